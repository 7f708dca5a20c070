"""Driving docks as a user does."""

import pkgutil

import napari
import npe2
import numpy as np
import pytest
from qtpy.QtCore import QObject
from qtpy.QtGui import QAction
from qtpy.QtWidgets import QApplication, QLabel, QProgressBar, QPushButton


def napari_release():
    return tuple(map(int, napari.__version__.split(".")[:2]))


def since_napari(*release):
    """Mark a test of something that napari's older releases lack."""
    return pytest.mark.skipif(napari_release() < release, reason=f"new in napari {release}")


def widget_class(title):
    plugins = npe2.PluginManager.instance()
    if "napari-histeq" not in plugins:
        plugins.discover()  # As a window does.
    given = plugins["napari-histeq"].contributions
    (command,) = [each.command for each in given.widgets if each.display_name == title]
    return pkgutil.resolve_name(next(e.python_name for e in given.commands if e.id == command))


def until(qtbot, condition):
    """Wait for a condition, with patience enough for a busy machine."""
    qtbot.waitUntil(condition, timeout=120_000)


def find(widget, kind, text):
    children = widget.native.findChildren(QObject)
    (found,) = [each for each in children if isinstance(each, kind) and each.text() == text]
    return found


def press(widget, text):
    """Press a button, or choose a command from the dock's menu."""
    control = find(widget, (QPushButton, QAction), text)
    assert control.isEnabled()
    control.trigger() if isinstance(control, QAction) else control.click()


def said(widget):
    """Return all the text that a dock shows."""
    labels = widget.native.findChildren(QLabel)
    return " ".join(label.text() for label in labels if label.isVisibleTo(widget.native))


def shows_progress(widget):
    return widget.native.findChild(QProgressBar).isVisibleTo(widget.native)


def choose(widget, **values):
    for name, value in values.items():
        getattr(widget, name).value = value


def apply(viewer, widget, **values):
    """Set controls, press Apply, and return the one layer that it adds."""
    choose(widget, **values)
    before = list(viewer.layers)
    press(widget, "Apply")
    widget.wait()
    (added,) = [layer for layer in viewer.layers if layer not in before]
    return added


def previews(viewer):
    return [layer for layer in viewer.layers if layer.name.startswith("preview")]


def preview(viewer, widget, **values):
    """Set controls, and return the data of the one preview layer."""
    choose(widget, **values)
    widget.wait()
    (layer,) = previews(viewer)
    return layer.data


def shown(viewer):
    """Return the names of the visible layers, from the bottom up."""
    return [layer.name for layer in viewer.layers if layer.visible]


def screen(viewer):
    """Return the colours on the canvas, with all layers in view."""
    QApplication.processEvents()
    viewer.reset_view()
    return viewer.screenshot(flash=False)[..., :3].astype(int)


def copied_result(viewer, widget):
    """Press Copy call, run the call, and return the layer that it adds."""
    press(widget, "Copy call")
    exec(QApplication.clipboard().text(), {"viewer": viewer})
    return viewer.layers[-1]


def on_screen(layer):
    """Return the pixels that napari draws for a layer."""
    return layer._slice.image.raw


def as_drawn(layer):
    """Return the colours, from 0 to 255, that napari's model gives a grey layer's slice in view."""
    low, high = layer.contrast_limits
    shares = np.clip((on_screen(layer).astype(float) - low) / (high - low), 0, 1) ** layer.gamma
    return 255 * layer.colormap.map(shares.ravel())[:, :3].reshape(*shares.shape, 3)


def look(layer):
    """Return all that a curve in the colormap takes the place of."""
    return layer.colormap.name, layer.contrast_limits, layer.contrast_limits_range, layer.gamma


def click(viewer, widget, *layers):
    """Select some layers, as in the layer list, and wait for the dock."""
    viewer.layers.selection = set(layers)
    widget.wait()


def settled(viewer, widget, **values):
    """Set controls, and return the canvas once the dock has nothing left to do."""
    choose(widget, **values)
    widget.wait()
    return screen(viewer)


def applied(viewer, widget, **values):
    """Apply in Enhance contrast, and return the results, which get selected, from the bottom up."""
    choose(widget, **values)
    press(widget, "Apply")
    widget.wait()
    return [layer for layer in viewer.layers if layer in viewer.layers.selection]


def made_by(action, viewer, layer):
    """Return the layers that an action of the layer list's menu adds."""
    before = list(viewer.layers)
    viewer.layers.selection.active = layer
    action(viewer.layers)
    return [each for each in viewer.layers if each not in before]
