"""What users do after the first preview, judged by the canvas where that is what they see."""

import numpy as np
import pytest
import tifffile
from driving import (
    applied,
    apply,
    as_drawn,
    choose,
    click,
    look,
    made_by,
    press,
    previews,
    said,
    screen,
    settled,
    shown,
    since_napari,
)
from helpers import equal, picture, stack
from napari.layers._layer_actions import (
    _convert_to_labels,
    _duplicate_layer,
    _project,
    _split_stack,
)
from napari.utils.notifications import notification_manager
from qtpy.QtWidgets import QApplication

import napari_histeq as hq

NAME = "Enhance contrast"
VOLUME = stack(6)
SLICE = VOLUME[0]
CHANNELS = np.stack([VOLUME[0], VOLUME[2] // 2, VOLUME[4] // 5])


def difference(one, other):
    return np.abs(one - other).max()


def side_by_side(viewer):
    control = viewer.add_image(SLICE, name="control")
    treated = viewer.add_image(SLICE // 3, name="treated", translate=(0, 60))
    return control, treated


def test_the_preview_is_the_user_s_own_layer_and_looks_like_the_result(viewer, dock):
    source = viewer.add_image(VOLUME, colormap="magma")
    own = look(source)
    original = as_drawn(source)
    widget = dock(NAME)
    previewed = settled(viewer, widget)
    assert list(viewer.layers) == [source]
    assert difference(as_drawn(source), original) > 20
    apply(viewer, widget)
    assert difference(previewed, screen(viewer)) <= 2
    assert look(source) == own


@pytest.mark.parametrize("name", [NAME, "he", "Compare methods"])
def test_closing_a_dock_gives_the_layer_its_look_back(viewer, dock, name):
    source = viewer.add_image(VOLUME, colormap="green", gamma=0.8)
    own = look(source)
    widget = dock(name)
    choose(widget, **{"method": "he"} if name != "he" else {"preview": True})
    widget.wait()
    assert look(source) != own
    assert not previews(viewer)
    viewer.window.remove_dock_widget("all")
    widget.wait()
    assert look(source) == own


def test_a_click_on_one_result_of_a_group_leaves_the_canvas_and_shows_the_group(viewer, dock):
    widget = dock(NAME)
    click(viewer, widget, *side_by_side(viewer))
    results = applied(viewer, widget, one_curve=True)
    before = screen(viewer)
    click(viewer, widget, results[1])
    assert equal(screen(viewer), before)
    assert shown(viewer) == ["control auto", "treated auto"]
    assert widget.one_curve.value
    assert widget.one_curve.native.isVisibleTo(widget.native)

    fit = hq.fit([SLICE, SLICE // 3], "auto", axes=None, strength=0.9)
    results = applied(viewer, widget, strength=0.9)
    assert all(map(equal, [each.data for each in results], map(fit.apply, [SLICE, SLICE // 3])))
    click(viewer, widget, results[1])
    (alone,) = applied(viewer, widget, one_curve=False)
    assert equal(alone.data, hq.equalize(SLICE // 3, "auto", strength=0.9))


def test_split_channels_are_previewed_together_and_keep_a_strength_each(viewer, dock):
    channels = viewer.add_image(CHANNELS, channel_axis=0)
    widget = dock(NAME)
    widget.wait()
    assert all(" eq" in each.colormap.name for each in channels)
    for layer, strength in [(channels[0], 0.9), (channels[1], 0.05)]:
        click(viewer, widget, layer)
        tuned = settled(viewer, widget, strength=strength)
    for layer, strength in zip(channels, (0.9, 0.05, 0.25), strict=True):
        click(viewer, widget, layer)
        assert widget.strength.value == strength
        assert equal(screen(viewer), tuned)
    assert "2 others are only previewed" in said(widget)

    press(widget, "All 3")
    results = applied(viewer, widget, bins=512)
    for result, image, strength in zip(results, CHANNELS, (0.9, 0.05, 0.25), strict=True):
        assert equal(result.data, hq.equalize(image, "auto", strength=strength, bins=512))


@pytest.mark.windowless
def test_a_new_layer_starts_on_the_last_method_and_on_nothing_in_image_units(viewer, dock):
    widget = dock(NAME)
    click(viewer, widget, *side_by_side(viewer))
    choose(widget, method="rmshe", depth=3, grey_range="custom", limits="0, 80", one_curve=True)
    viewer.add_image(picture())
    assert not widget.one_curve.value
    assert equal(apply(viewer, widget).data, hq.equalize(picture(), "rmshe", depth=3))


@pytest.mark.windowless
def test_a_script_that_assigns_the_image_keeps_the_controls(viewer, dock):
    control, treated = side_by_side(viewer)
    widget = dock(NAME)
    click(viewer, widget, control)
    choose(widget, method="he", grey_range="custom", limits="0, 900")
    click(viewer, widget, treated)
    choose(widget, method="bbhe", grey_range="custom", limits="0, 500", image=control)
    assert equal(apply(viewer, widget).data, hq.equalize(SLICE, "bbhe", value_range=(0, 500)))


@pytest.mark.parametrize("other", ["rgb", "clahe"])
@pytest.mark.windowless
def test_display_only_outlasts_work_on_another_layer(viewer, dock, other):
    first = viewer.add_image(SLICE)
    widget = dock(NAME)
    choose(widget, display_only=True)
    widget.wait()
    curved = as_drawn(first)
    viewer.add_image(np.dstack([picture()] * 3) if other == "rgb" else picture())
    choose(widget, method="clahe" if other == "clahe" else "auto")
    widget.wait()
    assert previews(viewer)
    widget.native.close()
    widget.wait()
    assert " eq" in first.colormap.name
    assert equal(as_drawn(first), curved)


@pytest.mark.parametrize("method", ["auto", "clahe", "applied"])
@pytest.mark.parametrize("action", [_split_stack, _duplicate_layer, _project])
@pytest.mark.windowless
def test_what_napari_derives_shows_in_the_source_s_own_look(viewer, dock, action, method):
    def derived(source):
        made = made_by(action, viewer, source)
        QApplication.processEvents()
        return made

    expected = [look(each)[:2] for each in derived(viewer.add_image(CHANNELS, colormap="magma"))]
    viewer.layers.clear()
    source = viewer.add_image(CHANNELS, colormap="magma")
    widget = dock(NAME)
    apply(viewer, widget) if method == "applied" else choose(widget, method=method)
    widget.wait()
    made = derived(source)
    widget.wait()
    assert all(each.visible for each in made)
    assert [look(each)[:2] for each in made] == expected


@pytest.mark.windowless
def test_splitting_a_previewed_rgb_image_shows_its_channels(viewer, dock):
    source = viewer.add_image(np.dstack([picture()] * 3))
    widget = dock(NAME)
    widget.wait()
    made = made_by(_split_stack, viewer, source)
    widget.wait()
    assert shown(viewer) == [each.name for each in made]
    choose(widget, strength=0.4)
    widget.wait()
    assert all(" eq" in each.colormap.name for each in made)


def test_hovering_and_saving_act_on_the_true_values_of_what_is_seen(viewer, dock, tmp_path):
    source = viewer.add_image(SLICE)
    dock(NAME).wait()
    assert viewer.layers.selection.active is source
    assert shown(viewer) == [source.name]
    assert source.get_value((20, 30)) == SLICE[20, 30]
    viewer.layers.save(str(tmp_path / "a.tif"), selected=True)
    assert equal(tifffile.imread(tmp_path / "a.tif"), SLICE)


@pytest.mark.parametrize("method", ["auto", "clahe"])
def test_dragged_limits_become_the_grey_range(viewer, dock, method):
    source = viewer.add_image(SLICE)
    widget = dock(NAME)
    before = settled(viewer, widget, method=method)
    source.contrast_limits = 500, 2000
    previewed = settled(viewer, widget)
    assert (widget.grey_range.value, widget.limits.value) == ("custom", "500, 2000")
    assert difference(previewed, before) > 20
    apply(viewer, widget)
    assert difference(previewed, screen(viewer)) <= 2
    assert source.contrast_limits == [500, 2000]


def test_another_colormap_and_gamma_go_under_the_curve(viewer, dock):
    source = viewer.add_image(SLICE)
    widget = dock(NAME)
    widget.wait()
    source.colormap = "viridis"
    source.gamma = 0.7
    previewed = settled(viewer, widget)
    result = apply(viewer, widget)
    assert (result.colormap.name, result.gamma) == ("viridis", 0.7)
    assert difference(previewed, screen(viewer)) <= 3


def test_a_result_is_not_enhanced_again_when_its_source_goes(viewer, dock):
    source = viewer.add_image(SLICE)
    widget = dock(NAME)
    result = apply(viewer, widget, strength=0.8)
    before = screen(viewer)
    viewer.layers.remove(source)
    assert equal(settled(viewer, widget), before)
    assert widget.strength.value == 0.8
    assert equal(settled(viewer, widget, strength=0.6), before)
    assert "has been enhanced already" in said(widget)
    assert not equal(settled(viewer, widget, preview=True), before)
    assert list(viewer.layers) == [result]


@pytest.mark.windowless
def test_the_parts_of_a_result_are_not_enhanced_again(viewer, dock):
    viewer.add_image(CHANNELS)
    widget = dock(NAME)
    parts = made_by(_split_stack, viewer, apply(viewer, widget))
    looks = [look(each) for each in parts]
    widget.wait()
    assert [look(each) for each in parts] == looks
    assert all(each.visible for each in parts)
    assert not previews(viewer)


@pytest.mark.windowless
def test_a_renamed_result_is_never_replaced_and_keeps_its_settings(viewer, dock):
    viewer.add_image(SLICE, name="a")
    widget = dock(NAME)
    figure = apply(viewer, widget, strength=0.2)
    figure.name = "Fig 2a"
    apply(viewer, widget, strength=0.9)
    newest = apply(viewer, widget, strength=1)
    assert [each.name for each in viewer.layers] == ["a", "a auto", "Fig 2a"]
    click(viewer, widget, figure)
    assert widget.strength.value == 0.2
    assert shown(viewer) == [newest.name]
    assert equal(apply(viewer, widget).data, figure.data)


@pytest.mark.windowless
def test_a_result_that_was_kept_is_not_replaced_once_a_later_one_is_deleted(viewer, dock):
    viewer.add_image(SLICE)
    widget = dock(NAME)
    kept = apply(viewer, widget)
    viewer.layers.remove(apply(viewer, widget, method="he", keep_both=True))
    apply(viewer, widget, method="bbhe", keep_both=False)
    assert kept in viewer.layers


@pytest.mark.windowless
def test_a_replacement_keeps_the_look_that_the_user_gave_the_last(viewer, dock):
    viewer.add_image(SLICE)
    widget = dock(NAME)
    first = apply(viewer, widget)
    first.colormap, first.opacity, first.blending = "magma", 0.5, "additive"
    first.translate = 0, 300
    first.metadata["panel"] = "a"
    for strength in (0.8, 0.9):
        result = apply(viewer, widget, strength=strength)
        assert (result.colormap.name, result.opacity) == ("magma", 0.5)
        assert result.blending == "additive"
        assert (tuple(result.translate), result.metadata["panel"]) == ((0, 300), "a")


@pytest.mark.parametrize(
    ("offer", "ends"), [("Within this window", (900, 2000)), ("Whole range", None)]
)
def test_a_window_stays_until_an_offer_is_taken(viewer, dock, offer, ends):
    source = viewer.add_image(SLICE, contrast_limits=(900, 2000))
    windowed = as_drawn(source)
    widget = dock(NAME)
    settled(viewer, widget, strength=0.6)
    assert shown(viewer) == [source.name]
    assert equal(as_drawn(source), windowed)
    assert not widget.preview.value
    press(widget, offer)
    previewed = settled(viewer, widget)
    assert "The contrast limits clip" not in said(widget)
    result = apply(viewer, widget)
    assert equal(result.data, hq.equalize(SLICE, "auto", strength=0.6, value_range=ends))
    assert difference(previewed, screen(viewer)) <= 2


@pytest.mark.windowless
def test_a_window_that_is_set_while_the_dock_is_closed_stays_too(viewer, dock):
    source = viewer.add_image(SLICE)
    widget = dock(NAME)
    widget.wait()
    widget.native.close()
    widget.wait()
    source.contrast_limits = 900, 2000
    widget.native.show()
    widget.wait()
    assert look(source)[:2] == ("gray", [900, 2000])
    assert "The contrast limits clip" in said(widget)


@pytest.mark.parametrize("how", ["display_only", "apply", "clahe"])
def test_a_linked_layer_keeps_its_own_picture(viewer, dock, how):
    control, treated = side_by_side(viewer)
    viewer.layers.link_layers([control, treated])
    own = look(control)
    widget = dock(NAME)
    click(viewer, widget, treated)
    if how == "apply":
        apply(viewer, widget)
    else:
        settled(viewer, widget, **{"method": how} if how == "clahe" else {how: True})
    assert control.visible
    assert look(control) == own
    assert len(shown(viewer)) == 2


def test_compare_shows_the_original_while_it_says_so(viewer, dock, qtbot):
    source = viewer.add_image(SLICE)
    own = as_drawn(source)
    enhance = dock(NAME)
    enhance.wait()
    previewed = as_drawn(source)
    compare = dock("Compare methods")
    compare.wait()
    assert compare.method.current_choice == "(the original)"
    assert equal(as_drawn(source), own)
    enhance.native.parent().raise_()
    qtbot.waitUntil(lambda: equal(as_drawn(source), previewed))
    compare.native.parent().raise_()
    qtbot.waitUntil(lambda: equal(as_drawn(source), own))
    apply(viewer, compare, method="he")
    assert compare.method.current_choice == "(none)"


@pytest.mark.windowless
def test_an_edit_takes_the_canvas_back_from_another_dock(viewer, dock):
    viewer.add_image(SLICE)
    enhance = dock(NAME)
    other = dock("he")
    choose(other, preview=True)
    enhance.wait()
    assert "Another dock" in said(enhance)
    choose(enhance, strength=0.7)
    enhance.wait()
    assert enhance.preview.value
    assert not other.preview.value


def test_the_colour_of_nan_stays(viewer, dock):
    image = SLICE.astype(np.float32)
    image[10:30, 10:30] = np.nan
    colours = {"colors": ["black", "white"], "name": "red NaN", "nan_color": "red"}
    viewer.add_image(image, colormap=colours)

    def reds():
        return np.count_nonzero((screen(viewer) == (255, 0, 0)).all(axis=-1))

    widget = dock(NAME)
    settled(viewer, widget, preview=False)
    expected = reds()
    settled(viewer, widget, display_only=True)
    assert reds() == expected > 0


def test_a_result_s_colour_bar_is_pointed_out_and_display_only_offered(viewer, dock):
    source = viewer.add_image(SLICE)
    widget = dock(NAME)
    result = apply(viewer, widget)
    result.colorbar.visible = True
    widget.wait()
    assert "not in the source's units" in said(widget)
    press(widget, "Display only")
    widget.wait()
    assert shown(viewer) == [source.name]
    assert source.colorbar.visible
    assert " eq" in source.colormap.name
    assert "colour bar" not in said(widget)


@pytest.mark.windowless
def test_a_curve_too_steep_for_a_colormap_is_previewed_by_a_layer(viewer, dock):
    image = np.where(picture() > 128, picture() + np.uint16(60000), picture()).astype(np.uint16)
    viewer.add_image(image)
    widget = dock(NAME)
    choose(widget, method="he")
    widget.wait()
    assert equal(previews(viewer)[0].data, hq.equalize(image, "he"))
    choose(widget, display_only=True)
    widget.wait()
    assert "too steep" in said(widget)
    assert not previews(viewer)


def test_each_frame_of_a_movie_is_drawn_with_its_own_curve(viewer, dock):
    movie = np.stack([SLICE // n for n in range(1, 5)])
    source = viewer.add_image(movie, scale=(2, 1, 1))
    widget = dock(NAME)
    settled(viewer, widget, method="he", scope="slice")
    seen = []
    for frame in range(4):
        viewer.dims.set_current_step(0, frame)
        QApplication.processEvents()
        seen.append(as_drawn(source))
    result = apply(viewer, widget)
    for frame in range(4):
        viewer.dims.set_current_step(0, frame)
        assert difference(seen[frame], as_drawn(result)) <= 3


@pytest.mark.windowless
def test_a_hidden_image_stays_hidden(viewer, dock):
    control, treated = side_by_side(viewer)
    control.visible = False
    widget = dock(NAME)
    click(viewer, widget, control, treated)
    choose(widget, method="clahe")
    widget.wait()
    assert shown(viewer) == ["preview: treated clahe"]
    applied(viewer, widget)
    assert shown(viewer) == ["treated clahe"]


@pytest.mark.windowless
@pytest.mark.filterwarnings("ignore:projection mode")
def test_labels_that_are_converted_from_a_previewed_image_show(viewer, dock):
    source = viewer.add_image(picture())
    widget = dock(NAME)
    choose(widget, method="clahe")
    widget.wait()
    (labels,) = made_by(_convert_to_labels, viewer, source)
    widget.wait()
    assert labels.visible


@pytest.mark.windowless
def test_a_preview_layer_goes_with_its_source_and_passes_its_look_on(viewer, dock):
    other, source = side_by_side(viewer)
    widget = dock(NAME)
    choose(widget, method="clahe")
    widget.wait()
    (layer,) = previews(viewer)
    viewer.layers.move(1, 0)
    widget.wait()
    assert list(viewer.layers) == [source, layer, other]
    layer.colormap, layer.gamma, layer.name = "magma", 0.5, "Fig 1"
    widget.wait()
    assert previews(viewer) == [layer]
    assert "temporary" in notification_manager.records[-1].message
    result = apply(viewer, widget)
    assert (result.colormap.name, result.gamma) == ("magma", 0.5)


@pytest.mark.windowless
def test_a_shared_curve_stays_when_one_of_its_layers_is_deleted(viewer, dock):
    control, treated = side_by_side(viewer)
    widget = dock(NAME)
    click(viewer, widget, control, treated)
    choose(widget, one_curve=True)
    widget.wait()
    shared = as_drawn(treated)
    viewer.layers.remove(control)
    widget.wait()
    assert equal(as_drawn(treated), shared)
    press(widget, "Fit anew")
    widget.wait()
    assert difference(as_drawn(treated), shared) > 20


@pytest.mark.windowless
def test_preview_is_not_ticked_over_the_original(viewer, dock):
    source = viewer.add_image(SLICE)
    widget = dock(NAME)
    result = apply(viewer, widget)
    assert widget.preview.value
    result.visible, source.visible = False, True
    widget.wait()
    assert not widget.preview.value
    choose(widget, preview=True)
    widget.wait()
    assert " eq" in source.colormap.name


@pytest.mark.windowless
@pytest.mark.filterwarnings("ignore:projection mode")
def test_labels_that_are_converted_from_a_result_are_no_result(viewer, dock):
    source = viewer.add_image(picture())
    widget = dock(NAME)
    (labels,) = made_by(_convert_to_labels, viewer, apply(viewer, widget))
    apply(viewer, widget, strength=0.9)
    assert labels.visible
    assert widget.image.value is source


@pytest.mark.windowless
def test_display_only_outlasts_its_mask_once_the_dock_is_closed(viewer, dock):
    source = viewer.add_image(SLICE)
    mask = viewer.add_labels(np.tri(*SLICE.shape, -20, dtype=int))
    widget = dock(NAME)
    choose(widget, mask=mask, display_only=True)
    widget.wait()
    before = as_drawn(source)
    widget.native.close()
    viewer.layers.remove(mask)
    widget.wait()
    assert equal(as_drawn(source), before)


@pytest.mark.windowless
def test_a_result_that_is_dragged_takes_its_source_along(viewer, dock):
    source, other = side_by_side(viewer)
    widget = dock(NAME)
    result = apply(viewer, widget, image=source)
    viewer.layers.move(1, 3)
    widget.wait()
    assert list(viewer.layers) == [other, source, result]


@since_napari(0, 9)
@pytest.mark.windowless
def test_a_locked_result_is_not_replaced(viewer, dock):
    viewer.add_image(SLICE)
    widget = dock(NAME)
    locked = apply(viewer, widget)
    locked.locked = True
    apply(viewer, widget, strength=0.9)
    assert locked in viewer.layers
