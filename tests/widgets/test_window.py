"""Black and white points, CT windows, clipped pixels, and the rows of split channels."""

import numpy as np
import pytest
from driving import (
    apply,
    as_drawn,
    choose,
    copied_result,
    find,
    press,
    said,
    screen,
    shown,
)
from helpers import equal, picture, stored
from qtpy.QtCore import QEvent, QItemSelectionModel, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication, QCheckBox, QDoubleSpinBox

import napari_histeq as hq
from napari_histeq.docks.fields.channel_list import ChannelList
from napari_histeq.docks.views.plots import HistogramPlot
from napari_histeq.metrics.plot_data import Line, without_comb

NAME = "Enhance contrast"
rng = np.random.default_rng(0)
#: Air around soft tissue, with some bone.
CT = np.full((64, 64), -1000, np.int16)
CT[8:56, 8:56] = rng.normal(40, 50, (48, 48))
CT[20:24, 20:40] = 900
CHANNELS = np.stack([rng.gamma(3, scale, (5, 32, 32)) for scale in (40, 900)], 1).astype(np.uint16)


def box(widget, colour):
    boxes = widget.native.findChildren(QDoubleSpinBox)
    return next(each for each in boxes if getattr(each, "name", "") == f"The {colour} point")


def points(widget):
    widget.wait()
    return box(widget, "black").value(), box(widget, "white").value()


def drag(qtbot, widget, start, stop):
    """Drag on the plot from one grey value to another. Yield before the button is let go."""
    widget.wait()
    canvas = widget.native.findChild(HistogramPlot).canvas
    port = canvas.viewport()
    scene = (
        canvas.getViewBox().mapViewToScene(QPointF(x, 0.3)) for x in np.linspace(start, stop, 3)
    )
    first, *path = map(canvas.mapFromScene, scene)

    def move(place, button):
        places = QPointF(place), QPointF(port.mapToGlobal(place))
        event = QMouseEvent(QEvent.MouseMove, *places, Qt.NoButton, button, Qt.NoModifier)
        qtbot.wait(20)  # pyqtgraph drops moves that come faster.
        QApplication.sendEvent(port, event)

    move(first, Qt.NoButton)
    qtbot.mousePress(port, Qt.LeftButton, pos=first)
    for place in path:
        move(place, Qt.LeftButton)
    widget.wait()
    yield
    qtbot.mouseRelease(port, Qt.LeftButton, pos=path[-1])


def windowed(image, low, high):
    return 255 * np.clip((image.astype(float) - low) / (high - low), 0, 1)


def test_a_dragged_point_is_previewed_at_once_and_is_exact_under_stretch(viewer, dock, qtbot):
    source = viewer.add_image(CT)
    widget = dock(NAME)
    choose(widget, method="stretch", window_preset="soft tissue")
    for _ in drag(qtbot, widget, 240, 600):
        low, high = points(widget)
        assert (low, high) == (-160, pytest.approx(600, abs=15))
        assert np.abs(as_drawn(source)[..., 0] - windowed(CT, low, high)).max() < 1
    assert widget.limits.value == f"-160, {high:.0f}"
    assert widget.window_preset.value is None
    assert f"black point -160, white point {high:.0f}." in widget.legend


@pytest.mark.parametrize(
    ("preset", "low", "high"),
    [("soft tissue", -160, 240), ("lung", -1350, 150), ("bone", -500, 1300), ("brain", 0, 80)],
)
@pytest.mark.windowless
def test_a_preset_is_exact_though_no_pixel_lies_at_its_ends(viewer, dock, preset, low, high):
    source = viewer.add_image(CT)
    widget = dock(NAME)
    choose(widget, window_preset=preset, method="stretch")
    assert points(widget) == (low, high) == tuple(source.contrast_limits)
    result = apply(viewer, widget, output="uint8")
    assert np.abs(result.data - windowed(CT, low, high)).max() <= 0.5
    assert equal(copied_result(viewer, widget).data, result.data)
    viewer.layers.selection.active = source
    choose(widget, window_preset=None)
    assert widget.grey_range.value == "auto"


@pytest.mark.windowless
def test_a_typed_range_still_saturates_and_all_tell_its_true_ends(viewer, dock):
    viewer.add_image(CT)
    widget = dock(NAME)
    choose(widget, method="stretch", grey_range="custom", limits="-160, 240")
    low, high = points(widget)
    assert -160 < low < high < 240
    assert f"black point {low:.0f}, white point {high:.0f}." in widget.legend
    assert equal(apply(viewer, widget).data, hq.equalize(CT, "stretch", value_range=(-160, 240)))


@pytest.mark.windowless
def test_presets_are_offered_only_for_hounsfield_units(viewer, dock):
    widget = dock(NAME)
    padded = np.where(CT == -1000, -2000, CT + 1024).astype(np.int16)  # Stored values.
    others = [picture(), (CT + 1024).astype(np.uint16), padded, rng.normal(0, 1, (9, 9))]
    for image, is_ct in [(CT, True), (CT / 1.0, True), *((each, False) for each in others)]:
        viewer.add_image(image)
        assert ("CT window" in said(widget)) == ("lung" in widget.window_preset.choices) == is_ct


@pytest.mark.windowless
def test_a_point_that_is_typed_beyond_the_other_takes_that_along(viewer, dock):
    viewer.add_image(CT)
    widget = dock(NAME)
    choose(widget, window_preset="brain")
    widget.wait()
    box(widget, "black").setValue(500)
    assert points(widget) == (500, 580)
    press(widget, "Auto")
    assert points(widget) == (-1000, 900)


@pytest.mark.windowless
def test_the_histogram_shows_what_a_window_cuts_off(viewer, dock):
    viewer.add_image(CT)
    widget = dock(NAME)
    choose(widget, window_preset="brain")
    widget.wait()
    (plotted,) = widget.native.findChild(HistogramPlot).plotted
    assert plotted.before.y[0] == pytest.approx(np.mean(CT == -1000))


def test_a_comb_is_filled_in_and_a_real_gap_stays():
    shares = np.zeros(100)
    shares[[10, 14, 18, 22, 26, 90]] = 1
    filled = without_comb(Line(np.arange(101.0), shares)).y
    assert filled.sum() == pytest.approx(6)
    assert filled[13:24] == pytest.approx(0.25)
    assert not filled[27:90].any()


@pytest.mark.parametrize("method", ["stretch", "clahe"])
def test_clipped_pixels_are_counted_and_marked_where_they_lie(viewer, dock, tmp_path, method):
    volume = np.stack([CT[::-1], CT, CT.T])
    source = viewer.add_image(volume, scale=(3, 1, 2), translate=(5, 0, 7), units="mm")
    widget = dock(NAME)
    choose(widget, method=method, window_preset="soft tissue")
    widget.wait()
    assert f"{np.mean(CT < -160):.1%} black, {np.mean(CT > 240):.1%} white" in said(widget)
    plain = screen(viewer)
    find(widget, QCheckBox, "Mark them").setChecked(True)
    for z in (0, 1):
        viewer.dims.set_current_step(0, z)
        widget.wait()
    marked = screen(viewer)
    is_red = (marked[..., 0] > 200) & (marked[..., 1] < 99)
    assert is_red.any()
    assert plain[is_red].min() == 255
    assert list(viewer.layers.selection) == [source]
    assert len(widget.mask.choices) == 1
    widget.export(tmp_path / "figure.png")
    assert "clipped pixels" not in viewer.layers


@pytest.mark.windowless
def test_the_marks_go_with_the_dock(viewer, dock):
    viewer.add_image(np.dstack([picture()] * 3))
    widget = dock(NAME)
    find(widget, QCheckBox, "Mark them").setChecked(True)
    widget.wait()
    assert "clipped pixels" in viewer.layers
    widget.native.close()
    widget.wait()
    assert len(viewer.layers) == 1


@pytest.mark.parametrize("method", ["stretch", "auto", "he", "clahe"])
@pytest.mark.parametrize("is_lazy", [False, True])
def test_each_channel_can_have_a_range_of_its_own(method, is_lazy):
    image = stored(CHANNELS, (1, 1, 32, 32)) if is_lazy else CHANNELS
    ranges = [(50, 200), None]
    result = np.asarray(hq.equalize(image, method, channel_axis=1, value_range=ranges))
    for channel, own in enumerate(ranges):
        assert equal(result[:, channel], hq.equalize(CHANNELS[:, channel], method, value_range=own))
    with pytest.raises(ValueError, match="for each channel, of which the image has 2"):
        hq.equalize(image, method, channel_axis=1, value_range=[*ranges, None])


@pytest.mark.parametrize("by_napari", [False, True])
@pytest.mark.windowless
def test_limits_belong_to_the_channel_in_view(viewer, dock, tmp_path, by_napari):
    source = viewer.add_image(CHANNELS, contrast_limits=(0, int(CHANNELS.max())))
    viewer.dims.set_point(1, 0)
    widget = dock(NAME)
    choose(widget, method="stretch")
    widget.wait()
    if by_napari:
        source.contrast_limits = 50, 200
    else:
        box(widget, "black").setValue(50)
        box(widget, "white").setValue(200)
    widget.wait()
    assert points(widget) == (50, 200)
    widget.save(tmp_path / "a.json")
    widget.reset()
    widget.load(tmp_path / "a.json")
    press(widget, "Fit anew")
    result = apply(viewer, widget)
    assert tuple(result.contrast_limits) == (50, 200)
    assert equal(result.data[:, 0], CHANNELS[:, 0])
    assert equal(result.data[:, 1], hq.equalize(CHANNELS[:, 1], "stretch", axes=None))
    assert "grey ranges 50 to 200 and automatic" in widget.legend
    assert equal(copied_result(viewer, widget).data, result.data)


@pytest.mark.parametrize("method", ["auto", "clahe"])
@pytest.mark.windowless
def test_split_channels_have_a_row_each(viewer, dock, method):
    dim, bright = viewer.add_image(CHANNELS[0], channel_axis=0, name=["dim", "bright"])
    widget = dock(NAME)
    rows = widget.native.findChild(ChannelList)
    assert [rows.item(place).text() for place in range(rows.count())] == ["bright", "dim"]
    rows.setCurrentRow(1, QItemSelectionModel.ClearAndSelect)
    assert widget.image.value is dim
    choose(widget, method=method)
    widget.wait()
    before = shown(viewer)
    rows.item(1).setCheckState(Qt.Unchecked)
    widget.wait()
    assert shown(viewer) == [bright.name]
    rows.item(1).setCheckState(Qt.Checked)
    widget.wait()
    assert shown(viewer) == before

    press(widget, "All 2")
    widget.wait()
    box(widget, "white").setValue(300)
    rows.setCurrentRow(0, QItemSelectionModel.ClearAndSelect)
    assert widget.grey_range.value == "auto"


@pytest.mark.windowless
def test_auto_frees_only_the_channel_in_view(viewer, dock):
    viewer.add_image(CHANNELS, contrast_limits=(0, int(CHANNELS.max())))
    widget = dock(NAME)
    choose(widget, grey_range="custom", limits="50, 200 | 900, 4000")
    viewer.dims.set_point(1, 1)
    assert points(widget) == (900, 4000)
    press(widget, "Auto")
    assert points(widget) == (CHANNELS[:, 1].min(), CHANNELS[:, 1].max())
    viewer.dims.set_point(1, 0)
    assert points(widget) == (50, 200)
    press(widget, "Auto")
    assert widget.grey_range.value == "auto"


@pytest.mark.windowless
def test_a_point_beyond_the_type_can_be_mended_where_it_was_typed(viewer, dock):
    viewer.add_image(picture())
    widget = dock(NAME)
    widget.wait()
    box(widget, "black").setValue(300)
    widget.wait()
    assert "at least two values" in said(widget)
    assert box(widget, "black").isEnabled()
    box(widget, "black").setValue(30)
    assert points(widget) == (30, 255)
    assert "at least two values" not in said(widget)


@pytest.mark.windowless
def test_the_legend_has_the_dock_s_points_and_says_what_a_gain_leaves_above_them(viewer, dock):
    colours = ["cyan", "magenta"]
    *_, source = viewer.add_image(np.stack([CT, CT]), channel_axis=0, colormap=colours)
    widget = dock(NAME)
    choose(widget, preview=True)
    widget.wait()
    low, high = points(widget)
    assert f"in magenta, black point {low:.0f}, white point {high:.0f}" in widget.legend

    choose(widget, method="stretch", window_preset="soft tissue", display_gain=0.8)
    assert "white point 240 (values above 240 brighten up to 340)" in widget.legend
    assert np.abs(as_drawn(source)[..., 0] - windowed(CT, -160, 340)).max() < 1
