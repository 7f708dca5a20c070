"""Kinds of input that break other tools."""

import numpy as np
import pytest
from helpers import (
    FROM_COUNTS,
    LOCAL,
    every_global_method,
    every_method,
    keeps_order,
    needs,
    picture,
    run,
    stack,
)
from skimage.color import rgb2hsv

import napari_histeq as hq

pytestmark = pytest.mark.usefixtures("both_paths")


def test_four_neighbouring_values():
    image = np.array([[1000, 1001, 1002, 1003]], np.uint16)
    plain = hq.equalize(image, "he")
    assert keeps_order(image, plain)
    assert 1000 <= plain.min() < plain.max() <= 1003
    for options in ({"value_range": "dtype"}, {"dtype": np.float32}):
        assert len(np.unique(hq.equalize(image, "he", **options))) == 4


CT = np.array([[-2000, -2000, -1000, -500], [-100, 0, 40, 1000]], np.int16)


@every_global_method
def test_negative_values_keep_their_order(method):
    assert keeps_order(CT, run(CT, method))


def test_negative_values_do_not_merge():
    assert len(np.unique(hq.equalize(CT, "he"))) == len(np.unique(CT))


@every_method
def test_ignored_padding_stays_and_does_not_matter(method):
    image = stack()[0].astype(np.int16) - 1000
    image[:5] = -2000
    given = {"ignore": -2000} | needs(method, image[5:]) | ({"tiles": 1} if method in LOCAL else {})
    alone = hq.equalize(image, method, **given)
    padded = np.pad(image[None], ((0, 1), (9, 0), (0, 7)), constant_values=-2000)
    found = hq.equalize(padded, method, **given)
    assert np.array_equal(found == -2000, padded == -2000)
    assert np.array_equal(found[0, 9:, :-7], alone)
    assert not np.array_equal(alone, image)


@pytest.mark.parametrize("start", [2**63 - 5000, -(2**63), 2**53 + 1])
def test_large_integers_keep_their_last_bit(start):
    image = stack()[0]
    found = hq.equalize(image.astype(np.int64) + start, "bbhe")
    assert np.array_equal(found - start, hq.equalize(image, "bbhe"))


@every_method
def test_an_outlier_does_not_squeeze_the_rest(method):
    noise = np.random.default_rng(0).random((64, 64), np.float32)
    given, spiked, holed = needs(method, noise), noise.copy(), noise.copy()
    spiked[3, 3], holed[3, 3] = 1e6, np.nan
    found, expected = (hq.equalize(each, method, **given) for each in (spiked, holed))
    expected[3, 3] = 1e6
    assert np.array_equal(found, expected)


@every_method
def test_nan_and_infinities_stay(method):
    image = stack(2).astype(np.float32) / 7
    image[0, 0, :3], image[1] = (np.nan, np.inf, -np.inf), np.nan
    found, odd = run(image, method), ~np.isfinite(image)
    assert np.array_equal(found[odd], image[odd], equal_nan=True)
    assert np.isfinite(found[~odd]).all()
    assert not np.array_equal(found[~odd], image[~odd])


@pytest.mark.parametrize("low", [-32768, -5000, -1024, 0, 28000])
def test_a_large_signed_image_is_equalized_like_an_unsigned_one(low):
    image = np.tile(stack(1)[0], (21, 21))
    shifted = (image.astype(int) + low).astype(np.int16)
    assert np.array_equal(hq.equalize(shifted, "he"), hq.equalize(image, "he").astype(int) + low)


def test_the_rest_is_equalized_beside_nan():
    found = hq.equalize(np.array([[0, 0.5], [1, np.nan]], np.float32), "he")
    assert found.ravel() == pytest.approx([1 / 3, 2 / 3, 1, np.nan], abs=1e-6, nan_ok=True)


@every_method
@pytest.mark.parametrize(
    "image",
    [
        np.zeros((5, 6), np.uint8),
        np.zeros((5, 6), np.uint16),
        np.full((5, 6), 0.1),
        np.array([[7]], np.int32),
        np.zeros((0, 6), np.uint16),
        np.zeros((0, 5, 6), np.float32),
        np.zeros((3, 5, 0), np.uint8),
        np.eye(5, dtype=bool),
    ],
    ids=lambda image: f"{image.dtype}{image.shape}",
)
def test_images_without_contrast_are_unchanged(method, image):
    found = run(image, method)
    assert found.dtype == image.dtype
    assert np.array_equal(found, image)


@pytest.mark.parametrize("method", FROM_COUNTS)
@pytest.mark.parametrize(
    "counts",
    [
        [1, 1],
        np.bincount([0, 1], minlength=256),
        np.bincount([254, 255]),
        np.bincount([0, 255]),
        np.bincount([100] * 25_344 + list(range(256))),
        np.full(256, 7),
    ],
    ids=range(6),
)
def test_awkward_histograms_give_proper_curves(method, counts):
    curve = hq.curve(counts, method)
    assert (np.diff(curve) >= 0).all()
    assert 0 <= curve[0] <= curve[-1] <= len(counts) - 1


@every_method
def test_masked_pixels_are_not_counted_and_stay_masked(method):
    image = stack()[0]
    hidden = image > 3000
    given = needs(method, image[~hidden])
    found = hq.equalize(np.ma.MaskedArray(image, hidden), method, **given)
    expected = hq.equalize(np.where(hidden, 9999, image), method, ignore=9999, **given)
    assert np.array_equal(found.mask, hidden)
    assert np.array_equal(found.data, np.where(hidden, image, expected))


@every_method
def test_memory_layout_does_not_matter(method, tmp_path):
    image = stack()
    frozen = picture()
    np.save(tmp_path / "image.npy", frozen)
    for view in (
        image.astype(">u2"),
        np.array([[1, 256], [2, 512]], ">u2"),
        image.astype(">f4"),
        image.T,
        image[::-1, ::-1],
        image[:, ::2, 1::3],
        np.broadcast_to(image[0], image.shape),
        frozen,
        np.load(tmp_path / "image.npy", mmap_mode="r"),
    ):
        found, plain = run(view, method), np.array(view, view.dtype.newbyteorder("="), order="C")
        assert found.dtype == plain.dtype
        assert np.array_equal(found, run(plain, method))


@every_method
def test_float16_gives_the_values_of_float32(method):
    image = picture().astype(np.float16)
    assert np.array_equal(run(image, method), run(image.astype(np.float32), method).astype("f2"))


@every_global_method
def test_pooled_slices_share_one_curve(method):
    image = np.array([[[0, 100, 200, 200]], [[0, 50, 50, 100]]], np.uint8)
    found = run(image, method, axes=None)
    assert found[0, 0, 1] == found[1, 0, 3]


@every_method
@pytest.mark.parametrize(("dtype", "top"), [(np.uint8, 255), (np.uint16, 65535), (np.float32, 1)])
def test_colour_keeps_hue_and_alpha(method, dtype, top):
    pixels = [[200, 100, 50, 9], [100, 50, 25, 0], [0, 0, 0, 255], [255, 255, 255, 77]]
    image = (np.array([pixels]) / 255 * top).astype(dtype)
    given = {"reference": image[:, :2]} if method == "match" else {}
    found = hq.equalize(image, method, rgb=True, **given)
    assert np.array_equal(found[..., 3], image[..., 3])
    assert np.array_equal(found[..., :3], hq.equalize(image[..., :3], method, rgb=True, **given))
    assert 0 <= found.min() <= found.max() <= top
    assert (np.ptp(found[0, 2:, :3], axis=-1) == 0).all()
    hue, chroma = rgb2hsv(found[:, :2, :3] / top)[0, :, 0], np.ptp(found[0, :2, :3] / top, axis=-1)
    # Rounding moves the hue by up to a level over the chroma.
    assert (np.abs(hue - 1 / 18) * chroma <= 1 / 255 / 6).all()


@every_method
def test_channels_are_images_of_their_own(method):
    dim, bright = stack() // 8, stack()[::-1] * 15
    given = {"reference": 0} if method == "match" else {}
    for axis in (0, 1, -1):
        found = hq.equalize(np.stack([dim, bright], axis), method, channel_axis=axis, **given)
        expected = [hq.equalize(each, method, **given) for each in (dim, bright)]
        assert np.array_equal(found, np.stack(expected, axis))


# These two share the range out by the logarithm of the number of pixels, so scaling the counts
# does change their curves. Their worked examples cover large counts.
@pytest.mark.parametrize("method", [m for m in FROM_COUNTS if m not in ("bpdhe", "bpdfhe")])
def test_counts_beyond_32_bits(method):
    counts = np.bincount(picture().ravel())
    assert np.allclose(hq.curve(counts * 2**30, method), hq.curve(counts, method))


@pytest.mark.parametrize("tiles", [1, 3, 40])
def test_clahe_reaches_every_pixel_of_an_awkward_shape(tiles):
    ramp = (np.arange(17 * 23).reshape(17, 23) // 8 + 20).astype(np.uint8)
    found = hq.equalize(ramp, "clahe", tiles=tiles, dtype=np.float32)
    assert np.isfinite(found).all()
    assert (found != ramp).all()


def test_the_clip_limit_acts_on_12_bit_data():
    image = (stack(1, 96, 96)[0] // 8 + 1000).astype(np.uint16)
    mild, strong = (
        hq.equalize(image, "clahe", tiles=2, clip_limit=limit, value_range=(0, 4095))
        for limit in (2, 10)
    )
    assert strong.std() > 1.5 * mild.std() > 2 * image.std()
