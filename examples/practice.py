"""Write the manual's practice files into a folder named practice: practice.py.

They are made from pictures that come with scikit-image and pydicom, so nothing is downloaded.
Their pixel sizes, their noise and the differences between them are made up.
"""

from pathlib import Path

import numpy as np
import pydicom
import tifffile
from pydicom.data import get_testdata_file
from skimage import color, data, io

FOLDER = Path("practice")
CAMERA_OFFSET = 100
MICROMETRES_PER_PIXEL = 0.5
random = np.random.default_rng(0)


def save_as_a_camera_would(name, light, axes):
    pixels = (CAMERA_OFFSET + random.poisson(light)).astype(np.uint16)
    tifffile.imwrite(
        FOLDER / name,
        pixels,
        imagej=True,
        resolution=(1 / MICROMETRES_PER_PIXEL, 1 / MICROMETRES_PER_PIXEL),
        metadata={"axes": axes, "unit": "um"},
    )


def two_dyes():
    """Return the two stains of a section of colon, as if they were fluorescent."""
    stains = color.rgb2hed(data.immunohistochemistry())
    dyes = np.stack([stains[..., 0], stains[..., 2]])
    bright = np.percentile(dyes, 99.5, axis=(1, 2), keepdims=True)
    return 5 + 1000 * np.minimum(dyes / bright, 1.5) ** 2


def write_experiment():
    control = two_dyes()
    treated = control[:, ::-1].copy()
    treated[1] /= 3  # The treatment leaves a third of the marker.
    save_as_a_camera_would("experiment/control.tif", control, "CYX")
    save_as_a_camera_would("experiment/treated.tif", treated, "CYX")


def write_bleaching_movie():
    marker = two_dyes()[1]
    frames = [marker[4 * t : 4 * t + 256, :256] * np.exp(-t / 12) for t in range(20)]
    save_as_a_camera_would("movie.tif", np.stack(frames), "TYX")


def write_ct():
    head = pydicom.dcmread(get_testdata_file("J2K_pixelrep_mismatch.dcm", download=False))
    pixels = head.pixel_array
    # napari's own reader takes only uncompressed DICOM.
    head.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    del head.PixelData
    head.set_pixel_data(pixels, "MONOCHROME2", bits_stored=16)
    head.save_as(FOLDER / "ct" / "head.dcm")


def write_photographs():
    for name in ("camera", "coins", "moon"):
        io.imsave(FOLDER / "photographs" / f"{name}.png", getattr(data, name)())


for subfolder in ("ct", "experiment", "photographs"):
    (FOLDER / subfolder).mkdir(parents=True, exist_ok=True)
write_experiment()
write_bleaching_movie()
write_ct()
write_photographs()
print(f"The practice files are in {FOLDER.resolve()}")
