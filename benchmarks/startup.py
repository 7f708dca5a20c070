"""Time what a new process waits for. Name sections to run only those, such as: frame loops."""

import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial

from timing import heading, ms, row

#: Code that makes `image`, of a shape and a type, from a number of levels.
IMAGE = """
import numpy as np
image = (np.random.default_rng(0).random({}, "f4") * {}).astype({!r})
"""
MEGAPIXEL = {
    "uint8": ((1024, 1024), 250, "u1"),
    "uint16": ((1024, 1024), 250, "u2"),
    "float32": ((1024, 1024), 250, "f4"),
    "uint8 RGB": ((1024, 1024, 3), 250, "u1"),
}
CAMERA_FRAME = ((2304, 2304), 4096, "u2")

TIMED = """
import time
start = time.perf_counter()
{}
print(time.perf_counter() - start)
"""
#: Prints the first call's time, the last ones', when they got that fast, and the longest call.
LOOP = """
import statistics, time
import napari_histeq as hq
equalize = hq.equalize
starts = [time.perf_counter()]
while starts[-1] - starts[0] < 20:
    equalize(image, {!r})
    starts.append(time.perf_counter())
times = np.diff(starts)
last = statistics.median(times[-20:])
print(statistics.median(times[:3]), last, starts[np.argmax(times < 1.5 * last)] - starts[0])
print(times.max())
"""
VIEWER = """
import napari
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QListWidget
viewer = napari.Viewer()
viewer.add_image(image)
QTest.qWait(500)
"""
OPEN = 'dock = viewer.window.add_plugin_dock_widget("napari-histeq", {!r})[1]\n'
#: Each dock, and the code that waits for its first picture.
DOCKS = {
    "Enhance contrast": "dock.wait()",
    "Compare methods": "while dock.native.findChild(QListWidget).count() < 2: QTest.qWait(2)",
}
DEFAULTS = {"NAPARI_CONFIG": "", "NAPARI_HISTEQ_CONFIG": "", "NAPARI_HISTEQ_KERNELS": "auto"}


def printed(code, cache):
    """Return the numbers that some code prints in a new process, with a folder as numba's cache."""
    environment = os.environ | DEFAULTS | {"NUMBA_CACHE_DIR": cache}
    output = subprocess.check_output([sys.executable, "-c", code], env=environment)
    return [float(word) for word in output.split()]


def first_ever(setup, work, goal=None):
    """Return the median time of some work in three processes that have nothing compiled."""
    times = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            times += printed(setup + TIMED.format(work), cache)
    seconds = statistics.median(times)
    return f"{seconds:.2f} s" + (" MISSED" if goal and seconds > goal else "")


def ours(call):
    return f"import napari_histeq as hq; hq.{call}"


def importing():
    heading("Starting", "work", "time")
    row("`import napari_histeq` (goal: 0.3 s)", first_ever("", "import napari_histeq", 0.3))
    read = "import npe2; npe2.PluginManifest.from_distribution({!r})".format
    row("napari reads the manifest", first_ever(read("napari"), read("napari-histeq")))


def megapixel():
    columns = "`auto` (goal: 1.5 s)", "`bpheme` (1.5 s)", "`compare` (5 s)"
    heading("Import and the first call ever, on a megapixel", "image", *columns)
    for name, image in MEGAPIXEL.items():
        timed = partial(first_ever, IMAGE.format(*image))
        rgb = "RGB" in name
        row(
            name,
            timed(ours(f"equalize(image, 'auto', rgb={rgb})"), 1.5),
            timed(ours(f"equalize(image, 'bpheme', rgb={rgb})"), 1.5),
            timed(ours(f"compare(image, rgb={rgb})"), 5),
        )


def frame():
    heading("Import and the first 2304 x 2304 uint16 frame ever (goal: 1.5 s)", "work", "time")
    timed = partial(first_ever, IMAGE.format(*CAMERA_FRAME))
    for method in ("he", "auto", "clahe", "auto_local"):
        row(f"`{method}`", timed(ours(f"equalize(image, {method!r})"), 1.5))
    row("OpenCV's CLAHE", timed("import cv2; cv2.createCLAHE(3.0, (8, 8)).apply(image)"))
    for function in ("equalize_hist", "equalize_adapthist"):
        work = f"from skimage import exposure; exposure.{function}(image)"
        row(f"scikit-image's `{function}`", timed(work))


def loops():
    columns = "cache", "a call at first", "in the end", "full speed after", "longest call"
    heading("A loop in a new process", "work", *columns)
    for name, image, method in [
        ("uint8, 1024 x 1024", MEGAPIXEL["uint8"], "he"),
        ("uint8, 1024 x 1024", MEGAPIXEL["uint8"], "clahe"),
        ("uint16, 2304 x 2304", CAMERA_FRAME, "auto"),
        ("uint16, 2304 x 2304", CAMERA_FRAME, "auto_local"),
    ]:
        with tempfile.TemporaryDirectory() as cache:
            for state in ("empty", "filled"):
                code = IMAGE.format(*image) + LOOP.format(method)
                first, last, reached, longest = printed(code, cache)
                cells = ms(first), ms(last), f"{reached:.1f} s", f"{longest:.1f} s"
                row(f"`{method}`, {name}", state, *cells)


def docks():
    heading("From a dock's first opening to its first picture (goal: 1.5 s)", "image", *DOCKS)
    for name, image in MEGAPIXEL.items():
        timed = partial(first_ever, IMAGE.format(*image) + VIEWER)
        row(name, *(timed(OPEN.format(dock) + wait, 1.5) for dock, wait in DOCKS.items()))


if __name__ == "__main__":
    for section in (importing, megapixel, frame, loops, docks):
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            section()
