"""The Batch dock."""

import threading

import numpy as np
import pandas as pd
import pytest
import tifffile
from driving import choose, press, said, shows_progress, until
from helpers import equal, stack
from PIL import Image
from qtpy.QtWidgets import QFileDialog, QProgressBar, QTableWidget
from skimage import data

import napari_histeq as hq
from napari_histeq.files import formats

IMAGES = {"a.tif": stack(6), "b.tif": stack(5) // 3}


@pytest.fixture
def folders(tmp_path):
    (tmp_path / "in").mkdir()
    for name, image in IMAGES.items():
        tifffile.imwrite(tmp_path / "in" / name, image)
    return {"input_folder": tmp_path / "in", "output_folder": tmp_path / "out"}


def outputs(widget, **values):
    choose(widget, **values)
    press(widget, "Run")
    widget.wait()
    return [tifffile.imread(f"{widget.output_folder.value}/{name}") for name in IMAGES]


@pytest.mark.windowless
def test_it_starts_from_the_current_settings(dock, folders):
    choose(dock("Enhance contrast"), method="rmshe", depth=3, grey_range="percentiles")
    widget, options = dock("Batch"), {"depth": 3, "value_range": ("0.1%", "99.9%")}
    expected = [hq.equalize(each, "rmshe", axes=None, **options) for each in IMAGES.values()]
    assert all(map(equal, outputs(widget, **folders), expected))
    assert "2 written." in said(widget)
    assert all(map(equal, outputs(widget, scope="slice"), expected))
    assert "2 failed. a.tif: The output a.tif exists" in said(widget)
    assert equal(outputs(widget, overwrite=True)[0], hq.equalize(stack(6), "rmshe", **options))


@pytest.mark.windowless
def test_one_curve_for_all_files_or_a_saved_one(dock, folders, tmp_path):
    widget, fit = dock("Batch"), hq.fit(list(IMAGES.values()), "he", axes=None)
    found = outputs(widget, method="he", curves="one", **folders)
    assert all(map(equal, found, map(fit.apply, IMAGES.values())))
    (fit := hq.fit(stack()[0], "bbhe")).save(tmp_path / "fit.json")
    widget.load(tmp_path / "fit.json")
    assert all(map(equal, outputs(widget, overwrite=True), map(fit.apply, IMAGES.values())))


@pytest.mark.windowless
def test_the_report_is_on_screen_and_saved(dock, folders, tmp_path, monkeypatch):
    (folders["input_folder"] / "z.tif").write_bytes(b"damaged")
    widget = dock("Batch")
    outputs(widget, **folders)
    table = widget.native.findChild(QTableWidget)
    assert [table.item(row, 0).text() for row in range(3)] == ["z.tif", "a.tif", "b.tif"]
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "r.csv"), ""))
    press(widget, "Save CSV…")
    saved = pd.read_csv(tmp_path / "r.csv")
    assert list(saved.status) == ["written", "written", "failed"]
    assert list(saved.ambe[:2]) == pytest.approx(list(widget.table.ambe[:2]))


@pytest.mark.windowless
def test_progress_and_cancel(dock, folders, qtbot, monkeypatch):
    opened, read = threading.Event(), formats.read

    def held_up(path):
        if path.name == "b.tif":
            opened.wait(60)
        return read(path)

    monkeypatch.setattr(formats, "read", held_up)
    widget = dock("Batch")
    choose(widget, **folders)
    press(widget, "Run")
    until(qtbot, lambda: widget.native.findChild(QProgressBar).value() == 50)
    press(widget, "Cancel")
    assert not shows_progress(widget)
    assert "Run finishes the rest" in said(widget)
    opened.set()
    outputs(widget)
    assert list(widget.table.status) == ["kept", "written"]


@pytest.mark.parametrize(
    ("controls", "words"),
    [
        ({"output_folder": " "}, "Choose a folder to write to"),
        ({"curves": "saved"}, "Choose a curve file"),
        ({"grey_range": "contrast_limits"}, "no contrast limits"),
        ({"curves": "one", "method": "clahe"}, "is local"),
    ],
)
@pytest.mark.windowless
def test_what_cannot_be_done_is_refused(dock, folders, errors, controls, words):
    widget = dock("Batch")
    choose(widget, **folders | controls)
    press(widget, "Run")
    widget.wait()
    assert words in errors.pop()
    assert not folders["output_folder"].exists()


@pytest.mark.windowless
def test_a_folder_that_the_released_dock_wrote_counts_as_finished(dock, folders):
    released = {"axes": None, "colour": "value", "value_range": None, "bins": None, "ignore": None}
    hq.equalize_files(*folders.values(), "auto", strength=0.5, **released)
    widget = dock("Batch")
    outputs(widget, **folders)
    assert list(widget.table.status) == ["kept", "kept"]


@pytest.mark.windowless
def test_subfolders_and_a_format(dock, folders):
    (folders["input_folder"] / "day 2").mkdir()
    tifffile.imwrite(folders["input_folder"] / "day 2" / "c.tif", stack()[0])
    widget = dock("Batch")
    outputs(widget, **folders)
    assert "2 written. 1 subfolder was passed over." in said(widget)
    outputs(widget, recursive=True, format="png")
    with Image.open(folders["output_folder"] / "day 2" / "c.png") as picture:
        assert equal(picture, hq.equalize(stack()[0], "auto", dtype="uint8"))


PADDED = np.pad(stack(6), 3, constant_values=7)
RGBA = np.dstack([data.astronaut()[::8, ::8], data.camera()[::8, ::8]])


@pytest.mark.windowless
@pytest.mark.parametrize(
    ("image", "controls"),
    [
        (stack(6), {"strength": 0.9}),
        (stack(6), {"method": "he", "scope": "slice", "output": "uint8"}),
        (stack(6), {"method": "clahe", "grey_range": "contrast_limits"}),
        (PADDED, {"method": "clahe", "leave_alone": "lowest"}),
        (stack(2), {"method": "auto_local"}),
        (stack(2), {"method": "he"}),
        (RGBA, {"method": "auto_local"}),
        (RGBA, {"method": "he", "channel_axis": -1}),
        (RGBA, {"method": "clahe", "channel_axis": -1}),
    ],
    ids=lambda each: str(getattr(each, "shape", each)),
)
def test_whatever_was_saved_gives_the_dock_s_pixels(viewer, dock, tmp_path, image, controls):
    is_rgb = image is RGBA
    tifffile.imwrite(tmp_path / "a.tif", image, photometric="rgb" if is_rgb else "minisblack")
    viewer.add_image(image, rgb=is_rgb, contrast_limits=(20, 200 if is_rgb else 2000))
    enhance = dock("Enhance contrast")
    choose(enhance, **controls)
    enhance.save(tmp_path / "a.json")
    enhance.wait()
    press(enhance, "Apply")
    enhance.wait()
    report = hq.equalize_files(tmp_path, tmp_path / "script", settings=tmp_path / "a.json")
    widget = dock("Batch")
    widget.load(tmp_path / "a.json")
    choose(widget, input_folder=tmp_path, output_folder=tmp_path / "batch")
    widget.run()
    widget.wait()
    for table in (report, widget.table):
        assert table.status.tolist() == ["written"], table.error[0]
        assert equal(tifffile.imread(table.output[0]), viewer.layers[-1].data)


@pytest.mark.windowless
def test_saved_channels_may_have_a_curve_or_only_settings(viewer, dock, tmp_path):
    image = np.stack([stack(5), stack(5)[::-1] // 9], axis=1)
    metadata = {"axes": "ZCYX", "Channel": {"Name": ["DNA", "Actin"]}}
    tifffile.imwrite(tmp_path / "a.ome.tif", image, metadata=metadata)
    layers = viewer.add_image(image, channel_axis=1, name=["DNA", "Actin"])
    enhance = dock("Enhance contrast")
    for layer, method in zip(layers, ["he", "clahe"], strict=True):
        viewer.layers.selection.active = layer
        choose(enhance, method=method)
    viewer.layers.selection.update(layers)
    enhance.save(tmp_path / "a.json")
    enhance.wait()
    press(enhance, "Apply")
    enhance.wait()
    report = hq.equalize_files(tmp_path, tmp_path / "out", settings=tmp_path / "a.json")
    results = [viewer.layers[name].data for name in ("DNA he", "Actin clahe")]
    assert equal(tifffile.imread(report.output[0]), np.stack(results, axis=1))
