"""Time importing the package, napari's discovery of it, and the first call, in new processes."""

import os
import statistics
import subprocess
import sys
import tempfile

from timing import heading, row

TIMED = "import time; {}; start = time.perf_counter(); {}; print(time.perf_counter() - start)"
#: A megapixel, or a stack of them, with values of any type.
IMAGE = (
    "import numpy as np; rng = np.random.default_rng(0); "
    "image = (rng.random({}, 'f4') * 250).astype({!r})"
)
FIRST = [
    ("uint8", (1024, 1024), "u1", False),
    ("uint16", (1024, 1024), "u2", False),
    ("float32", (1024, 1024), "f4", False),
    ("uint8 RGB", (1024, 1024, 3), "u1", True),
    ("float64 RGB", (1024, 1024, 3), "f8", True),
]
MANIFEST = "import npe2; npe2.PluginManifest.from_distribution('napari')"
VIEWER = (
    "import napari; from qtpy.QtTest import QTest; from qtpy.QtWidgets import QListWidget; "
    "viewer = napari.Viewer(); viewer.add_image(image); QTest.qWait(500)"
)
OPEN = (
    "dock = viewer.window.add_plugin_dock_widget('napari-histeq', {!r})[1]; "
    "[QTest.qWait(2) for _ in iter(lambda: {}, True)]"
)
#: Each dock, and what tells that its first picture is there.
DOCKS = {
    "Enhance contrast": "len(viewer.layers) > 1",
    "Compare methods": "dock.native.findChild(QListWidget).count() > 1",
}
DEFAULTS = {"NAPARI_CONFIG": "", "NAPARI_HISTEQ_CONFIG": ""}


def seconds(setup, work, **environment):
    command = [sys.executable, "-c", TIMED.format(setup, work)]
    return float(subprocess.check_output(command, env=os.environ | environment))


def median(*arguments, **environment):
    return statistics.median(seconds(*arguments, **environment) for _ in range(3))


if __name__ == "__main__":
    heading("Starting", "work", "time")
    row("`import napari_histeq` (goal: 0.3 s)", f"{median('pass', 'import napari_histeq'):.3f} s")
    reading = median(MANIFEST, "npe2.PluginManifest.from_distribution('napari-histeq')")
    row("napari reads the manifest", f"{reading:.3f} s")

    def first(shape, dtype, call, later=False):
        with tempfile.TemporaryDirectory() as cache:
            work = IMAGE.format(shape, dtype), f"import napari_histeq as hq; hq.{call}"
            cold = seconds(*work, NUMBA_CACHE_DIR=cache)
            return (cold, seconds(*work, NUMBA_CACHE_DIR=cache)) if later else cold

    calls = {
        "equalize(image, 'auto', ": 1.5,
        "equalize(image, 'bpheme', ": 1.5,
        "compare(image, ": 5,
    }
    columns = "`auto` (goal: 1.5 s)", "`bpheme` (1.5 s)", "`compare` (5 s)"
    heading("Import and the first call ever, on a megapixel", "image", *columns)
    for name, shape, dtype, rgb in FIRST:
        times = ((first(shape, dtype, f"{call}rgb={rgb})"), goal) for call, goal in calls.items())
        row(name, *(f"{taken:.1f} s{' MISSED' * (taken > goal)}" for taken, goal in times))

    heading("From a dock's first opening to its first picture (goal: 1.5 s)", "image", *DOCKS)
    for name, shape, dtype, _ in FIRST[:4]:
        with tempfile.TemporaryDirectory() as cache:
            setup = f"{IMAGE.format(shape, dtype)}; {VIEWER}"
            works = (OPEN.format(*dock) for dock in DOCKS.items())
            times = [seconds(setup, work, NUMBA_CACHE_DIR=cache, **DEFAULTS) for work in works]
        row(name, *(f"{taken:.1f} s{' MISSED' * (taken > 1.5)}" for taken in times))

    heading(
        "Import and the first call, on 4 megapixels of uint16",
        "method",
        "first ever",
        "a later process",
    )
    for method in ("auto", "he", "clahe"):
        times = first((2048, 2048), "u2", f"equalize(image, {method!r})", later=True)
        row(f"`{method}`", *(f"{taken:.1f} s" for taken in times))
