"""Equalize the images of a folder into another: equalize_folder.py [INPUT OUTPUT].

With no arguments, it makes a few files to work on.
"""

import sys
import tempfile
from pathlib import Path

import tifffile
from skimage import data, io

from napari_histeq import equalize_files


def make_files(folder):
    calibration = {"PhysicalSizeX": 0.107, "PhysicalSizeY": 0.107}
    tifffile.imwrite(folder / "cell.ome.tif", data.cell(), metadata=calibration)
    io.imsave(folder / "moon.png", data.moon())
    io.imsave(folder / "tissue.jpg", data.immunohistochemistry())
    (folder / "damaged.tif").write_text("This is reported, and the others go on.")
    return folder, folder / "equalized"


with tempfile.TemporaryDirectory() as scratch:
    inputs, output_folder = sys.argv[1:] or make_files(Path(scratch))
    report = equalize_files(inputs, output_folder, "auto")

report.index = [Path(path).name for path in report.input]
print(report[["status", "ambe", "contrast_gain"]].round(2))
for name, error in report.error.dropna().items():
    print(f"{name}: {error}")
