"""Take the docs' screenshots in a real napari window."""

import os
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""  # napari's default settings, not the user's.
os.environ["NAPARI_HISTEQ_CONFIG"] = ""  # And ours.

import napari
from qtpy.QtTest import QTest

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def start(sample, *docks):
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    viewer.open_sample("napari-histeq", sample)
    return viewer, *(viewer.window.add_plugin_dock_widget("napari-histeq", d)[1] for d in docks)


def save(viewer, name):
    QTest.qWait(500)
    viewer.reset_view()
    QTest.qWait(200)
    viewer.window.screenshot(IMAGES / name, flash=False)
    viewer.close()


viewer, widget = start("nuclei", "Enhance contrast")
widget.run()
widget.wait()
viewer.layers[0].visible = True
viewer.canvas.grid.enabled = True
save(viewer, "screenshot.png")

viewer, compare = start("moon", "Compare methods")
compare.method.value = "bhepl"
compare.wait()
save(viewer, "compare.png")
