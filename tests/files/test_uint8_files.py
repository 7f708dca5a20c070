"""`dtype=np.uint8` in `equalize_files`."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import tifffile
from folders import refusals, run_twice, treat
from helpers import equal, stack
from PIL import Image

import napari_histeq as hq
from napari_histeq.files.formats import read

ZCYX = np.stack([stack(5), stack(5)[::-1] // 9], axis=1)


@pytest.fixture
def channels(inputs):
    tifffile.imwrite(inputs / "a.tif", ZCYX, imagej=True, metadata={"axes": "ZCYX"})
    tifffile.imwrite(inputs / "b.ome.tif", ZCYX // 2, metadata={"axes": "ZCYX"})
    return inputs


@pytest.mark.parametrize("dtype", [np.uint8, "uint8"])
def test_every_format_holds_the_8_bit_result(inputs, out, either_way, dtype):
    image = stack(5)
    tifffile.imwrite(inputs / "a.tif", image)
    tifffile.imwrite(inputs / "b.tif", image, imagej=True, metadata={"axes": "ZYX"})
    tifffile.imwrite(inputs / "c.ome.tif", image, metadata={"axes": "ZYX"})
    Image.fromarray(image[0]).save(inputs / "d.png")
    scaled = nib.Nifti1Image(image.T, np.eye(4))
    scaled.header.set_slope_inter(0.5, -1024)
    nib.save(scaled, inputs / "e.nii")
    report = run_twice(inputs, out, dtype=dtype)
    for source, output in zip(sorted(inputs.iterdir()), report.output, strict=True):
        before, after = (np.asarray(read(path).images[0].pixels) for path in (source, out / output))
        assert after.dtype == np.uint8
        assert equal(after, hq.equalize(before, "he", dtype=np.uint8))


@pytest.mark.parametrize("keywords", [{}, {"one_curve": True}, {"per_channel": {1: {"bins": 64}}}])
def test_metrics_are_in_the_file_s_own_units(channels, out, keywords):
    own = run_twice(channels, out / "own", **keywords)
    rescaled = run_twice(channels, out / "8", dtype=np.uint8, **keywords)
    pd.testing.assert_frame_equal(own.drop(columns="output"), rescaled.drop(columns="output"))


def test_files_that_share_a_curve_share_the_scale(channels, out):
    options = {"axes": None, "channel_axis": 1}
    eight_bit = hq.fit([ZCYX, ZCYX // 2], "auto", dtype=np.uint8, **options)
    own_type = hq.fit([ZCYX, ZCYX // 2], "auto", **options)
    calls = [
        ("auto", {"one_curve": True, "dtype": np.uint8}),
        (eight_bit, {}),
        (own_type, {"dtype": np.uint8}),
    ]
    for number, (method, keywords) in enumerate(calls):
        report = run_twice(channels, out / str(number), method, **keywords)
        assert equal(tifffile.imread(report.output[1]), eight_bit.apply(ZCYX // 2))


def test_alpha_keeps_its_opacity_and_a_lut_its_colours(inputs, out):
    alpha = np.arange(48 * 56).reshape(48, 56).astype(np.uint8)
    pixels = np.dstack([stack()[0], alpha * np.uint16(257)])
    tifffile.imwrite(inputs / "a.tif", pixels, extrasamples=["unassalpha"])
    colormap = np.outer([0, 256, 0], np.arange(256)).astype(np.uint16)
    tifffile.imwrite(inputs / "b.tif", stack()[0], imagej=True, colormap=colormap)
    assert equal(tifffile.imread(treat(inputs, out, dtype=np.uint8))[..., 1], alpha)
    with tifffile.TiffFile(out / "b.tif") as written:
        assert written.pages.first.photometric == tifffile.PHOTOMETRIC.PALETTE
        assert equal(written.pages.first.colormap, colormap)


def test_one_channel_alone_cannot_be_8_bit(channels, out):
    errors = refusals(channels, out, per_channel={0: {"dtype": np.uint8}})
    assert set(errors) == {"Its channels would be uint16 and uint8: give all one dtype."}
