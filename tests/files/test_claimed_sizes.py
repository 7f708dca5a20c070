"""Small files whose headers claim huge images."""

import gzip
import json
import struct
import subprocess
import sys
import zlib

import nibabel as nib
import numpy as np
import pytest
import tifffile
from PIL import Image

SMALL = np.arange(64, dtype=np.uint8).reshape(8, 8)
HUGE = 60_000


def write_nifti(folder):
    header = nib.Nifti1Header()
    header.set_data_shape((30_000,) * 3)
    header.set_data_offset(352)
    content = header.binaryblock + bytes(2000)
    (folder / "a.nii").write_bytes(content)
    (folder / "a.nii.gz").write_bytes(gzip.compress(content))
    header.set_data_shape((8, 8))
    header.set_data_offset(2**40)
    extension = b"\1\0\0\0" + struct.pack("<ii", 2**31 - 16, 6)
    (folder / "extension.nii").write_bytes(header.binaryblock + extension + bytes(2000))


def write_tiffs(folder):
    for name, storage, tags in [
        ("raw", {}, (256, 257, 278)),
        ("zlib", {"compression": "zlib"}, (256, 257, 278)),
        ("zstd", {"compression": "zstd"}, (256, 257, 278)),
        ("tile", {"compression": "zlib", "tile": (16, 16)}, (322, 323)),
    ]:
        tifffile.imwrite(folder / f"{name}.tif", SMALL, metadata=None, **storage)
        with tifffile.TiffFile(folder / f"{name}.tif", mode="r+") as tiff:
            for code in tags:
                tiff.pages.first.tags[code].overwrite(HUGE)
    descriptions = {
        "shaped": json.dumps({"shape": [10**10, 8, 8]}),
        "imagej": "ImageJ=1.54\nimages=2000000000\nslices=2000000000\n",
    }
    for name, text in descriptions.items():
        tifffile.imwrite(folder / f"{name}.tif", SMALL, description=text, metadata=None)
    text = descriptions["imagej"]
    tifffile.imwrite(folder / "fiji.tif", SMALL, description=text, metadata=None, compression=8)
    for index, claim in enumerate(['SizeT="1"', 'SizeX="8"', 'PlaneCount="1"']):
        path = folder / f"{index}.ome.tif"
        tifffile.imwrite(path, SMALL)
        xml = tifffile.tiffcomment(path)
        tifffile.tiffcomment(path, xml.replace(claim, claim[:-1] + '0000000000"'))


def write_pictures(folder):
    for name in ("a.png", "b.jpg"):
        Image.fromarray(SMALL).save(folder / name)
    png = bytearray((folder / "a.png").read_bytes())
    png[16:24] = struct.pack(">II", HUGE, HUGE)
    png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
    (folder / "a.png").write_bytes(png)
    jpeg = bytearray((folder / "b.jpg").read_bytes())
    size_at = jpeg.index(b"\xff\xc0") + 5
    jpeg[size_at : size_at + 4] = struct.pack(">HH", HUGE, HUGE)
    (folder / "b.jpg").write_bytes(jpeg)


@pytest.mark.skipif(sys.platform != "linux", reason="It caps memory, as only Linux can.")
def test_they_are_refused_before_memory_is_asked_for(inputs, out):
    for write in (write_nifti, write_tiffs, write_pictures):
        write(inputs)
    code = """
import resource, sys, psutil, imagecodecs, nibabel, numpy
from napari_histeq import equalize, equalize_files
equalize(numpy.eye(8), "he")
cap = psutil.Process().memory_info().vms + 2**29
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
print(*equalize_files(*sys.argv[1:], "he").error, sep="\\n")
"""
    command = [sys.executable, "-c", code, inputs, out]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    errors = done.stdout.splitlines()
    assert len(errors) == len(list(inputs.iterdir())), done.stderr
    expected = ("The file is damaged or cut short", "Some of its planes are missing")
    assert [error for error in errors if not error.startswith(expected)] == []
    assert not list(out.iterdir())
