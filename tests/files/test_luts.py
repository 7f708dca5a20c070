"""Palettes and LUTs, in TIFF and PNG."""

import numpy as np
import pytest
import tifffile
from folders import run_twice, treat
from helpers import equal, picture, stack
from PIL import Image
from skimage import data

import napari_histeq as hq

RAMP = np.arange(256, dtype=np.uint8)
GREEN = np.outer(RAMP, [0, 1, 0]).astype(np.uint8)
FIRE = np.clip(3 * RAMP[:, None].astype(int) - [0, 255, 510], 0, 255).astype(np.uint8)
DIM = picture() // 3


def write_indexed(inputs, values, palette):
    image = Image.fromarray(values)
    image.putpalette(palette.tobytes())
    image.save(inputs / "a.png")
    image.save(inputs / "b.tif")


def shown(path):
    with Image.open(path) as image:
        return np.asarray(image.convert("RGB"))


@pytest.mark.parametrize("lut", [GREEN, GREEN[::-1], FIRE], ids=["green", "inverted", "fire"])
def test_an_indexed_png_and_tiff_keep_their_lut(inputs, out, lut):
    write_indexed(inputs, DIM, lut)
    report = run_twice(inputs, out)
    for output in report.output:
        assert equal(shown(output), lut[hq.equalize(DIM, "he")])
    assert set(report.note) == {""}


def test_a_palette_of_shades_in_any_order_gives_the_same_picture(inputs, out):
    used, indices = np.unique(255 - DIM, return_inverse=True)
    write_indexed(inputs, indices.astype(np.uint8), GREEN[255 - used])
    for output in run_twice(inputs, out).output:
        assert equal(shown(output), GREEN[hq.equalize(DIM, "he")])


def test_marker_colours_do_not_speckle_the_result(inputs, out):
    palette = np.stack([RAMP] * 3, axis=1)
    palette[4::9] = (255, 0, 128)
    write_indexed(inputs, DIM, palette)
    report = run_twice(inputs, out)
    for output in report.output:
        assert equal(shown(output), np.dstack([hq.equalize(DIM, "he")] * 3))
    assert report.note.str.contains("marker colours").all()


@pytest.mark.parametrize("photograph", [data.astronaut, data.immunohistochemistry, data.retina])
def test_a_photograph_s_palette_is_no_lut(inputs, out, photograph):
    indexed = Image.fromarray(photograph()[::6, ::6]).quantize()
    indexed.save(inputs / "a.png")
    assert run_twice(inputs, out).note[0] == "Its indexed colours became RGB."
    assert equal(shown(out / "a.png"), hq.equalize(indexed.convert("RGB"), "he", rgb=True))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("wanted", [None, np.float32])
def test_imagej_s_lut_stays(inputs, out, either_way, dtype, wanted):
    colormap = FIRE.T.astype(np.uint16) * 256
    image = (stack(5) // 16).astype(dtype)
    tifffile.imwrite(inputs / "a.tif", image, imagej=True, colormap=colormap)
    with tifffile.TiffFile(treat(inputs, out, dtype=wanted)) as written:
        assert equal(written.pages.first.colormap, colormap)
        assert equal(written.asarray(), hq.equalize(image, "he", dtype=wanted, channel_axis=0))
