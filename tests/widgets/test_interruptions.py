"""Whatever happens during a run, the viewer goes on. Any traceback in Qt fails the test."""

import gc
import subprocess
import sys
import threading

import napari
import numpy as np
import pytest
from driving import apply, choose, press, preview, previews, said, shows_progress, until
from helpers import Gated, equal, stack

import napari_histeq as hq

EXPECTED = hq.equalize(stack(), "bbhe")


def finish(qtbot, image):
    """Let held-up work end, and give its result every chance to arrive."""
    image.opened.set()
    qtbot.wait(300)


@pytest.fixture
def midway(viewer, dock, qtbot):
    """A run that is under way, and stays so until its image is opened."""
    image = Gated(stack())
    source = viewer.add_image(image, name="a", contrast_limits=(0, 4095))
    widget = dock("bbhe")
    press(widget, "Apply")
    until(qtbot, image.reached.is_set)
    assert shows_progress(widget)
    yield image, source, widget
    image.opened.set()


def test_apply_twice(viewer, midway):
    image, _, widget = midway
    assert not widget.call_button.enabled
    widget.run()
    image.opened.set()
    widget.wait()
    assert [layer.name for layer in viewer.layers] == ["a", "a bbhe"]
    assert widget.call_button.enabled
    assert not shows_progress(widget)


def test_cancel(viewer, midway, qtbot):
    image, _, widget = midway
    press(widget, "Cancel")
    assert not shows_progress(widget)
    finish(qtbot, image)
    assert len(viewer.layers) == 1
    assert equal(apply(viewer, widget).data, EXPECTED)


def test_cancel_stops_the_reading(viewer, dock, qtbot):
    class Counted(Gated):
        reads = 0

        def __getitem__(self, index):
            self.reads += threading.current_thread() is not threading.main_thread()
            return super().__getitem__(index)

    image = Counted(np.tile(stack(), (500, 1, 1)))
    viewer.add_image(image, contrast_limits=(0, 4095))
    widget = dock("he")
    widget.run()
    until(qtbot, image.reached.is_set)
    widget.cancel()
    finish(qtbot, image)
    qtbot.wait(1000)
    assert image.reads < 500


def test_the_layer_is_removed(viewer, midway, qtbot):
    image, source, widget = midway
    viewer.add_image(stack(), name="b")
    viewer.layers.remove(source)
    finish(qtbot, image)
    assert [layer.name for layer in viewer.layers] == ["b"]
    assert "the layer was removed" in said(widget)
    assert equal(apply(viewer, widget).data, EXPECTED)


def test_the_layer_is_renamed(viewer, midway):
    image, source, widget = midway
    source.name = "b"
    image.opened.set()
    widget.wait()
    assert viewer.layers["b bbhe"].metadata["histeq"]["source"] == "b"


def test_the_layer_s_data_is_replaced(viewer, midway):
    image, source, widget = midway
    source.data = np.zeros((7, 9), np.float32)
    image.opened.set()
    widget.wait()
    assert equal(viewer.layers[-1].data, EXPECTED)


def test_the_layer_is_replaced(viewer, midway, qtbot):
    image, _, widget = midway
    viewer.layers.pop()
    viewer.add_image(stack() // 2, name="a")
    finish(qtbot, image)
    assert [layer.name for layer in viewer.layers] == ["a"]
    assert widget.image.value is viewer.layers[0]


def test_the_view_goes_3d_during_a_run(viewer, midway):
    image, _, widget = midway
    viewer.dims.ndisplay = 3
    image.opened.set()
    widget.wait()
    assert equal(viewer.layers[-1].data, EXPECTED)


@pytest.mark.parametrize("how", ["close", "remove"])
def test_the_dock_is_closed(viewer, midway, qtbot, how):
    image, _, widget = midway
    frame = widget.native.parent()
    frame.close() if how == "close" else viewer.window.remove_dock_widget(frame)
    finish(qtbot, image)
    assert len(viewer.layers) == 1
    if how == "close":
        frame.show()
        assert equal(apply(viewer, widget).data, EXPECTED)


@pytest.mark.parametrize("show", [True, False])
def test_the_viewer_is_closed_with_every_dock_at_work(qtbot, show):
    viewer, image = napari.Viewer(show=show), Gated(stack())
    for _ in range(2):
        viewer.add_image(image, contrast_limits=(0, 4095))
    names = hq.METHODS["bbhe"].title, hq.METHODS["he"].title, "Metrics", "Compare methods"
    docks = [viewer.window.add_plugin_dock_widget("napari-histeq", name)[1] for name in names]
    docks[0].run()
    docks[1].preview.value = True
    until(qtbot, lambda: all(map(shows_progress, docks)))
    viewer.close()
    finish(qtbot, image)
    gc.collect()
    assert not len(viewer.layers)


@pytest.mark.usefixtures("preview_layers")
def test_all_docks_follow_the_view_into_3d_and_back(viewer, dock):
    viewer.add_image(stack())
    widget, metrics, compare = dock("bbhe"), dock("Metrics"), dock("Compare methods")
    apply(viewer, widget)
    preview(viewer, widget, preview=True)
    viewer.dims.ndisplay = 3
    assert equal(preview(viewer, widget), EXPECTED)
    for each in (metrics, compare):
        each.wait()
        assert not each.table.empty
    viewer.dims.ndisplay = 2
    viewer.dims.set_point(0, 0)
    assert equal(preview(viewer, widget)[0], EXPECTED[0])


@pytest.mark.usefixtures("preview_layers")
def test_the_slider_leaves_the_layer(viewer, dock):
    viewer.add_image(np.zeros((20, 5, 5), np.uint8))
    source = viewer.add_image(stack(), translate=(8, 0, 0))
    viewer.dims.set_point(0, 9)
    widget, metrics, compare = dock("bbhe"), dock("Metrics"), dock("Compare methods")
    apply(viewer, widget, image=source)
    preview(viewer, widget, preview=True)
    for z in (0, 19):
        viewer.dims.set_point(0, z)
        for each in (widget, metrics, compare):
            each.wait()
            assert "No slice" in said(each)
    viewer.dims.set_point(0, 11)
    assert equal(preview(viewer, widget)[3], EXPECTED[3])
    for each in (metrics, compare):
        each.wait()
        assert "No slice" not in said(each)


@pytest.mark.usefixtures("preview_layers")
def test_layers_are_cleared_under_a_preview(viewer, dock):
    viewer.add_image(stack())
    widget, metrics, compare = dock("bbhe"), dock("Metrics"), dock("Compare methods")
    apply(viewer, widget)
    preview(viewer, compare, method="he")
    choose(widget, preview=True)
    viewer.layers.clear()
    for each in (widget, metrics, compare):
        each.wait()
        assert "no image layer" in said(each)
    assert not previews(viewer)


AFTER_3D = """
import napari
from qtpy.QtCore import QTimer

viewer = napari.Viewer()
viewer.open_sample("napari-histeq", "nuclei")
_, widget = viewer.window.add_plugin_dock_widget("napari-histeq", "HE: plain equalization")
steps = ["widget.preview.value = True", "viewer.dims.ndisplay = 3", "widget.run()"]
steps += ["viewer.dims.ndisplay = 2", "print(viewer.layers[-1].name)"]

def step():
    if not steps:
        return viewer.close()
    exec(steps.pop(0))
    widget.wait()
    QTimer.singleShot(700, step)

QTimer.singleShot(700, step)
napari.run()
"""


def test_apply_after_a_preview_in_3d_does_not_crash():
    # In a process of its own, since the fault is a crash in OpenGL.
    command = [sys.executable, "-c", AFTER_3D]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout.strip()) == (0, "synthetic nuclei he"), done.stderr
