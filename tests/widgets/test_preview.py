"""The live preview and the plot."""

import numpy as np
import pytest
from driving import apply, choose, on_screen, preview, previews, said, since_napari, until
from helpers import Gated, equal, every_method, picture, stack, stored
from napari.utils.theme import get_theme
from skimage import data

import napari_histeq as hq
from napari_histeq.docks.views.plots import HistogramPlot


def plot_of(widget):
    widget.wait()
    return widget.native.findChild(HistogramPlot)


@every_method
@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_the_preview_shows_what_apply_gives(viewer, dock, method):
    viewer.add_image(stack())
    viewer.dims.set_point(0, 2)
    widget = dock(method)
    for scope in ("slice", "volume")[: 1 if method == "match" else 2]:
        shown = preview(viewer, widget, scope=scope, preview=True)[2]
        limits = previews(viewer)[0].contrast_limits
        applied = apply(viewer, widget)
        assert equal(shown, applied.data[2])
        assert limits == applied.contrast_limits
        assert not previews(viewer)


@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_it_follows_parameters_the_slider_and_rolled_axes(viewer, dock):
    source = viewer.add_image(stack(), scale=(2.5, 0.5, 0.5), translate=(10, 0, 3))
    widget = dock("rmshe")
    preview(viewer, widget, preview=True)
    (layer,) = previews(viewer)
    assert viewer.layers.selection.active is source
    assert layer not in widget.image.choices
    viewer.dims.set_point(0, 17.5)
    assert equal(preview(viewer, widget, depth=1)[3], hq.equalize(stack(), "bbhe")[3])
    viewer.dims.order = (2, 0, 1)
    viewer.dims.set_point(2, 3 + 0.5 * 9)
    assert equal(preview(viewer, widget)[..., 9], hq.equalize(stack(), "bbhe", axes=(0, 1))[..., 9])
    assert previews(viewer) == [layer]


@since_napari(0, 7)
@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_layers_in_different_units(viewer, dock):
    viewer.add_image(stack(), units="um")
    source = viewer.add_image(stack(), scale=(0.001,) * 3, units="mm")
    viewer.dims.set_point(0, 3)
    shown = preview(viewer, dock("he"), image=source, preview=True)
    assert equal(shown[3], hq.equalize(stack(), "he")[3])


@pytest.mark.parametrize("method", ["he", "clahe"])
@pytest.mark.parametrize("channel_axis", [None, -1])
@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_colour(viewer, dock, method, channel_axis):
    viewer.add_image(np.dstack([data.immunohistochemistry()[::4, ::4], picture()]))
    widget = dock(method)
    shown = preview(viewer, widget, channel_axis=channel_axis, preview=True)
    assert len(plot_of(widget).plotted) == (3 if channel_axis else 1)
    assert equal(shown, apply(viewer, widget).data)


@pytest.mark.parametrize("how", ["untick", "hide", "close", "remove", "delete", "source"])
@pytest.mark.usefixtures("preview_layers")
def test_it_goes_away(viewer, dock, qtbot, how):
    source = viewer.add_image(stack())
    widget = dock("he")
    preview(viewer, widget, preview=True)
    frame = widget.native.parent()
    {
        "untick": lambda: choose(widget, preview=False),
        "hide": frame.hide,
        "close": frame.close,
        "remove": lambda: viewer.window.remove_dock_widget(frame),
        "delete": lambda: viewer.layers.remove(previews(viewer)[0]),
        "source": lambda: viewer.layers.remove(source),
    }[how]()
    until(qtbot, lambda: not previews(viewer) and not widget.preview.value)
    viewer.dims.set_point(0, 0)
    widget.wait()
    assert not previews(viewer)


@pytest.mark.usefixtures("preview_layers")
def test_it_survives_floating_the_dock(viewer, dock, qtbot):
    viewer.add_image(stack())
    widget = dock("he")
    preview(viewer, widget, preview=True)
    widget.native.parent().setFloating(True)
    qtbot.wait(50)
    assert previews(viewer)


@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_there_is_one_preview_among_all_docks(viewer, dock):
    viewer.add_image(stack()[0])
    first, second = dock("he"), dock("bbhe")
    preview(viewer, first, preview=True)
    assert equal(preview(viewer, second, preview=True), hq.equalize(stack()[0], "bbhe"))
    first.wait()
    assert not first.preview.value


@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_a_late_result_is_dropped(viewer, dock, qtbot):
    image = Gated(stack()[0])
    viewer.add_image(image, contrast_limits=(0, 4095))
    widget, seen = dock("rmshe"), []
    viewer.layers.events.inserted.connect(note := lambda event: seen.append(event.value.data))
    choose(widget, depth=0, preview=True)
    until(qtbot, image.reached.is_set)
    choose(widget, depth=4)
    qtbot.wait(20)
    image.opened.set()
    widget.wait()
    viewer.layers.events.inserted.disconnect(note)
    assert len(seen) == 1
    assert equal(seen[0], hq.equalize(stack()[0], "rmshe", depth=4))


@pytest.mark.usefixtures("preview_layers")
def test_a_lazy_layer_is_read_no_more_than_it_must_be(viewer, dock):
    image = stored(stack(), (1, 48, 56))
    layer = viewer.add_image(image, contrast_limits=(0, 4095), visible=False)
    viewer.dims.set_point(0, 1)
    image.store.reads.clear()
    widget = dock("rmshe")
    widget.wait()
    assert not image.store.reads
    assert "Tick Preview" in said(widget)

    preview(viewer, widget, grey_range="contrast_limits", preview=True)
    assert image.store.reads == [(1, 0, 0)]
    preview(viewer, widget, scope="layer")
    image.store.reads.clear()
    preview(viewer, widget, depth=3)
    viewer.dims.set_point(0, 3)
    preview(viewer, widget, depth=4)
    assert image.store.reads == [(3, 0, 0)]

    layer.data = stored(stack() // 2, (1, 48, 56))
    expected = hq.equalize(stack() // 2, "rmshe", depth=4, axes=None, value_range=(0, 4095))
    assert equal(preview(viewer, widget)[3], expected[3])


@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_pixels_changed_in_place_are_counted_again(viewer, dock):
    layer = viewer.add_image(stack())
    viewer.dims.set_point(0, 0)
    widget = dock("he")
    preview(viewer, widget, scope="layer", preview=True)
    layer.data[3] //= 4
    layer.refresh()
    assert equal(preview(viewer, widget)[0], hq.equalize(layer.data, "he", axes=None)[0])


@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_it_follows_a_mask_as_that_is_drawn(viewer, dock):
    viewer.add_image(picture())
    labels, shapes = viewer.add_labels(np.zeros(picture().shape, int)), viewer.add_shapes()
    widget = dock("he")
    choose(widget, mask=labels, preview=True)
    widget.wait()
    assert "paint the region" in said(widget)
    labels.paint((60, 60), 1)
    assert equal(preview(viewer, widget), hq.equalize(picture(), "he", mask=labels.data))
    shapes.add_rectangles([[-1, -1], [63.5, 200]])
    expected = hq.equalize(picture(), "he", mask=np.arange(128)[:, None] < 64)
    assert equal(preview(viewer, widget, mask=shapes), expected)


@pytest.mark.parametrize("method", ["bbhe", "clahe"])
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("scope", ["slice", "volume"])
@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_every_level_of_a_pyramid(viewer, dock, method, lazy, scope):
    levels = [stack(8)[:: 2**n, :: 2**n, :: 2**n] for n in range(3)]
    viewer.add_image([stored(each, (1, 16, 16)) if lazy else each for each in levels])
    viewer.dims.set_point(0, 3)
    widget = dock(method)
    shown = preview(viewer, widget, scope=scope, preview=True)
    applied = apply(viewer, widget).data
    for level, z in enumerate((3, 2, 1)):
        assert equal(shown[level][z], applied[level][z])


@pytest.mark.windowless
def test_the_plot_shows_the_histograms_and_the_curve(viewer, dock):
    viewer.add_image(picture())
    (plotted,) = plot_of(dock("bbhe")).plotted
    before, after = (
        np.bincount(each.ravel(), minlength=256) / each.size
        for each in (picture(), hq.equalize(picture(), "bbhe"))
    )
    assert np.allclose(plotted.before.y, before)
    assert np.allclose(plotted.after.y, after)
    assert np.allclose(plotted.curve.y, hq.curve(before, "bbhe")[plotted.curve.x.astype(int)])


def test_the_plot_is_in_the_image_s_units_and_follows_theme_and_log_switch(viewer, dock):
    image = stack().astype(np.float32) / 100 - 7
    viewer.add_image(image)
    plot = plot_of(dock("he"))
    assert plot.plotted[0].curve.x[[0, -1]] == pytest.approx([image.min(), image.max()], rel=1e-5)
    logarithmic = plot.canvas.getPlotItem().listDataItems()[0].getData()[1]
    plot.log.setChecked(False)
    assert plot.canvas.getPlotItem().listDataItems()[0].getData()[1].mean() < logarithmic.mean()
    for theme in ("light", "dark"):
        viewer.theme = theme
        colour = plot.canvas.backgroundBrush().color().getRgb()[:3]
        assert colour == get_theme(theme).background.as_rgb_tuple()


def assert_looks_as_applied(viewer, widget, **values):
    preview(viewer, widget, **values)
    shown = on_screen(previews(viewer)[0])
    assert shown.size > 1
    assert equal(shown, on_screen(apply(viewer, widget)))


@pytest.mark.parametrize(
    ("method", "scope", "mode", "kind"),
    [
        ("he", "slice", "max", "plain"),
        ("clahe", "volume", "mean", "lazy"),
        ("bbhe", "slice", "min", "pyramid"),
        ("he", "slice", "none", "plain"),
    ],
)
@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_thick_slices(viewer, dock, method, scope, mode, kind):
    image = np.stack([stack(8), stack(8)[::-1] // 2])
    levels = [stored(each, (1, 1, 48, 56)) for each in (image, image[:, ::2, ::2, ::2])]
    source = viewer.add_image(
        {"plain": image, "lazy": levels[0], "pyramid": levels}[kind], scale=(1, 2, 1, 1)
    )
    source.locked_data_level = 0
    viewer.dims.set_point(1, 6)
    widget = dock(method)
    preview(viewer, widget, scope=scope, preview=True)
    viewer.dims.thickness, source.projection_mode = (2, 8, 0, 0), mode
    assert_looks_as_applied(viewer, widget)
    viewer.dims.thickness = (0,) * 4


@pytest.mark.filterwarnings("ignore:Non-orthogonal slicing")
@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_a_rotation_out_of_the_plane(viewer, dock):
    cos, sin = np.cos(np.radians(5)), np.sin(np.radians(5))
    source = viewer.add_image(stack(8), rotate=[[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    viewer.dims.set_point(0, 2)
    widget, metrics = dock("he"), dock("Metrics")
    assert_looks_as_applied(viewer, widget, preview=True)
    metrics.wait()
    assert metrics.table.mean_before[0] == pytest.approx(on_screen(source).mean())


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_undoing_and_redoing_a_small_stroke(viewer, dock, lazy):
    image = np.tile(picture(), (4, 4))
    viewer.add_image(image)
    blank = np.zeros(image.shape, np.uint8)
    labels = viewer.add_labels(stored(blank, (256, 256)) if lazy else blank)
    labels.brush_size = 2
    labels.paint((60, 60), 1)
    labels.paint((20, 100), 1)
    widget = dock("he")
    seen = [preview(viewer, widget, mask=labels, preview=True)]
    for step in (labels.undo, labels.redo):
        step()
        seen.append(preview(viewer, widget))
        assert equal(seen[-1], hq.equalize(image, "he", mask=labels.data[:]))
        assert not equal(seen[-1], seen[-2])


@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_one_pixel_changed_in_place(viewer, dock):
    layer = viewer.add_image(np.tile(stack()[0], (8, 8)))
    widget = dock("he")
    preview(viewer, widget, preview=True)
    layer.data[0, 1] = 9000
    layer.refresh()
    assert equal(preview(viewer, widget), hq.equalize(layer.data, "he"))


@since_napari(0, 9)
@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_a_locked_level_and_the_source_s_look_are_kept(viewer, dock):
    source = viewer.add_image([stack()[0], stack()[0, ::2, ::2]], locked_data_level=1)
    widget = dock("rmshe")
    preview(viewer, widget, preview=True)
    (layer,) = previews(viewer)
    preview(viewer, widget, depth=3)
    assert layer.locked_data_level == 1
    source.locked_data_level, source.opacity, source.colormap = 0, 0.5, "magma"
    preview(viewer, widget, depth=1)
    assert (layer.locked_data_level, layer.opacity, layer.colormap.name) == (0, 0.5, "magma")
    assert_looks_as_applied(viewer, widget)


@pytest.mark.parametrize("name", ["he", "Compare methods"])
@pytest.mark.usefixtures("preview_layers")
def test_each_frame_of_a_movie_has_its_own_preview_at_once(viewer, dock, name):
    viewer.add_image(stack(8))
    preview(viewer, dock(name), **{"preview": True} if name == "he" else {"method": "he"})
    for frame, expected in enumerate(hq.equalize(stack(8), "he")):
        viewer.dims.set_point(0, frame)
        assert equal(on_screen(previews(viewer)[0]), expected)


@pytest.mark.usefixtures("preview_layers")
def test_frames_that_take_long_are_skipped_and_never_awaited(viewer, dock, qtbot):
    movie = np.stack([stack() // n for n in range(1, 6)])
    image, expected = Gated(movie), hq.equalize(movie, "he", axes=(1, 2, 3))
    viewer.add_image(image, contrast_limits=(0, 4095))
    viewer.dims.point = (0, 0, 0, 0)
    widget, seen = dock("he"), []
    viewer.layers.events.inserted.connect(note := lambda event: seen.append(event.value.data[0, 0]))
    choose(widget, scope="volume", grey_range="auto", preview=True)
    until(qtbot, image.reached.is_set)
    for frame in (1, 2, 3):
        viewer.dims.set_point(0, frame)
        qtbot.wait(1)
    image.opened.set()
    widget.wait()
    viewer.layers.events.inserted.disconnect(note)
    (layer,) = previews(viewer)
    assert equal(seen, expected[:1, 0])
    assert equal(on_screen(layer), expected[3, 0])
    viewer.dims.set_point(0, 4)
    assert equal(on_screen(layer), expected[3, 0])
    widget.wait()
    assert equal(on_screen(layer), expected[4, 0])


@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_a_mask_stays_above_the_preview(viewer, dock):
    source = viewer.add_image(stack())
    labels = viewer.add_labels(np.ones((48, 56), np.uint8))
    preview(viewer, dock("he"), mask=labels, preview=True)
    assert list(viewer.layers) == [source, *previews(viewer), labels]


@pytest.mark.usefixtures("preview_layers")
def test_a_pyramid_s_preview_reads_only_the_slice_in_view(viewer, dock):
    image = np.resize(stack(8), (8, 256, 256))
    levels = [stored(image[:, ::step, ::step], (1, 64, 64)) for step in (1, 2, 4)]
    viewer.add_image(levels, contrast_limits=(0, 4095))
    viewer.dims.set_point(0, 5)
    widget, expected = dock("he"), hq.equalize(image, "he", value_range="dtype")
    for level in levels:
        level.store.reads.clear()
    found = preview(viewer, widget, grey_range="dtype", preview=True)
    assert {chunk[0] for level in levels for chunk in level.store.reads} == {5}
    window = found[0][:, 10:50, 3:9]
    assert equal(window[5], expected[5, 10:50, 3:9])
    assert equal(window[2:4, 7], expected[2:4, 17, 3:9])
    assert equal(np.asarray(window), expected[:, 10:50, 3:9])
