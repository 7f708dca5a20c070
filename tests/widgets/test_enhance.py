"""The Enhance contrast dock."""

import gc
import weakref

import numpy as np
import pytest
from driving import (
    applied,
    apply,
    choose,
    copied_result,
    find,
    press,
    preview,
    previews,
    said,
    shown,
    until,
)
from helpers import Gated, equal, picture, stack, stored
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QPushButton, QRadioButton, QScrollArea
from skimage import data

import napari_histeq as hq

NAME = "Enhance contrast"
VOLUME = stack(6)


@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_opening_it_is_all_it_takes(viewer, dock):
    source = viewer.add_image(VOLUME, name="a")
    widget, expected = dock(NAME), hq.equalize(VOLUME, "auto", axes=None)
    assert equal(preview(viewer, widget), expected)
    assert shown(viewer) == ["preview: a auto"]
    assert viewer.layers.selection.active is source
    assert widget.method.choices == tuple(hq.METHODS)
    assert equal(apply(viewer, widget).data, expected)
    assert shown(viewer) == ["a auto"]
    assert not previews(viewer)


@pytest.mark.usefixtures("preview_layers")
def test_every_method_has_its_controls_and_fits_the_dock(viewer, dock):
    viewer.add_image(VOLUME)
    widget = dock(NAME)
    scrolled = widget.native.findChild(QScrollArea)
    for name, method in hq.METHODS.items():
        given = {"reference": 0} if method.takes_reference else {}
        axes = (-2, -1) if method.is_local or given else None
        found = preview(viewer, widget, method=name)
        square = {"tiles": (7, 8)} if name == "clahe" else {}
        assert equal(found[2], hq.equalize(VOLUME, name, axes=axes, **given, **square)[2])
        for parameter in method.parameters.keys() - given.keys():
            assert widget[parameter].value == method.parameters[parameter].default
        assert scrolled.widget().minimumSizeHint().width() <= scrolled.viewport().width() < 400


@pytest.mark.windowless
def test_match_takes_a_layer_that_came_later(viewer, dock):
    source = viewer.add_image(VOLUME)
    widget = dock(NAME)
    choose(widget, method="match")
    model = viewer.add_image(picture())
    found = apply(viewer, widget, image=source, reference=model)
    assert equal(found.data, hq.equalize(VOLUME, "match", reference=picture()))


@pytest.mark.windowless
def test_slice_by_slice_is_one_click_away(viewer, dock):
    viewer.add_image(VOLUME)
    widget = dock(NAME)
    find(widget, QRadioButton, "Slice").click()
    assert equal(apply(viewer, widget).data, hq.equalize(VOLUME, "auto"))


@pytest.mark.windowless
def test_the_colour_mode_follows_the_method_until_it_is_chosen(viewer, dock):
    image = data.immunohistochemistry()[::4, ::4]
    viewer.add_image(image)
    widget = dock(NAME)
    for controls, method, colour in [
        ({}, "auto", "chroma"),
        ({"method": "bbhe"}, "bbhe", "value"),
        ({"method": "auto"}, "auto", "chroma"),
        ({"colour": "luma"}, "auto", "luma"),
        ({"colour": "chroma", "method": "he"}, "he", "chroma"),
    ]:
        result = apply(viewer, widget, **controls)
        assert equal(result.data, hq.equalize(image, method, rgb=True, colour=colour))
        record = result.metadata["histeq"]
        assert record["options"]["colour"] == widget.settings["colour"] == colour
        is_default = colour == hq.METHODS[method].colour
        assert ("colour=" not in record["call"]) == is_default


@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_the_channels_of_one_layer_are_found_shown_and_can_be_overruled(viewer, dock):
    image = np.stack([VOLUME, VOLUME // 9], axis=1)
    source, other = viewer.add_image(image), viewer.add_image(picture())
    viewer.layers.selection.active = source
    widget = dock(NAME)
    assert equal(preview(viewer, widget), hq.equalize(image, "auto", axes=None, channel_axis=1))
    assert widget.channel_axis.native.isVisibleTo(widget.native)
    assert widget.channel_axis.value == 1
    choose(widget, channel_axis=None)
    for layer in (other, source):
        viewer.layers.selection.active = layer
    assert equal(preview(viewer, widget), hq.equalize(image, "auto", axes=None))


@pytest.mark.usefixtures("preview_layers")
def test_a_dim_channel_of_one_layer_is_shown_between_limits_of_its_own(viewer, dock):
    channels = [VOLUME, VOLUME // 9]
    viewer.add_image(np.stack(channels, axis=1))
    widget = dock(NAME)
    for is_applied in (False, True):
        (apply if is_applied else preview)(viewer, widget)
        if is_applied:
            viewer.window.remove_dock_widget("all")
        for index in (1, 0, 1):
            viewer.dims.set_point(1, index)
            assert viewer.layers[1].contrast_limits == [
                channels[index].min(),
                channels[index].max(),
            ]


@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_it_follows_the_selection_and_new_layers(viewer, dock):
    widget = dock(NAME)
    assert "no image layer" in said(widget)
    first = viewer.add_image(picture(), name="a")
    result = apply(viewer, widget)
    second = viewer.add_image(picture() // 2, name="b")
    widget.wait()
    assert shown(viewer) == ["a auto", "preview: b auto"]
    viewer.add_shapes(name="region")
    assert widget.image.value is second
    viewer.layers.selection.active = result
    assert widget.image.value is first
    choose(widget, method="he")
    widget.wait()
    assert equal(previews(viewer)[0].data, hq.equalize(picture(), "he"))
    assert shown(viewer) == ["preview: a he", "preview: b auto", "region"]
    choose(widget, image=second)
    assert viewer.layers.selection.active is second
    viewer.layers.clear()
    widget.wait()
    viewer.add_image(picture(), name="c")
    widget.wait()
    assert shown(viewer) == ["preview: c he"]


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_several_layers_get_their_own_curves_or_one_for_all(viewer, dock, lazy):
    images = [VOLUME, VOLUME[0, :30] // 3]
    first = viewer.add_image(stored(VOLUME, (1, 48, 56)) if lazy else VOLUME, name="a")
    viewer.add_image(images[1], name="b")
    widget = dock(NAME)
    press(widget, "All 2")
    for result, image in zip(applied(viewer, widget), images, strict=True):
        assert equal(result.data, hq.equalize(image, "auto", axes=None))
    choose(widget, one_curve=True, leave_alone="lowest")
    widget.wait()
    fit = hq.fit(images, "auto", axes=None, ignore=min(image.min() for image in images))
    expected = [fit.apply(image) for image in images]
    assert all(map(equal, [layer.data for layer in previews(viewer)], expected))
    results = applied(viewer, widget)
    assert [layer.name for layer in viewer.layers] == ["a", "a auto", "b", "b auto"]
    assert all(map(equal, [layer.data for layer in results], expected))
    assert results[0].contrast_limits == results[1].contrast_limits
    first.name = "renamed"
    assert equal(copied_result(viewer, widget).data, expected[1])


@pytest.mark.windowless
def test_layers_of_two_types_cannot_share_a_curve(viewer, dock):
    viewer.layers.selection = {viewer.add_image(picture()), viewer.add_image(VOLUME)}
    widget = dock(NAME)
    choose(widget, one_curve=True)
    widget.wait()
    assert "cannot share a curve" in said(widget)
    assert all(layer.visible for layer in viewer.layers)


@pytest.mark.windowless
def test_applying_again_replaces_the_result_unless_both_are_to_be_kept(viewer, dock):
    viewer.add_image(picture(), name="a")
    viewer.add_labels(np.zeros((9, 9), int), name="over")
    widget = dock(NAME)
    apply(viewer, widget)
    stronger = apply(viewer, widget, strength=1)
    assert [layer.name for layer in viewer.layers] == ["a", "a auto", "over"]
    assert equal(stronger.data, hq.equalize(picture(), "auto", strength=1))
    newest = apply(viewer, widget, method="he", keep_both=True)
    assert stronger in viewer.layers
    for going, staying in [(None, "a he"), (newest, "a auto"), (stronger, "a")]:
        if going:
            viewer.layers.remove(going)
        widget.wait()
        assert shown(viewer) == [staying, "over"]


@pytest.mark.parametrize("how", ["untick", "close", "delete", "error", "other dock"])
@pytest.mark.usefixtures("preview_layers")
def test_the_source_comes_back_when_the_preview_goes(viewer, dock, qtbot, how):
    source = viewer.add_image(picture())
    widget = dock(NAME)
    preview(viewer, widget)
    (layer,) = previews(viewer)
    {
        "untick": lambda: choose(widget, preview=False),
        "close": widget.native.parent().close,
        "delete": lambda: viewer.layers.remove(layer),
        "error": lambda: choose(widget, grey_range="custom", limits="x"),
        "other dock": lambda: preview(viewer, dock("he"), preview=True),
    }[how]()
    widget.wait()
    assert source.visible
    assert layer not in viewer.layers
    assert len(previews(viewer)) == (how == "other dock")
    if how == "close":
        widget.native.parent().show()
        until(qtbot, lambda: not source.visible)


@pytest.mark.parametrize("is_applied", [False, True])
@pytest.mark.usefixtures("preview_layers")
def test_holding_a_button_shows_the_original(viewer, dock, qtbot, is_applied):
    viewer.add_image(picture(), name="a")
    widget = dock(NAME)
    (apply if is_applied else preview)(viewer, widget)
    before, button = shown(viewer), find(widget, QPushButton, "Hold for original")
    qtbot.mousePress(button, Qt.LeftButton)
    widget.wait()
    assert shown(viewer) == ["a"]
    qtbot.mouseRelease(button, Qt.LeftButton)
    widget.wait()
    assert shown(viewer) == before != ["a"]


@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_a_shape_on_one_slice_serves_all(viewer, dock):
    viewer.add_image(VOLUME)
    corners = [[2, -1, -1], [2, -1, 99], [2, 23.5, 99], [2, 23.5, -1]]
    shapes, widget = viewer.add_shapes([corners], shape_type="polygon"), dock(NAME)
    expected = hq.equalize(VOLUME, "he", mask=np.arange(48)[:, None] < 24)
    assert equal(preview(viewer, widget, method="he", scope="slice", mask=shapes), expected)
    assert equal(apply(viewer, widget).data, expected)
    assert "marks nothing" not in said(widget)
    assert equal(copied_result(viewer, widget).data, expected)
    assert equal(apply(viewer, widget, mask_all_slices=False).data[3], VOLUME[3])
    assert "marks nothing in 5 of the 6 slices" in said(widget)


@pytest.mark.windowless
def test_cancel_ends_a_preview_that_takes_long(viewer, dock, qtbot):
    image = Gated(VOLUME)
    viewer.add_image(image, name="a", contrast_limits=(0, 4095))
    widget = dock(NAME)
    until(qtbot, image.reached.is_set)
    widget.cancel()
    image.opened.set()
    widget.wait()
    assert shown(viewer) == ["a"]
    assert not widget.preview.value


def test_deleted_layers_leave_memory(viewer, dock, qtbot, caplog):
    viewer.add_image(picture())
    widget = dock(NAME)

    def use_and_delete():
        used = [viewer.add_image(VOLUME // n) for n in (2, 3)]
        viewer.layers.selection = set(used)
        used += applied(viewer, widget, one_curve=True)
        choose(widget, display_only=True)
        widget.wait()
        for layer in used:
            viewer.layers.remove(layer)
        return [weakref.ref(layer.data) for layer in used]

    def all_gone():
        caplog.clear()
        gc.collect()
        return all(each() is None for each in arrays)

    arrays = use_and_delete()
    widget.wait()
    until(qtbot, all_gone)


@pytest.mark.parametrize(
    ("shape", "placing", "scope", "tiles"),
    [
        ((64, 64), {}, "slice", 8),
        ((48, 1024), {}, "slice", (1, 21)),
        ((64, 64), {"scale": (2, 1)}, "slice", (8, 4)),
        ((8, 64, 64), {}, "volume", (1, 8, 8)),
        ((8, 64, 64), {"scale": (4, 1, 1)}, "volume", (4, 8, 8)),
        ((8, 64, 64), {"scale": (2, 500, 500), "units": ("um", "nm", "nm")}, "volume", (4, 8, 8)),
    ],
)
@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_tiles_are_about_square_in_physical_units(viewer, dock, shape, placing, scope, tiles):
    image = np.resize(VOLUME, shape)
    viewer.add_image(image, **placing)
    widget, axes = dock(NAME), None if scope == "volume" else (-2, -1)
    expected = hq.equalize(image, "clahe", tiles=tiles, axes=axes)
    assert equal(preview(viewer, widget, method="clahe", scope=scope), expected)
    assert equal(apply(viewer, widget).data, expected)
    assert equal(copied_result(viewer, widget).data, expected)


@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_a_tile_size_is_taken_as_it_is(viewer, dock):
    image = np.resize(VOLUME, (48, 256))
    viewer.add_image(image, scale=(3, 1))
    found = preview(viewer, dock(NAME), method="clahe", tile_size=31)
    assert equal(found, hq.equalize(image, "clahe", tile_size=31))


@pytest.mark.parametrize("name", [NAME, "match"])
@pytest.mark.windowless
def test_it_says_when_the_mask_cannot_serve_the_reference(viewer, dock, name):
    alike, unlike = viewer.add_image(VOLUME[0] // 2), viewer.add_image(VOLUME[0, 1:], name="b")
    mask = viewer.add_labels(np.ones(VOLUME.shape[1:], np.uint8))
    source, widget = viewer.add_image(VOLUME), dock(name)
    choose(widget, **{"method": "match"} if name == NAME else {})
    for reference in (unlike, alike):
        choose(widget, image=source, mask=mask, reference=reference)
        widget.wait()
        assert ("does not fit the shape of 'b'" in said(widget)) == (reference is unlike)


@pytest.mark.windowless
@pytest.mark.filterwarnings("ignore:clip_limit=0.01")
@pytest.mark.usefixtures("preview_layers")
def test_scikit_image_s_clip_limit_is_pointed_out_and_no_slider_reaches_it(viewer, dock):
    viewer.add_image(picture())
    widget = dock(NAME)
    preview(viewer, widget, method="clahe", clip_limit=0.01)
    assert "give 2.56" in said(widget)
    widget.clip_limit.slider.setValue(1)
    widget.clip_limit.slider.setValue(0)
    widget.wait()
    assert 0.1 < widget.clip_limit.value < 0.2
    assert "scikit-image" not in said(widget)


@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_local_contrast_is_one_click_away_and_says_when_it_can_flicker(viewer, dock):
    viewer.add_image(VOLUME)
    widget = dock(NAME)
    press(widget, "Local")
    widget.wait()
    assert widget.method.value == "auto_local"
    assert "Equal values may look unequal" in said(widget)
    assert "flicker" not in said(widget)
    preview(viewer, widget, grey_range="custom", limits="0, 3000")
    assert "can flicker" in said(widget)
    press(widget, "Global")
    assert (widget.method.value, widget.scope.value) == ("auto", "layer")


@pytest.mark.parametrize("method", ["auto", "auto_local"])
@pytest.mark.windowless
def test_it_says_which_channel_holds_only_noise(viewer, dock, method):
    noise = np.random.default_rng(0).normal(100, 5, picture().shape)
    channels = np.stack([noise, noise + picture()]).astype(np.uint16)
    viewer.add_image(channels, channel_axis=0, name=["blank", "stained"])
    widget = dock(NAME)
    press(widget, "All 2")
    choose(widget, method=method)
    widget.wait()
    assert "'blank' holds only noise" in said(widget)
    assert said(widget).count("only noise") == 1
    if method == "auto":  # The legend knows the curves of global methods only.
        assert "blank kept dark, as it holds only noise (Auto)" in widget.legend
        assert widget.legend.count("white point") == 1
    choose(widget, method="stretch")
    widget.wait()
    assert "only noise" not in said(widget)
