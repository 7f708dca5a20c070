"""Export picture and Copy legend."""

from importlib.metadata import version

import numpy as np
import PIL.Image
import pytest
import tifffile
from driving import applied, apply, as_drawn, choose, click, look, press, shown, since_napari, until
from helpers import Gated, equal, stack
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QFileDialog, QScrollArea

import napari_histeq as hq

NAME = "Enhance contrast"
SLICE = stack()[0]


def pair(viewer, widget):
    layers = [viewer.add_image(SLICE, name="control")]
    layers.append(viewer.add_image(SLICE // 2, name="treated", translate=(0, 56)))
    click(viewer, widget, *layers)
    return layers


def read(path):
    if path.suffix == ".tif":
        with tifffile.TiffFile(path) as file:
            return file.asarray(), file.pages[0].description
    with PIL.Image.open(path) as file:
        return np.asarray(file), file.text["Description"]


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_the_picture_is_the_canvas_at_the_data_s_resolution(viewer, dock, tmp_path, name):
    source = viewer.add_image(SLICE, name="µ", scale=(0.3, 0.3), colormap="green")
    widget = dock(NAME)
    choose(widget, strength=0.9)
    widget.export(tmp_path / name)
    widget.wait()
    picture, text = read(tmp_path / name)
    assert picture.shape == (*SLICE.shape, 3)
    assert np.abs(picture - as_drawn(source)).max() <= 2
    assert " eq" in source.colormap.name
    assert text == widget.legend
    assert [each.name for each in tmp_path.iterdir()] == [name]


def test_it_waits_for_the_preview(viewer, dock, tmp_path, qtbot):
    image = Gated(stack())
    viewer.add_image(image, contrast_limits=(0, 4095))
    widget = dock(NAME)
    until(qtbot, image.reached.is_set)
    QTimer.singleShot(20, image.opened.set)
    widget.export(tmp_path / "a.png")
    assert "non-linear" in read(tmp_path / "a.png")[1]


def test_cancel_ends_the_wait_and_writes_nothing(viewer, dock, tmp_path, qtbot):
    image = Gated(stack())
    viewer.add_image(image, contrast_limits=(0, 4095))
    widget = dock(NAME)
    until(qtbot, image.reached.is_set)
    QTimer.singleShot(20, lambda: (widget.cancel(), image.opened.set()))
    widget.export(tmp_path / "a.png")
    assert not list(tmp_path.iterdir())


def test_each_export_has_the_settings_of_its_moment(viewer, dock, tmp_path):
    viewer.add_image(SLICE)
    widget = dock(NAME)
    for method in ("he", "clahe", "bbhe"):
        choose(widget, method=method)
        widget.export(tmp_path / f"{method}.png")
    for method in ("he", "clahe", "bbhe"):
        picture, text = read(tmp_path / f"{method}.png")
        assert f"({method.upper()}" in text
        expected = hq.equalize(SLICE, method, dtype=np.uint8)
        assert np.percentile(np.abs(picture[..., 0] - expected.astype(int)), 99) <= 3


@pytest.mark.parametrize("is_applied", [False, True])
def test_the_linear_version_shares_its_stretch_and_the_viewer_stays(
    viewer, dock, tmp_path, monkeypatch, is_applied
):
    widget = dock(NAME)
    for layer in pair(viewer, widget):
        layer.gamma = 0.8
    choose(widget, one_curve=True, method="he", export_linear=True)
    widget.wait()
    if is_applied:  # The linear version goes by the results' places, and not their sources'.
        applied(viewer, widget, output="uint8")
        viewer.layers["treated"].translate = 0, 0

    def state():
        layers = [(each.name, each.visible, look(each), id(each.data)) for each in viewer.layers]
        return layers, set(viewer.layers.selection), widget.settings

    before = state()
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "fig"), ""))
    press(widget, "Export picture…")
    press(widget, "Export…")
    widget.wait()
    assert state() == before
    linear, text = read(tmp_path / "fig_linear.png")
    both = np.hstack([SLICE, SLICE // 2]).astype(float)
    assert np.abs(linear[..., 0] - (both - both.min()) / np.ptp(both) * 255).max() <= 2
    assert "control linearly" in text
    assert "one shared non-linear curve" in read(tmp_path / "fig.png")[1]


@pytest.mark.parametrize(
    ("name", "scale", "words"),
    [
        ("a.png", 2000, "too large to render"),
        ("a.jpg", 1, ".png or .tif"),
        ("x/a.png", 1, "folder"),
    ],
)
def test_what_cannot_be_exported_is_refused(viewer, dock, tmp_path, errors, name, scale, words):
    viewer.add_image(SLICE)
    viewer.add_image(SLICE, scale=(scale, scale))
    widget = dock(NAME)
    widget.export(tmp_path / name)
    widget.wait()
    assert words in errors.pop()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("is_applied", [False, True])
@pytest.mark.windowless
def test_the_legend_says_which_layers_share_a_curve(viewer, dock, is_applied):
    widget = dock(NAME)
    control, _ = pair(viewer, widget)

    def legend(**values):
        applied(viewer, widget, **values) if is_applied else choose(widget, **values)
        return widget.legend

    text = legend(method="rmshe", depth=3)
    assert (
        text.count("with its own non-linear curve (RMSHE, depth 3; Chen and Ramli 2003, 2004)") == 2
    )
    assert "shared" not in text
    legend(one_curve=True)
    control.name = "wild type"
    press(widget, "Copy legend")
    assert QApplication.clipboard().text().partition(" Display: ")[0] == (
        f"Contrast was adjusted in napari with napari-histeq {version('napari-histeq')}: "
        "wild type and treated with one shared non-linear curve "
        "(RMSHE, depth 3; Chen and Ramli 2003, 2004)."
    )
    viewer.layers[-1].visible = False
    assert "wild type with the same non-linear curve as treated (RMSHE" in widget.legend
    viewer.layers[-1].visible = True
    assert "shared" not in legend(method="clahe")


@pytest.mark.parametrize(
    ("controls", "words"),
    [
        ({"method": "stretch"}, "a with its own linear curve (Stretch; ImageJ"),
        (
            {"method": "auto_local"},
            "a locally, so that equal values may look different (Auto local",
        ),
        ({"strength": 0.8}, "(Auto, strength 0.8)"),
        ({"grey_range": "custom", "limits": "0, 900"}, "grey range 0 to 900"),
        ({"scope": "slice"}, "each slice separately"),
        ({"preview": False}, f"a linearly, from {stack().min()} to {stack().max()}."),
    ],
)
@pytest.mark.windowless
def test_the_legend_names_the_kind_and_the_changed_settings(viewer, dock, controls, words):
    viewer.add_image(stack(), name="a", scale=(2, 1, 1))
    widget = dock(NAME)
    choose(widget, **controls)
    assert words in widget.legend


@pytest.mark.windowless
def test_the_legend_names_the_colour_mode(viewer, dock):
    viewer.add_image(np.moveaxis(stack(3), 0, -1), rgb=True)
    widget = dock(NAME)
    assert "on luma, keeping chroma)" in widget.legend
    choose(widget, colour="luma")
    assert "on luma)" in widget.legend
    choose(widget, colour="value")
    assert "on HSV value)" in widget.legend


@pytest.mark.windowless
def test_the_legend_is_of_the_canvas_and_not_of_the_controls(viewer, dock):
    viewer.add_image(SLICE // 2, name="covered")
    viewer.add_image(SLICE, name="a")
    widget = dock(NAME)
    result = apply(viewer, widget, method="he")
    choose(widget, preview=False, method="bbhe")
    result.gamma = 0.5
    assert "a with its own non-linear curve (HE, gamma 0.5;" in widget.legend
    assert "covered" not in widget.legend
    result.visible = False
    assert "covered linearly" in widget.legend
    assert shown(viewer) == ["covered"]


@pytest.mark.windowless
def test_the_legend_calls_a_result_by_its_source_until_it_is_renamed(viewer, dock):
    source = viewer.add_image(SLICE, name="mouse")
    widget = dock(NAME)
    apply(viewer, widget, method="bbhe")
    apply(viewer, widget, method="he", keep_both=True)
    result = apply(viewer, widget, grey_range="custom", limits="0, 900")
    assert result.name == "mouse he [1]"
    source.name = "rat"
    assert ": rat with its own" in widget.legend
    result.name = "mouse heart"
    assert ": mouse heart with its own" in widget.legend


@pytest.mark.windowless
def test_a_loaded_curve_counts_as_shared_only_with_the_layer_that_has_it(viewer, dock, tmp_path):
    widget = dock(NAME)
    control, treated = pair(viewer, widget)
    click(viewer, widget, control)
    widget.save(tmp_path / "a.json")
    click(viewer, widget, treated)
    widget.load(tmp_path / "a.json")
    assert (
        "treated with one shared non-linear curve (Auto, strength 0.5, fitted to control)"
        in widget.legend
    )
    click(viewer, widget, control)
    choose(widget, strength=0.9)
    assert "shared" not in widget.legend
    assert (
        "treated with a non-linear curve (Auto, strength 0.5, fitted beforehand)" in widget.legend
    )


@pytest.mark.windowless
def test_8_bit_output_is_what_the_preview_shows(viewer, dock):
    source = viewer.add_image(SLICE)
    widget = dock(NAME)
    choose(widget, float_output=True)
    assert widget.output.value == "float"
    choose(widget, output="uint8")
    widget.wait()
    assert not widget.float_output.value
    previewed = as_drawn(source)[..., 0]
    result = apply(viewer, widget)
    assert equal(result.data, hq.equalize(SLICE, "auto", dtype=np.uint8))
    assert result.contrast_limits == [0, 255]
    assert np.abs(previewed - result.data).max() <= 2


def test_the_main_controls_need_no_scrolling_on_a_laptop(viewer, dock, qtbot):
    viewer.add_image(stack(6)[None].repeat(3, 0), channel_axis=0)
    widget = dock(NAME)
    widget.wait()
    until(qtbot, widget.native.isVisible)
    assert viewer.window.geometry()[2:] == (1366, 768)
    assert widget.native.findChild(QScrollArea).verticalScrollBar().maximum() == 0


def test_it_replaces_neither_an_open_image_nor_a_file_unasked(viewer, dock, tmp_path, errors):
    for name in ("cells.tif", "fig_linear.tif"):
        tifffile.imwrite(tmp_path / name, SLICE)
    viewer.open(tmp_path / "cells.tif")
    widget = dock(NAME)
    for name, words in [("cells.tif", "is open as a layer"), ("fig.tif", "would replace")]:
        widget.export(tmp_path / name, linear=True)
        widget.wait()
        assert words in errors.pop()
    assert [equal(tifffile.imread(each), SLICE) for each in tmp_path.iterdir()] == [True, True]


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_a_second_export_replaces_only_its_own_linear_version(
    viewer, dock, tmp_path, errors, suffix
):
    picture = tmp_path / f"fig{suffix}"
    beside = tmp_path / f"fig_linear{suffix}"
    layer = viewer.add_image(SLICE)
    widget = dock(NAME)

    def export():
        widget.export(picture, linear=True)
        widget.wait()
        return beside.read_bytes()

    first = export()
    layer.colormap = "green"
    assert export() != first

    PIL.Image.fromarray(np.zeros((4, 4), np.uint8)).save(beside)
    the_users = beside.read_bytes()
    assert export() == the_users
    assert "would replace" in errors.pop()


def test_hidden_layers_leave_no_room_in_the_picture(viewer, dock, tmp_path):
    widget = dock(NAME)
    control, treated = pair(viewer, widget)
    control.visible = False
    widget.export(tmp_path / "a.png")
    widget.wait()
    assert np.abs(read(tmp_path / "a.png")[0] - as_drawn(treated)).max() <= 2


def test_8_bit_layers_under_one_saved_curve_get_one_stretch(viewer, dock, tmp_path):
    widget = dock(NAME)
    for name, divisor in [("control", 30), ("treated", 90)]:
        viewer.add_image((SLICE // divisor).astype(np.uint8), name=name)
        (widget.save if name == "control" else widget.load)(tmp_path / "a.json")
        widget.export(tmp_path / f"{name}.png", linear=True)
        widget.wait()
    control, treated = (read(tmp_path / f"{name}_linear.png") for name in ("control", "treated"))
    assert treated[1] == control[1].replace("control", "treated")
    assert control[0].max() == 255
    assert treated[0].max() < 100


@since_napari(0, 7)  # On older ones, the `window` fixture switches overlays off for speed.
def test_the_scale_bar_is_in_the_picture_if_it_is_on(viewer, dock, tmp_path):
    viewer.add_image(np.tile(SLICE, (6, 6)))
    widget = dock(NAME)
    scale_bar = getattr(getattr(viewer, "canvas", None), "overlays", viewer).scale_bar
    pictures = []
    for scale_bar.visible in (True, False):
        widget.export(tmp_path / "a.png")
        widget.wait()
        pictures.append(read(tmp_path / "a.png")[0])
    assert 0 < np.mean(pictures[0] != pictures[1]) < 0.1


def test_a_playing_movie_does_not_put_the_export_off_for_ever(viewer, dock, qtbot, tmp_path):
    viewer.add_image(stack(6))
    widget = dock(NAME)
    choose(widget, method="clahe")
    widget.wait()
    widget.export(tmp_path / "a.png")
    for frame in range(6):  # Each turn of the event loop finds a new frame.
        viewer.dims.set_current_step(0, frame)
        QApplication.processEvents()
    assert (tmp_path / "a.png").exists()


@pytest.mark.windowless
def test_a_movie_s_keyframe_does_not_put_a_curve_under_the_curve(viewer, dock):
    layer = viewer.add_image(np.stack([SLICE, SLICE // 3 + SLICE[::-1] // 5]))
    own = look(layer)
    widget = dock(NAME)
    warnings = []
    widget._session.warned.connect(warnings.append)
    choose(widget, method="he", scope="slice", display_only=True)
    viewer.dims.set_point(0, 0)
    widget.wait()
    keyframe = layer.as_layer_data_tuple()[1]
    expected = as_drawn(layer)
    for _ in range(2):
        viewer.dims.set_point(0, 1)
        widget.wait()
        # This is what napari-animation does.
        viewer.dims.set_point(0, 0)
        layer.colormap = dict(keyframe["colormap"])
        layer.contrast_limits = keyframe["contrast_limits"]
        widget.wait()
        assert np.array_equal(as_drawn(layer), expected)
    assert widget.grey_range.value == "auto"
    assert ["animate the result" in each for each in warnings] == [True]
    choose(widget, display_only=False, preview=False)
    widget.wait()
    assert look(layer) == own
