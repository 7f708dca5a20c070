"""Auto contrast and Restore contrast, with no dock."""

import numpy as np
import pytest
from driving import as_drawn, choose, look, until
from helpers import Gated, equal, picture, stack
from napari.utils.notifications import notification_manager
from test_menus import entries, submenu

import napari_histeq as hq
from napari_histeq.docks.menu_commands import auto_contrast, restore_contrast


def has_curve(layer):
    return " eq" in layer.colormap.name


def test_the_menu_s_commands_adjust_and_restore_the_selected_layers(viewer, qtbot):
    unselected, *selected = (viewer.add_image(stack(6) // n) for n in (1, 2, 3))
    viewer.layers.selection = set(selected)
    own = [look(each) for each in viewer.layers]
    commands = entries(submenu(viewer, "Layers", "Visualize"))
    commands["Auto contrast"].trigger()
    until(qtbot, lambda: all(map(has_curve, selected)))
    assert not has_curve(unselected)
    assert not viewer.window.dock_widgets
    result = viewer.add_layer(hq.equalize_layer(selected[0], "auto", axes=None))
    assert np.abs(as_drawn(selected[0]) - as_drawn(result)).max() <= 3
    viewer.layers.remove(result)
    viewer.layers.selection = set(selected)
    commands["Restore contrast"].trigger()
    until(qtbot, lambda: [look(each) for each in viewer.layers] == own)


@pytest.mark.windowless
def test_the_counting_is_off_the_gui_thread_and_the_dock_takes_over(viewer, dock, qtbot):
    image = Gated(stack())
    layer = viewer.add_image(image, contrast_limits=(0, 4095))
    auto_contrast(viewer)
    until(qtbot, image.reached.is_set)
    image.opened.set()
    until(qtbot, lambda: has_curve(layer))
    before = as_drawn(layer)
    widget = dock("Enhance contrast")
    widget.wait()
    assert widget.display_only.value
    assert equal(as_drawn(layer), before)
    restore_contrast(viewer)
    widget.wait()
    assert not has_curve(layer)
    assert not widget.display_only.value


@pytest.mark.windowless
def test_each_channel_of_one_layer_keeps_its_own_curve_with_no_dock(viewer, qtbot):
    layer = viewer.add_image(np.stack([stack()[0], stack()[0] // 9]))
    auto_contrast(viewer)
    until(qtbot, lambda: has_curve(layer))
    for channel in (1, 0):
        viewer.dims.set_current_step(0, channel)
        qtbot.wait(1)
        expected = hq.equalize(layer.data[channel], "auto", dtype=np.uint8)
        assert np.abs(as_drawn(layer)[..., 0] - expected).max() <= 3


@pytest.mark.windowless
def test_it_uses_auto_whatever_the_dock_used_last(viewer, dock):
    viewer.add_image(stack())
    widget = dock("Enhance contrast")
    choose(widget, strength=1, method="clahe", preview=False)
    viewer.add_image(picture())
    auto_contrast(viewer)
    assert (widget.method.value, widget.strength.value) == ("auto", 0.5)


@pytest.mark.windowless
def test_where_a_colormap_cannot_serve_it_says_so(viewer):
    auto_contrast(viewer)
    assert "Select an image layer" in notification_manager.records[-1].message
    viewer.add_image(np.dstack([picture()] * 3), name="photo")
    auto_contrast(viewer)
    message = notification_manager.records[-1].message
    assert "'photo': an RGB layer has no colormap" in message
    assert "Enhance contrast" in message


@pytest.mark.windowless
def test_closing_the_dock_on_a_local_method_says_why_the_curve_is_gone(viewer, dock, qtbot):
    layer = viewer.add_image(picture(), name="cells")
    auto_contrast(viewer)
    widget = dock("Enhance contrast")
    choose(widget, method="auto_local")
    widget.wait()
    notification_manager.records.clear()
    widget.native.close()
    until(qtbot, lambda: bool(notification_manager.records))
    layer.name = "renamed"
    qtbot.wait(20)
    messages = [each.message for each in notification_manager.records]
    assert messages == ["cells: No Display only: this method has no single curve."]
    assert list(viewer.layers) == [layer]
    assert layer.visible
