"""A control and a treated sample: pictures that look comparable are comparable."""

import json
import re
from pathlib import Path

import imageio.v3 as imageio
import numpy as np
import pytest
import tifffile
from driving import applied, apply, as_drawn, choose, click, copied_result, press, said, shown
from helpers import equal, stack
from napari.utils import Colormap

import napari_histeq as hq
from napari_histeq.files.tiff.saving import write_ome_tiff
from napari_histeq.viewer.layers.colormap import has_curve

NAME = "Enhance contrast"
VOLUME = stack(6)
CONTROL = np.stack([VOLUME[0], VOLUME[2] // 2, VOLUME[4] // 5])
TREATED = CONTROL[:, ::-1] // 2
MOVIE = np.stack([VOLUME[0] // fading for fading in (1, 2, 3, 4, 5)])
STAINS = ["DNA", "actin", "tubulin"]
STRENGTHS = [0.9, 0.1, 0.4]
FORMAT_3 = Path(__file__).with_name("look_format_3.json")

pytestmark = pytest.mark.windowless


def split(viewer, image, name, order=(0, 1, 2), **keywords):
    names = [f"{name} :: {STAINS[i]}" for i in order]
    return viewer.add_image(image[list(order)], channel_axis=0, name=names, **keywords)


def tune(viewer, widget, channels, strengths=STRENGTHS):
    for layer, strength in zip(channels, strengths, strict=True):
        click(viewer, widget, layer)
        choose(widget, strength=strength)
    click(viewer, widget, *channels)


def of_each(viewer, widget, layers, control):
    values = []
    for layer in layers:
        click(viewer, widget, layer)
        values.append(getattr(widget, control).value)
    return values


def canvas(viewer):
    """Return the light that the visible layers add up to, from 0 to 255 and beyond."""
    return sum(as_drawn(layer) for layer in viewer.layers if layer.visible)


def save_and_clear(viewer, widget, path):
    widget.save(path)
    widget.wait()
    picture = canvas(viewer)
    viewer.layers.clear()
    return picture


# The look travels with the curve


@pytest.mark.parametrize("colormap", ["green", Colormap(["black", "#ff8000"], name="rust")])
@pytest.mark.parametrize("is_applied", [False, True])
def test_an_identical_image_gets_an_identical_picture(viewer, dock, tmp_path, colormap, is_applied):
    layer = viewer.add_image(VOLUME[0])
    widget = dock(NAME)
    if is_applied:
        layer = apply(viewer, widget)
    layer.gamma, layer.colormap = 1.6, colormap
    expected = save_and_clear(viewer, widget, tmp_path / "a.json")
    viewer.add_image(VOLUME[0], gamma=0.5)
    widget.load(tmp_path / "a.json")
    applied(viewer, widget) if is_applied else widget.wait()
    assert np.allclose(canvas(viewer), expected)
    assert json.loads((tmp_path / "a.json").read_text())["version"] == 3


def test_a_plain_grey_look_is_saved_in_format_1_and_undoes_another(viewer, dock, tmp_path):
    viewer.add_image(VOLUME[0])
    widget = dock(NAME)
    expected = save_and_clear(viewer, widget, tmp_path / "a.json")
    viewer.add_image(VOLUME[0], gamma=0.5, colormap="red")
    widget.load(tmp_path / "a.json")
    widget.wait()
    assert np.allclose(canvas(viewer), expected)
    assert json.loads((tmp_path / "a.json").read_text())["version"] == 1


def test_a_look_reaches_an_image_that_is_opened_or_assigned_later(viewer, dock, tmp_path):
    viewer.add_image(VOLUME[0], gamma=1.6)
    widget = dock(NAME)
    save_and_clear(viewer, widget, tmp_path / "a.json")
    widget.load(tmp_path / "a.json")
    first = viewer.add_image(VOLUME[0])
    widget.wait()
    second = viewer.add_image(VOLUME[1])
    click(viewer, widget, first)
    choose(widget, image=second)
    assert first.gamma == second.gamma == 1.6


def test_a_loaded_look_goes_before_what_the_last_result_was_given(viewer, dock, tmp_path):
    viewer.add_image(VOLUME[0])
    widget = dock(NAME)
    result = apply(viewer, widget)
    widget.save(tmp_path / "a.json")
    widget.wait()
    expected = canvas(viewer)
    result.gamma, result.contrast_limits = 2, (500, 900)
    widget.load(tmp_path / "a.json")
    apply(viewer, widget)
    assert np.allclose(canvas(viewer), expected)


@pytest.mark.parametrize("is_split", [True, False])
def test_saved_channels_give_the_same_merge_split_or_not(viewer, dock, tmp_path, is_split):
    channels = split(viewer, CONTROL, "control", colormap=["blue", "green", "magenta"])
    widget = dock(NAME)
    tune(viewer, widget, channels)
    choose(widget, display_gain=0.85)
    channels[1].gamma = 0.8
    expected = save_and_clear(viewer, widget, tmp_path / "a.json")
    if is_split:
        split(viewer, CONTROL, "treated", (2, 0, 1))
    else:
        viewer.add_image(CONTROL, scale=(1, 2, 2), translate=(0, 5, 7), units=(None, "um", "um"))
    widget.load(tmp_path / "a.json")
    widget.wait()
    assert np.allclose(canvas(viewer), expected)
    if not is_split:
        assert "split into a layer for each channel" in said(widget)
        assert equal(viewer.layers[-1].extent.world, viewer.layers[0].extent.world[:, 1:])
        assert viewer.layers[-1].units == viewer.layers[0].units[1:]


def test_saved_channels_serve_a_file_that_opens_as_rgb(viewer, dock):
    viewer.add_image(np.dstack(TREATED // 64), rgb=True)
    widget = dock(NAME)
    widget.load(FORMAT_3)
    fit = hq.load_fit(FORMAT_3, "control :: actin")
    assert equal(applied(viewer, widget)[1].data, fit.apply(TREATED[1] // 64))


def test_one_layer_s_file_leaves_several_channels_their_colours(viewer, dock, tmp_path):
    viewer.add_image(VOLUME[0], colormap="red", gamma=2)
    widget = dock(NAME)
    save_and_clear(viewer, widget, tmp_path / "a.json")
    channels = split(viewer, CONTROL, "control")
    click(viewer, widget, *channels)
    widget.load(tmp_path / "a.json")
    looks = {(each.colormap.name, each.gamma) for each in applied(viewer, widget)}
    assert looks == {("cyan", 2), ("magenta", 2), ("yellow", 2)}


def test_a_look_of_format_3_still_loads(viewer, dock):
    image = TREATED // 64
    channels = split(viewer, image, "treated")
    widget = dock(NAME)
    widget.load(FORMAT_3)
    click(viewer, widget, *channels)
    results = applied(viewer, widget)
    looks = [(each.colormap.name, each.gamma) for each in results]
    assert looks == [("blue", 1), ("rust", 1.6), ("green", 1)]
    assert widget.display_gain.value == 0.8
    assert equal(results[1].data, hq.load_fit(FORMAT_3, "control :: actin").apply(image[1]))


def test_an_earlier_release_s_file_leaves_the_look_and_has_no_gain(viewer, dock):
    channels = split(viewer, CONTROL, "control", gamma=1.3)
    widget = dock(NAME)
    click(viewer, widget, *channels)
    widget.load(FORMAT_3.with_name("settings_format_1.json"))
    assert widget.display_gain.value == 1
    assert [each.gamma for each in applied(viewer, widget)] == [1.3] * 3


@pytest.mark.parametrize(
    "look",
    [
        3,
        {"gamma": 0},
        {"gamma": "2"},
        {"colormap": "no such"},
        {"colormap": {"colors": 1}},
        {"blending": []},
    ],
)
def test_a_damaged_look_is_refused_before_any_change(viewer, dock, tmp_path, errors, look):
    saved = json.loads(FORMAT_3.read_text())
    saved["layers"][2]["look"] = look
    (tmp_path / "a.json").write_text(json.dumps(saved))
    channels = split(viewer, TREATED, "treated")
    dock(NAME).load(tmp_path / "a.json")
    assert "a.json" in errors.pop()
    assert channels[1].gamma == 1


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"strength": 0.5', '"strength": 0.9', "strength 0.9 in its settings, but its curve was"),
        ('"method": "auto"', '"method": "balanced"', "made with auto. The curve holds."),
        ('"strength"', '"strenght"', "unknown key 'strenght', which is not used. Did you mean"),
        ('"gamma"', '"gama"', "unknown key 'gama'"),
        ('"bins"', '"bin"', "unknown key 'bin'"),
    ],
)
def test_an_edit_to_a_saved_file_is_pointed_out(viewer, dock, tmp_path, old, new, words):
    path = tmp_path / "a.json"
    viewer.add_image(VOLUME[0])
    widget = dock(NAME)
    widget.save(path)
    widget.load(path)
    assert "a.json has" not in said(widget)
    path.write_text(path.read_text().replace(old, new, 1))
    widget.load(path)
    assert words in said(widget)
    assert equal(apply(viewer, widget).data, hq.equalize(VOLUME[0], "auto"))


# One curve


@pytest.mark.parametrize("blending", [None, "additive", "minimum"])
def test_one_curve_pairs_channels_and_unticking_restores_them(viewer, dock, tmp_path, blending):
    control = split(viewer, CONTROL, "control", blending=blending)
    treated = split(viewer, TREATED, "treated", (0, 2, 1), blending=blending)
    widget = dock(NAME)
    tune(viewer, widget, control)
    tune(viewer, widget, treated, [0.2, 0.3, 0.6])
    control[1].gamma = 1.5
    press(widget, "All 6")
    widget.wait()
    assert "cannot be compared" in said(widget)
    results = applied(viewer, widget, one_curve=True)
    assert widget.one_curve.value
    assert "cannot be compared" not in said(widget)
    for index, place in enumerate([3, 5, 4]):
        fit = hq.fit([CONTROL[index], TREATED[index]], "auto", axes=None, strength=STRENGTHS[index])
        first, second = results[index], results[place]
        assert equal(first.data, fit.apply(CONTROL[index]))
        assert equal(second.data, fit.apply(TREATED[index]))
        for look in ("contrast_limits", "gamma", "colormap"):
            assert getattr(first, look) == getattr(second, look)

    choose(widget, one_curve=False)
    assert of_each(viewer, widget, control + treated, "strength") == [*STRENGTHS, 0.2, 0.3, 0.6]
    assert [each.gamma for each in treated] == [1, 1, 1]


def test_pairs_are_saved_once_and_serve_further_images(viewer, dock, tmp_path):
    layers = split(viewer, CONTROL, "control") + split(viewer, TREATED, "treated")
    widget = dock(NAME)
    click(viewer, widget, *layers)
    expected = [each.data for each in applied(viewer, widget, one_curve=True)]
    save_and_clear(viewer, widget, tmp_path / "a.json")
    click(viewer, widget, *split(viewer, CONTROL, "day 2"), *split(viewer, TREATED, "day 3"))
    widget.load(tmp_path / "a.json")
    assert widget.one_curve.value
    assert equal([each.data for each in applied(viewer, widget)], expected)


def test_it_says_when_layers_under_one_curve_come_to_look_different(viewer, dock):
    control, treated = viewer.add_image(CONTROL[0], gamma=1.6), viewer.add_image(TREATED[0])
    widget = dock(NAME)
    click(viewer, widget, control)
    click(viewer, widget, control, treated)
    results = applied(viewer, widget, one_curve=True)
    assert [each.gamma for each in results] == [1.6, 1.6]
    assert "gammas differ" not in said(widget)
    results[0].gamma = 0.7
    widget.wait()
    assert "gammas differ" in said(widget)
    press(widget, "Same look")
    widget.wait()
    assert [each.gamma for each in results] == [0.7, 0.7]
    assert "gammas differ" not in said(widget)


# The display gain


@pytest.mark.parametrize("method", ["auto", "he", "auto_local"])
def test_a_merge_starts_with_few_clipped_pixels_and_the_same_values(viewer, dock, method):
    widget = dock(NAME)
    choose(widget, method=method)
    channels = split(viewer, CONTROL, "control")
    click(viewer, widget, *channels)
    gain, previewed = widget.display_gain.value, canvas(viewer)
    results = applied(viewer, widget)
    assert 0.5 <= gain < 1
    assert np.mean((canvas(viewer) > 255.5).any(axis=-1)) <= 0.02
    assert np.percentile(np.abs(canvas(viewer) - previewed), 99) <= 4
    assert widget.legend.count(f"display gain {gain:g}") == 3

    full = applied(viewer, widget, display_gain=1)
    assert all(equal(one.data, other.data) for one, other in zip(results, full, strict=True))
    assert np.mean((canvas(viewer) > 255.5).any(axis=-1)) > 0.02
    assert "display gain" not in widget.legend


def test_infinite_values_count_as_white_for_the_gain(viewer, dock):
    split(viewer, np.where(np.percentile(CONTROL, 90) < CONTROL, np.inf, CONTROL), "control")
    widget = dock(NAME)
    widget.wait()
    assert 0.5 <= widget.display_gain.value < 1


def test_colours_that_cannot_clip_get_no_gain(viewer, dock):
    split(viewer, CONTROL, "control", colormap=["red", "green", "blue"])
    widget = dock(NAME)
    widget.wait()
    assert widget.display_gain.value == 1


def test_all_channels_and_all_compared_images_have_one_gain(viewer, dock):
    control, treated = split(viewer, CONTROL, "control"), split(viewer, TREATED, "treated")
    widget = dock(NAME)
    click(viewer, widget, control[1])
    choose(widget, display_gain=0.35)
    assert of_each(viewer, widget, control, "display_gain") == [0.35] * 3
    assert 0.35 not in of_each(viewer, widget, treated, "display_gain")
    click(viewer, widget, control[0], treated[0])
    choose(widget, one_curve=True, display_gain=0.45)
    assert of_each(viewer, widget, control + treated, "display_gain") == [0.45] * 6


def test_limits_that_are_dragged_under_a_gain_stay_where_they_are_put(viewer, dock):
    layer = split(viewer, CONTROL, "control")[0]
    widget = dock(NAME)
    click(viewer, widget, layer)
    choose(widget, display_gain=0.5)
    for low in (200, 300, 400):
        widget.wait()
        layer.contrast_limits = low, 3000
        widget.wait()
        assert layer.contrast_limits == [low, 3000]
    assert widget.limits.value == "400, 1700"


def test_inverted_channels_are_previewed_together(viewer, dock):
    inverted = ["I Blue", "I Forest", "I Orange"]
    channels = split(viewer, CONTROL, "control", colormap=inverted, blending="minimum")
    widget = dock(NAME)
    widget.wait()
    assert all(map(has_curve, channels))
    assert widget.display_gain.value == 1


# Batch


def test_batch_warns_of_separate_curves_and_offers_the_tuned_ones(viewer, dock, tmp_path, errors):
    (tmp_path / "in").mkdir()
    tifffile.imwrite(tmp_path / "in" / "a.tif", TREATED, photometric="minisblack")
    batch = dock("Batch")
    choose(batch, input_folder=tmp_path / "in", output_folder=tmp_path / "out")
    assert "cannot be compared between files" in said(batch)
    press(batch, "Use tuned curves")
    assert batch.curves.value == "tuned"
    assert "cannot be compared" not in said(batch)
    batch.run()
    assert "no tuned curves" in errors.pop()

    widget = dock(NAME)
    tune(viewer, widget, split(viewer, CONTROL, "control"))
    batch.run()
    choose(widget, method="clahe")
    batch.wait()
    fits = [hq.fit(each, "auto", strength=s) for each, s in zip(CONTROL, STRENGTHS, strict=True)]
    expected = [fit.apply(each) for fit, each in zip(fits, TREATED, strict=True)]
    assert equal(tifffile.imread(tmp_path / "out" / "a.tif"), expected)
    batch.run()
    assert "this method has no single one" in errors.pop()


@pytest.mark.parametrize("curves", ["tuned", "saved"])
def test_batch_s_png_is_the_picture_in_the_viewer(viewer, dock, tmp_path, curves):
    (tmp_path / "in").mkdir()
    tifffile.imwrite(tmp_path / "in" / "a.tif", CONTROL, photometric="minisblack")
    channels = split(viewer, CONTROL, "control", colormap=["blue", "gray", "yellow"])
    channels[1].gamma = 1.6
    widget = dock(NAME)
    tune(viewer, widget, channels)
    applied(viewer, widget, display_gain=0.6)
    widget.save(tmp_path / "a.json")
    batch = dock("Batch")
    choose(batch, input_folder=tmp_path / "in", output_folder=tmp_path / "out", format="png")
    choose(batch, curves=curves, curve_file=tmp_path / "a.json")
    batch.run()
    batch.wait()
    assert "display gain is 0.6" in batch.table.note[0]
    picture = imageio.imread(tmp_path / "out" / "a.png")
    assert np.abs(picture - np.minimum(canvas(viewer), 255)).max() <= 3


# Several steps


@pytest.mark.parametrize("way", ["offer first", "method first", "widget"])
def test_a_corrected_movie_is_enhanced_and_both_steps_are_listed(viewer, dock, way):
    viewer.add_image(MOVIE, name="movie")
    widget = dock(NAME)
    matched = apply(viewer, widget, method="match")
    assert "Apply starts from 'movie', not from 'movie match'" in said(widget)
    if way == "widget":
        result = apply(viewer, dock("he"), image=matched, scope="layer")
    else:
        if way == "method first":
            choose(widget, method="he")
            widget.wait()
        press(widget, "Enhance the result")
        widget.wait()
        assert shown(viewer) == ["movie match"]
        result = apply(viewer, widget, method="he")
    assert equal(result.data, hq.equalize(matched.data, "he", axes=None))
    (first,) = result.metadata["histeq"]["earlier"]
    assert (first["method"], first["source"]) == ("match", "movie")
    assert "(matched to slice 0, each slice separately" in widget.legend
    assert ", then with its own non-linear curve (HE" in widget.legend

    click(viewer, widget, result)
    again = apply(viewer, widget, method="bbhe")
    assert equal(again.data, hq.equalize(matched.data, "bbhe", axes=None))
    assert equal(copied_result(viewer, widget).data, again.data)


def test_another_method_does_not_replace_a_corrected_movie(viewer, dock):
    viewer.add_image(MOVIE)
    widget = dock(NAME)
    matched = apply(viewer, widget, method="match")
    apply(viewer, widget, method="auto")
    assert matched in viewer.layers


def test_the_results_of_split_channels_are_split_channels(viewer, dock):
    channels = split(viewer, CONTROL, "control")
    widget = dock(NAME)
    click(viewer, widget, *channels)
    results = applied(viewer, widget)
    widget.enhance_result()
    choose(widget, display_gain=0.3)
    assert of_each(viewer, widget, results, "display_gain") == [0.3] * 3
    assert shown(viewer) == [each.name for each in results]
    assert 0.3 not in of_each(viewer, widget, channels, "display_gain")


@pytest.mark.parametrize("kind", ["layer", "channels", "tif", "png"])
def test_a_file_with_a_record_is_known_for_a_result(viewer, dock, tmp_path, kind):
    widget = dock(NAME)
    if kind in ("tif", "png"):
        (tmp_path / "in").mkdir()
        viewer.add_image(VOLUME[0]).save(str(tmp_path / "in" / f"a.{kind}"))
        hq.equalize_files(tmp_path / "in", tmp_path, "rmshe", depth=3)
        path = tmp_path / f"a.{kind}"
    else:
        layers = (
            split(viewer, CONTROL, "a") if kind == "channels" else [viewer.add_image(VOLUME[0])]
        )
        click(viewer, widget, *layers)
        results = applied(viewer, widget, method="rmshe", depth=3)
        (path,) = write_ome_tiff(str(tmp_path / "a"), [e.as_layer_data_tuple() for e in results])
    viewer.layers.clear()
    (layer,) = viewer.open(path, plugin="napari")
    widget.wait()
    assert "enhanced already" in said(widget)
    assert layer.colormap.name == "gray"
    assert "with RMSHE (depth 3" in widget.legend
    choose(widget, method="he", preview=True)
    assert "with RMSHE (depth 3" in widget.legend
    assert ", then with its own non-linear curve (HE" in widget.legend


def test_a_file_that_went_through_two_runs_lists_both(viewer, dock, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", MOVIE)
    hq.equalize_files(tmp_path / "a.tif", tmp_path / "one", "match", reference=0)
    hq.equalize_files(tmp_path / "one", tmp_path / "two", "he", axes=None)
    viewer.open(tmp_path / "two" / "a.tif", plugin="napari")
    assert re.search(r"a with Match \(matched to slice 0.*, then with HE", dock(NAME).legend)


def test_the_legend_has_the_ends_that_stretch_shows(viewer, dock):
    ct = np.random.default_rng(0).normal(40, 50, (200, 200)).astype(np.int16)
    viewer.add_image(ct)
    widget = dock(NAME)
    result = apply(viewer, widget, method="stretch", grey_range="custom", limits="-160, 240")
    low, high = result.contrast_limits
    black, white = map(int, re.findall(r"point (-?\d+)", widget.legend))
    assert equal(result.data <= low, ct <= black)
    assert equal(result.data >= high, ct >= white)


# From one result, or one day, to the next


def test_a_second_apply_keeps_the_limits_until_they_mean_something_else(viewer, dock):
    viewer.add_image(VOLUME[0])
    widget = dock(NAME)
    apply(viewer, widget).contrast_limits = 500, 900
    for strength in (0.2, 0.8):
        assert apply(viewer, widget, strength=strength).contrast_limits == [500, 900]
    assert "then displayed from 500 to 900" in widget.legend
    assert apply(viewer, widget, output="uint8").contrast_limits == [0, 255]


def test_a_second_apply_keeps_the_limits_of_each_channel(viewer, dock):
    viewer.add_image(CONTROL)
    widget = dock(NAME)
    first = apply(viewer, widget)
    viewer.dims.set_point(0, 0)
    untouched = first.contrast_limits
    viewer.dims.set_point(0, 2)
    first.contrast_limits = 50, 90
    second = apply(viewer, widget, strength=0.6)
    assert second.contrast_limits == [50, 90]
    viewer.dims.set_point(0, 0)
    assert second.contrast_limits == untouched


def test_match_is_not_remembered_and_says_plainly_what_it_needs(viewer, dock, remembered):
    viewer.add_image(VOLUME[0])
    widget = dock(NAME)
    choose(widget, method="match")
    widget.wait()
    assert "Match it to another image" in said(widget)
    remembered.parent.mkdir(exist_ok=True)
    remembered.write_text(
        '{"format": "napari-histeq", "version": 1, "settings": {"method": "match"}}'
    )
    viewer.layers.clear()
    viewer.add_image(MOVIE)
    tomorrow = type(widget)(viewer)
    assert tomorrow.method.value == "auto"
    tomorrow.native.close()
