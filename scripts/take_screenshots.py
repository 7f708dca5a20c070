"""Make the manual's pictures in a real napari window: take_screenshots.py [JOB ...]."""

import contextlib
import os
import runpy
import sys
import tempfile
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""  # napari's default settings, not the user's.
os.environ["NAPARI_HISTEQ_CONFIG"] = ""  # And ours.

import dask.array as da
import napari
import numpy as np
import pydicom
import tifffile
import zarr
from napari.layers.utils.stack_utils import stack_to_images
from PIL import Image, ImageDraw, ImageFont
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QDialog, QTabWidget
from skimage import data

import napari_histeq as hq

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs" / "images"
#: The room between pictures, and for a caption, in pixels.
GAP = 4
CAPTION = 24


@contextlib.contextmanager
def window():
    viewer = napari.Viewer()
    viewer.window.resize(1280, 800)
    yield viewer
    viewer.close()


def open_dock(viewer, name):
    dock = viewer.window.add_plugin_dock_widget("napari-histeq", name)[1]
    dock.wait()
    return dock


def open_tab(dock, title):
    tabs = dock.native.findChild(QTabWidget)
    tabs.setCurrentIndex([tabs.tabText(n) for n in range(tabs.count())].index(title))
    dock.wait()


def save_window(viewer, name):
    QTest.qWait(500)
    viewer.reset_view()
    QTest.qWait(1000)
    viewer.window.screenshot(IMAGES / name, flash=False)


def save_sheet(pictures, name, side=320, columns=3):
    """Save square uint8 pictures side by side, each under its caption."""
    width = side + GAP
    height = side + CAPTION
    sheet = Image.new("L", (columns * width, len(pictures) // columns * height), 255)
    draw = ImageDraw.Draw(sheet)
    for place, (caption, picture) in enumerate(pictures.items()):
        row, column = divmod(place, columns)
        x, y = column * width + GAP // 2, row * height
        sheet.paste(Image.fromarray(picture).resize((side, side)), (x, y + CAPTION))
        draw.text((x, y + GAP), caption, fill=0, font=ImageFont.load_default(15))
    sheet.save(IMAGES / name, optimize=True)


def name_channels(viewer):
    """Name and select the two layers on top."""
    channels = viewer.layers[-2:]
    channels[0].name = "nuclei"
    channels[1].name = "marker"
    viewer.layers.selection = set(channels)


def open_control(viewer):
    (stack,) = viewer.open("practice/experiment/control.tif")
    viewer.layers.remove(stack)
    for channel in stack_to_images(stack, axis=0):  # As Split Stack does.
        viewer.add_layer(channel)
    name_channels(viewer)


def first_minutes():
    with window() as viewer:
        (source,) = viewer.open_sample("napari-histeq", "nuclei")
        dock = open_dock(viewer, "Enhance contrast")
        dock.run()
        dock.wait()
        source.visible = True
        viewer.canvas.grid.shape = (2, 1)
        viewer.canvas.grid.enabled = True
        save_window(viewer, "screenshot.png")


def export_figure(dock, region, name):
    dialog = dock.native.findChild(QDialog)
    dialog.open()
    dialog.region.value = region
    dialog.panels.value = dialog.for_print.value = dialog.scale_bar.value = True
    dialog.width_mm.value = 175
    dialog.pixel_size.value = 0.5
    QTest.qWait(2000)
    picture_of_dialog = dialog.grab()
    dialog.accept()
    dock.export(IMAGES / name, region=region, panels=True, width_mm=175, dpi=150)
    return picture_of_dialog


def figure():
    with window() as viewer:
        open_control(viewer)
        dock = open_dock(viewer, "Enhance contrast")
        dock.save("control.json")
        dock.wait()
        region = viewer.add_shapes([[128, 128], [384, 384]])
        export_figure(dock, region, "control.png").save(str(IMAGES / "export.png"))

        viewer.open("practice/experiment/treated.tif")
        dock.wait()
        dock.load("control.json")
        dock.wait()
        name_channels(viewer)
        export_figure(dock, region, "treated.png")
        print(dock.legend)


def ct():
    head = pydicom.dcmread("practice/ct/head.dcm").pixel_array
    brain = {"value_range": (0, 80), "window": "exact"}
    pictures = {
        "A linear stretch": hq.equalize(head, "stretch", ignore=-2000, dtype="uint8"),
        "The brain window": hq.equalize(head, "stretch", **brain, dtype="uint8"),
        "auto_local": hq.equalize(head, "auto_local", dtype="uint8"),
    }
    save_sheet(pictures, "ct.png")


def time_series():
    movie = tifffile.imread("practice/movie.tif")
    matched = hq.equalize(movie, "match", reference=0)
    pictures = {}
    for title, frames in [("One curve", movie), ("Matched first", matched)]:
        shown = hq.equalize(frames, "auto", axes=None, dtype="uint8")
        for t in (0, 6, 12, 19):
            pictures[f"{title}: frame {t}"] = shown[t]
    save_sheet(pictures, "time-series.png", side=240, columns=4)

    with window() as viewer:
        (source,) = viewer.open("practice/movie.tif")
        viewer.add_layer(hq.equalize_layer(source, "match", reference=0))
        open_tab(open_dock(viewer, "Metrics"), "Along stack")
        save_window(viewer, "metrics.png")


def folder():
    with window() as viewer:
        open_control(viewer)
        open_dock(viewer, "Enhance contrast")
        batch = open_dock(viewer, "Batch")
        batch.input_folder.value = "practice/experiment"
        batch.output_folder.value = "enhanced"
        batch.curves.value = "tuned"
        batch.run()
        batch.wait()
        save_window(viewer, "batch.png")


def large_data():
    retina = data.retina()[..., 1]
    levels = []
    for step in (1, 2, 4):
        pixels = np.ascontiguousarray(retina[::step, ::step])
        levels.append(da.from_zarr(zarr.create_array(f"{step}.zarr", data=pixels)))
    with window() as viewer:
        viewer.add_image(levels, name="retina")
        open_dock(viewer, "Enhance contrast")
        save_window(viewer, "pyramid.png")


def comparing():
    with window() as viewer:
        for name in ("camera", "coins", "moon"):
            viewer.open(f"practice/photographs/{name}.png")
        compare = open_dock(viewer, "Compare methods")
        compare.method.value = "bhepl"
        compare.wait()
        save_window(viewer, "compare.png")

        viewer.layers.select_all()
        compare.table_for.value = "images"
        open_tab(compare, "Table")
        QTest.qWait(1000)
        compare.native.grab().save(str(IMAGES / "table.png"))


def trust():
    retina = data.retina()[300:1100, 150:950, 1]
    pictures = {
        "A linear stretch, as in ImageJ": hq.equalize(retina, "stretch"),
        "auto: one curve": hq.equalize(retina, "auto"),
        "auto_local: local contrast": hq.equalize(retina, "auto_local"),
    }
    save_sheet(pictures, "stretch.png")


JOBS = [first_minutes, figure, ct, time_series, folder, large_data, comparing, trust]

with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
    runpy.run_path(ROOT / "examples" / "practice.py")
    for job in JOBS:
        if job.__name__ in sys.argv or len(sys.argv) == 1:
            job()
