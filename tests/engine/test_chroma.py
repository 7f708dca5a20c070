"""`colour="chroma"`: stains and dyes keep their colours."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from helpers import equal, every_method, needs, picture
from PIL import Image
from skimage import data
from skimage.color import rgb2lab

import napari_histeq as hq

LUMA = np.array([0.299, 0.587, 0.114])
AUTOMATIC = ["auto", "auto_local"]
every_automatic_method = pytest.mark.parametrize("method", AUTOMATIC)


def smear():
    """Purple cells on glass, in a dull exposure."""
    absorbed = (1 - picture() / 255)[..., None] * [0.3, 0.55, 0.15]
    return (210 * (1 - absorbed)).round().astype(np.uint8)


def dye():
    """A dim blue dye on black."""
    return (picture()[..., None] * [0.05, 0.15, 0.5]).round().astype(np.uint8)


def chroma_and_hue(before, after):
    """Return the gain in CIELAB chroma and the shift in hue, of the most colourful tenth."""
    was, now = (rgb2lab(each)[..., 1:] @ [1, 1j] for each in (before, after))
    vivid = abs(was) >= np.percentile(abs(was), 90)
    turned = np.angle(now[vivid] * was[vivid].conj(), deg=True)
    return abs(now[vivid]).mean() / abs(was[vivid]).mean(), np.median(abs(turned))


def saturation(image):
    brightest = image.max(axis=-1)
    bright = brightest >= np.percentile(brightest, 90)
    return np.mean(np.ptp(image[bright], axis=-1) / brightest[bright])


@every_method
def test_the_default_goes_by_the_method(method):
    image = smear()
    given = {"rgb": True, **needs(method, image)}
    default, other = ("chroma", "luma") if method in AUTOMATIC else ("luma", "chroma")
    found = hq.equalize(image, method, **given)
    assert equal(found, hq.equalize(image, method, colour=default, **given))
    assert not equal(found, hq.equalize(image, method, colour=other, **given))


def test_compare_gives_each_method_its_own_default():
    table = hq.compare(smear(), ["auto", "he"], rgb=True)
    for method in table.index:
        alone = hq.measure(smear(), hq.equalize(smear(), method, rgb=True), rgb=True)
        assert table.mse[method] == pytest.approx(alone.mse[0])


@pytest.mark.parametrize("method", [*AUTOMATIC, "he", "stretch", "bbhe"])
def test_a_stain_that_luma_drains_keeps_its_colour(method):
    image = smear()
    kept, drained = (hq.equalize(image, method, rgb=True, colour=c) for c in ("chroma", "luma"))
    assert chroma_and_hue(image, drained)[0] < 0.7
    assert chroma_and_hue(image, kept)[0] >= 1
    assert (kept @ LUMA).std() > 1.2 * (image @ LUMA).std()


@pytest.mark.parametrize("method", [*AUTOMATIC, "he", "stretch"])
def test_a_dye_that_luma_bleaches_keeps_its_colour(method):
    image = dye()
    kept, bleached = (hq.equalize(image, method, rgb=True, colour=c) for c in ("chroma", "luma"))
    assert saturation(bleached) < 0.5 * saturation(image)
    assert saturation(kept) > 0.95 * saturation(image)
    assert kept[..., 2].max() > 240


@every_method
def test_hue_and_alpha_stay_and_no_colour_leaves_the_range(method):
    image = np.random.default_rng(0).random((40, 50, 4)) ** [1, 2, 3, 1]
    given = {"rgb": True, "colour": "chroma", "value_range": (0, 1), **needs(method, image)}
    found = hq.equalize(image, method, **given)
    assert equal(found[..., 3], image[..., 3])
    assert -1e-9 <= found.min() <= found.max() <= 1 + 1e-9
    was, now = (each[..., :3] - each[..., :3].mean(-1, keepdims=True) for each in (image, found))
    assert np.allclose(np.cross(was, now), 0)
    assert (was * now).sum(axis=-1).min() > -1e-9


@every_method
def test_grey_pixels_are_treated_as_under_luma(method):
    image = np.dstack([picture() // 2] * 3)
    given = {"rgb": True, **needs(method, image)}
    found = hq.equalize(image, method, colour="chroma", **given)
    assert equal(found, hq.equalize(image, method, colour="luma", **given))


def test_a_curve_that_changes_nothing_is_not_flattened():
    image = smear()
    found = hq.equalize(image, "clahe", rgb=True, colour="chroma", clip_limit=1, clipping="strict")
    assert np.abs(found.astype(int) - image).max() <= 2


@pytest.mark.parametrize("method", [*AUTOMATIC, "he", "clahe", "nmhe"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("axes", [(-2, -1), None])
def test_a_lazy_image_gives_the_same_pixels(method, dtype, axes):
    image = np.stack([smear(), dye()])[:, :60, :70].astype(dtype)
    options = {"rgb": True, "colour": "chroma", "axes": axes}
    lazy = da.from_array(image, (1, 35, 41, 2))
    assert equal(hq.equalize(lazy, method, **options), hq.equalize(image, method, **options))


@every_automatic_method
def test_a_real_stain(method):
    image = data.immunohistochemistry()
    chroma, hue = chroma_and_hue(image, hq.equalize(image, method, rgb=True))
    assert chroma >= 1
    assert hue <= 3


@every_automatic_method
@pytest.mark.parametrize("name", ["blood_smear", "fundus", "pale_he", "purple_nuclei"])
def test_other_real_stains(outside, method, name):
    image = np.array(Image.open(outside / "stains" / f"{name}.png"))
    chroma, hue = chroma_and_hue(image, hq.equalize(image, method, rgb=True))
    assert chroma >= 1
    assert hue <= 3


@every_automatic_method
def test_real_dyes(outside, method):
    image = tifffile.imread(outside / "images" / "hela_rgb48.tif")
    found = hq.equalize(image, method, rgb=True)
    assert chroma_and_hue(image / 4095, found / 4095)[0] >= 1
    assert saturation(found) > 0.85 * saturation(image)
