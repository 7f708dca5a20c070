"""Open the sample stack in the Enhance contrast dock, apply it, and show the Metrics dock."""

import argparse
import os
from pathlib import Path

import napari

os.environ["NAPARI_HISTEQ_CONFIG"] = ""  # Start on the defaults, and remember nothing.

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--screenshot", type=Path, help="save a picture here, and exit")
screenshot = parser.parse_args().screenshot

viewer = napari.Viewer()
viewer.window.resize(1366, 768)
viewer.open_sample("napari-histeq", "nuclei")
_, widget = viewer.window.add_plugin_dock_widget("napari-histeq", "Enhance contrast")
_, metrics = viewer.window.add_plugin_dock_widget("napari-histeq", "Metrics")
widget.run()
widget.wait()
metrics.wait()
viewer.reset_view()
print(metrics.table.set_index("row").loc[["in view", "mean"], "ambe":"peak"].T.round(3))

if screenshot:
    screenshot.parent.mkdir(parents=True, exist_ok=True)
    viewer.window.screenshot(screenshot, flash=False)
    print(f"Saved {screenshot}")
    viewer.close()
else:
    napari.run()
