"""One curve for all files, found from them or saved earlier."""

import json
import os

import numpy as np
import pytest
import tifffile
from folders import refusals, run_twice
from helpers import equal, picture, stack
from PIL import Image
from skimage import data

import napari_histeq as hq
from napari_histeq import equalize_files
from napari_histeq.files.formats import read

IMAGES = {"a.tif": stack(5), "b.tif": stack()[1, :30] // 3, "c.tif": stack(2) + 500}
ZCYX = np.stack([stack(2), stack(2)[::-1] // 9], axis=1)
RGB = data.astronaut()[::8, ::8]


def pooled(images, method="he"):
    return hq.fit(np.concatenate([image.ravel() for image in images]), method, axes=None)


@pytest.fixture
def folder(inputs):
    for name, image in IMAGES.items():
        tifffile.imwrite(inputs / name, image)
    return inputs


def test_files_of_any_sizes_share_a_curve_which_is_saved_beside_them(folder, out, either_way):
    assert set(equalize_files(folder, out, "bbhe", one_curve=True).status) == {"written"}
    record = json.loads(read(out / "a.tif").record)
    assert (record["method"], record["options"]) == ("bbhe", {"axes": None})
    for curves in (pooled(IMAGES.values(), "bbhe"), hq.load_fit(out / record["curve"])):
        for name, image in IMAGES.items():
            assert equal(tifffile.imread(out / name), curves.apply(image))


def test_running_again_finishes_with_the_same_curve_and_never_mixes_two(folder, out):
    equalize_files(folder, out, "he", one_curve=True)
    before = tifffile.imread(out / "b.tif")
    (out / "b.tif").unlink()
    report = equalize_files(folder, out, "he", one_curve=True)
    assert report.status.tolist() == ["kept", "written", "kept"]
    assert equal(tifffile.imread(out / "b.tif"), before)
    tifffile.imwrite(folder / "d.tif", stack(5) // 2)
    report = equalize_files(folder, out, "he", one_curve=True)
    assert report.error[:3].str.contains("other settings").all()


def test_files_that_are_damaged_or_of_another_kind_are_left_out(folder, out):
    Image.fromarray(stack()[0]).save(folder / "d.png")
    os.truncate(folder / "d.png", 2000)
    Image.fromarray(RGB).save(folder / "e.png")
    report = equalize_files(folder, out, "he", one_curve=True)
    assert report.status.tolist() == ["written"] * 3 + ["failed"] * 2
    assert report.error[4] == "It is uint8 RGB, so it cannot share a curve with uint16 grey."
    assert equal(tifffile.imread(out / "a.tif"), pooled(IMAGES.values()).apply(stack(5)))


def test_each_channel_has_its_curve_wherever_a_file_keeps_it(inputs, out):
    cyx = ZCYX[0] // 2
    tifffile.imwrite(inputs / "a.tif", ZCYX, imagej=True, metadata={"axes": "ZCYX"})
    tifffile.imwrite(inputs / "b.ome.tif", cyx, metadata={"axes": "CYX"})
    equalize_files(inputs, out, "he", one_curve=True)
    for channel in range(2):
        curve = pooled([ZCYX[:, channel], cyx[channel]])
        assert equal(tifffile.imread(out / "a.tif")[:, channel], curve.apply(ZCYX[:, channel]))
        assert equal(tifffile.imread(out / "b.ome.tif")[channel], curve.apply(cyx[channel]))


def test_colour_files_share_a_curve(inputs, out):
    tifffile.imwrite(inputs / "a.tif", RGB)
    Image.fromarray(RGB[:20] // 2).save(inputs / "b.png")
    equalize_files(inputs, out, "he", one_curve=True)
    curve = hq.fit(np.concatenate([RGB, RGB[:20] // 2]), "he", rgb=True)
    assert equal(tifffile.imread(out / "a.tif"), curve.apply(RGB))


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (1, 0, 2, 3), (0, 2, 3, 1)])
def test_a_saved_curve_finds_the_file_s_channels(inputs, out, tmp_path, order):
    # There are as many slices as channels, so a mix-up would raise no error.
    tifffile.imwrite(inputs / "a.tif", ZCYX, imagej=True, metadata={"axes": "ZCYX"})
    curves = hq.fit(ZCYX.transpose(order), "he", axes=None, channel_axis=order.index(1))
    curves.save(tmp_path / "saved.json")
    for status in ("written", "kept"):
        assert equalize_files(inputs, out, hq.load_fit(tmp_path / "saved.json")).status[0] == status
    assert equal(tifffile.imread(out / "a.tif"), hq.equalize(ZCYX, "he", axes=None, channel_axis=1))


def test_a_curve_for_grey_images_is_not_given_to_colour_ones(inputs, out):
    Image.fromarray(RGB).save(inputs / "a.png")
    report = equalize_files(inputs, out, hq.fit(picture(), "he"))
    assert report.error[0] == "It is uint8 RGB, but the curve is for grey images."


@pytest.mark.parametrize(
    ("fitted", "image"),
    [
        (stack(), picture()),
        (picture(), stack()[0]),
        (picture() / 255, picture()),
        (stack(), picture() / 255),
        (stack(), stack()[0] + 9000),
    ],
    ids=["16 on 8 bits", "8 on 16 bits", "float on 8 bits", "16 bits on float", "out of range"],
)
def test_a_curve_for_other_values_is_refused(inputs, out, fitted, image):
    tifffile.imwrite(inputs / "a.tif", image)
    (error,) = refusals(inputs, out, hq.fit(fitted, "he", axes=None))
    assert error.startswith(f"The curve is for {fitted.dtype} values from")


def test_a_curve_suits_the_same_values_in_another_type(inputs, out):
    image = stack()[0].astype(np.float32)
    tifffile.imwrite(inputs / "a.tif", image)
    curves = hq.fit(stack(), "he", axes=None)
    assert equal(tifffile.imread(run_twice(inputs, out, curves).output[0]), curves.apply(image))


def test_curves_for_channels_are_not_given_to_slices(inputs, out):
    tifffile.imwrite(inputs / "a.tif", ZCYX[0], metadata={"axes": "ZYX"})
    curves = hq.fit(ZCYX[0], "he", channel_axis=0)
    assert refusals(inputs, out, curves) == [
        "The curves are for 2 channels, but it has no channels."
    ]
