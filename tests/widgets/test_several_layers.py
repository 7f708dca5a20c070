"""Saving the adjustments of split channels, and giving them to other layers and to folders."""

import json

import numpy as np
import pytest
import tifffile
from driving import applied, apply, choose, click, copied_result, press, said
from helpers import equal, stack

import napari_histeq as hq

NAME = "Enhance contrast"
VOLUME = stack(6)
CONTROL = np.stack([VOLUME[0], VOLUME[2] // 2, VOLUME[4] // 5])
TREATED = CONTROL[:, ::-1] // 2
STAINS = ["DNA", "actin", "tubulin"]
STRENGTHS = [0.9, 0.1, 0.25]
FITS = [hq.fit(each, "auto", strength=s) for each, s in zip(CONTROL, STRENGTHS, strict=True)]
EXPECTED = [fit.apply(each) for fit, each in zip(FITS, TREATED, strict=True)]

pytestmark = pytest.mark.windowless


def tuned(viewer, dock):
    channels = viewer.add_image(CONTROL, channel_axis=0, name=[f"control :: {s}" for s in STAINS])
    widget = dock(NAME)
    for layer, strength in zip(channels, STRENGTHS, strict=True):
        click(viewer, widget, layer)
        choose(widget, strength=strength)
    click(viewer, widget, *channels)
    return widget


@pytest.fixture
def saved(viewer, dock, tmp_path):
    widget = tuned(viewer, dock)
    widget.save(tmp_path / "control.json")
    widget.wait()
    viewer.layers.clear()
    return tmp_path / "control.json"


def loaded(viewer, dock, saved, names, order):
    channels = viewer.add_image(TREATED[order], channel_axis=0, name=names)
    widget = dock(NAME)
    widget.load(saved)
    message = said(widget)
    click(viewer, widget, *channels)
    return [each.data for each in applied(viewer, widget)], message


def test_each_layer_s_curve_is_saved_and_found_by_its_channel_s_name(viewer, dock, saved):
    assert json.loads(saved.read_text())["version"] == 3
    assert equal(hq.load_fit(saved, layer="control :: actin").apply(TREATED[1]), EXPECTED[1])
    order = [2, 0, 1]
    results, message = loaded(viewer, dock, saved, [f"drug :: {STAINS[i]}" for i in order], order)
    assert all(map(equal, results, [EXPECTED[i] for i in order]))
    assert "by order" not in message
    assert equal(copied_result(viewer, dock(NAME)).data, EXPECTED[1])


def test_other_names_are_matched_by_order_which_is_said(viewer, dock, saved):
    results, message = loaded(viewer, dock, saved, list("abc"), [0, 1, 2])
    assert all(map(equal, results, EXPECTED))
    assert "by order" in message


def test_a_channel_with_no_match_is_reported_and_gets_no_other_s_curve(viewer, dock, saved):
    results, message = loaded(viewer, dock, saved, ["DNA", "mito", "tubulin"], [0, 1, 2])
    assert "nothing for 'mito'" in message
    assert equal(results[0], EXPECTED[0])
    assert equal(results[1], hq.equalize(TREATED[1], "auto", strength=0.1))  # The last one set.


def test_a_file_that_suits_no_layer_is_refused(viewer, dock, saved, errors):
    viewer.add_image(TREATED[0])
    widget = dock(NAME)
    widget.load(saved)
    assert "is for 3 layers" in errors.pop()
    assert widget.curve_file is None


def test_layers_under_one_curve_save_one_adjustment(viewer, dock, tmp_path):
    widget = tuned(viewer, dock)
    choose(widget, one_curve=True)
    widget.save(tmp_path / "one.json")
    widget.wait()
    results = applied(viewer, widget)
    (saved,) = json.loads((tmp_path / "one.json").read_text())["layers"]
    assert saved["look"]["colormap"] is None  # They have three.
    assert equal(hq.load_fit(tmp_path / "one.json").apply(CONTROL[2]), results[2].data)


@pytest.mark.parametrize("count", [2, 3])
def test_a_group_is_still_one_after_save_and_load(viewer, dock, tmp_path, count):
    widget = tuned(viewer, dock)
    channels = list(viewer.layers)
    click(viewer, widget, *channels[:2])
    choose(widget, one_curve=True)
    click(viewer, widget, *channels[:count])
    widget.save(tmp_path / "a.json")
    widget.wait()
    widget.load(tmp_path / "a.json")
    click(viewer, widget, channels[0])
    results = applied(viewer, widget, strength=0.7)
    assert equal(
        results[1].data,
        hq.fit(list(CONTROL[:2]), "auto", axes=None, strength=0.7).apply(CONTROL[1]),
    )
    assert dock("Batch").curves.value == "one"


def run_batch(dock, folder, image, **written):
    (folder / "in").mkdir()
    tifffile.imwrite(folder / "in" / "a.tif", image, **written)
    widget = dock("Batch")
    choose(widget, input_folder=folder / "in", output_folder=folder / "out")
    press(widget, "Run")
    widget.wait()
    assert list(widget.table.status) == ["written"], list(widget.table.error)
    return tifffile.imread(folder / "out" / "a.tif")


def test_batch_gives_each_channel_its_saved_curve(dock, saved, tmp_path):
    dock("Batch").load(saved)
    metadata = {"axes": "CYX", "Channel": {"Name": STAINS[::-1]}}
    written = {"ome": True, "metadata": metadata, "photometric": "minisblack"}
    assert equal(run_batch(dock, tmp_path, TREATED[::-1], **written), EXPECTED[::-1])


def test_batch_takes_a_strength_for_each_split_channel(viewer, dock, tmp_path):
    results = applied(viewer, tuned(viewer, dock))
    found = run_batch(dock, tmp_path, CONTROL, photometric="minisblack")
    assert equal(found, [each.data for each in results])
    assert "Each channel has settings of its own" in said(dock("Batch"))
    assert "1 has a note" in said(dock("Batch"))


@pytest.mark.parametrize(
    ("image", "controls", "written"),
    [
        (np.stack([VOLUME[0], VOLUME[1] // 6]), {}, {}),
        (CONTROL, {}, {"photometric": "rgb", "planarconfig": "separate"}),
        (CONTROL[:2], {"channel_axis": None}, {}),
        (VOLUME[0] / 7, {"float_output": True}, {}),
        (np.resize(VOLUME, (60, 300)), {"method": "clahe"}, {}),
        (np.resize(VOLUME, (60, 300)), {"method": "auto_local", "output": "uint8"}, {}),
        (np.stack([VOLUME, VOLUME // 3], 1), {"scope": "volume"}, {"photometric": "minisblack"}),
        (VOLUME, {"grey_range": "contrast_limits"}, {}),
        ((CONTROL.T // 16).astype(np.uint8).repeat(2, 0), {}, {"photometric": "rgb"}),
    ],
)
def test_batch_gives_the_pixels_of_the_dock(viewer, dock, tmp_path, image, controls, written):
    viewer.add_image(image)
    expected = apply(viewer, dock(NAME), **controls).data
    found = run_batch(dock, tmp_path, image, **written)
    assert found.dtype == expected.dtype
    assert equal(found, expected)


@pytest.mark.parametrize("is_square", [False, True])
def test_a_method_s_widget_gives_the_pixels_of_the_dock(viewer, dock, is_square):
    source = viewer.add_image(np.resize(VOLUME, (60, 300)))
    expected = apply(viewer, dock(NAME), method="clahe", square_tiles=is_square).data
    assert equal(apply(viewer, dock("clahe"), image=source, square_tiles=is_square).data, expected)
    assert equal(expected, hq.equalize(source.data, "clahe")) != is_square
