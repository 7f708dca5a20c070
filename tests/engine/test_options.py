"""The keyword options, and `fit`."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import FROM_COUNTS, every_global_method, every_method, needs, picture, run, stack
from skimage import data

import napari_histeq as hq

pytestmark = pytest.mark.usefixtures("both_paths")


def by_hand(image, method, low, high, counted=True):
    inside = (image >= low) & (image <= high)
    levels = image.astype(np.int64) - low
    curve = hq.curve(np.bincount(levels[inside & counted], minlength=high - low + 1), method)
    return np.where(inside, np.floor(curve[levels * inside] + 0.5) + low, image)


@pytest.mark.parametrize("method", FROM_COUNTS)
def test_equalize_is_the_rounded_curve_on_the_range_of_the_whole_stack(method):
    image = stack()
    expected = [by_hand(each, method, int(image.min()), int(image.max())) for each in image]
    assert np.array_equal(hq.equalize(image, method), expected)
    assert np.array_equal(hq.equalize(picture(), method), by_hand(picture(), method, 0, 255))


@pytest.mark.parametrize("dtype", [np.uint8, np.int8, np.uint16, np.int16, np.int32, np.uint64])
def test_an_image_of_many_blocks_and_an_odd_size(dtype):
    image = np.tile(data.camera(), (4, 3))[1:, 1:].astype(dtype)
    low, high = int(image.min()), int(image.max())
    assert np.array_equal(hq.equalize(image, "bbhe"), by_hand(image, "bbhe", low, high))


def test_floats_of_many_blocks_become_uniform():
    image = np.random.default_rng(0).beta(2, 5, (700, 901)).astype(np.float32)
    shares = (hq.equalize(image, "he") - image.min()) / np.ptp(image)
    ranks = image.argsort(axis=None).argsort().reshape(image.shape) / image.size
    assert np.abs(shares - ranks).max() < 1e-3
    assert len(np.unique(shares)) > image.size / 2


def test_halves_round_up():
    assert hq.equalize(np.array([[0, 255]], np.uint8), "he").tolist() == [[128, 255]]
    assert hq.equalize(np.array([[-3, 0]], np.int16), "he").tolist() == [[-1, 0]]


@every_method
def test_axes_choose_what_is_pooled(method):
    image = np.stack([stack(), stack()[::-1] // 2])
    given = needs(method, image) | {"value_range": (0, 4095)}
    volumes = [hq.equalize(each, method, axes=None, **given) for each in image]
    assert np.array_equal(hq.equalize(image, method, axes=(-3, -2, -1), **given), volumes)
    sideways = hq.equalize(image.swapaxes(1, 2), method, **given).swapaxes(1, 2)
    assert np.array_equal(hq.equalize(image, method, axes=(1, 3), **given), sideways)


@every_method
def test_values_outside_the_range_stay_and_are_not_counted(method):
    image = stack()
    outside = (image < 500) | (image > 2500)
    given = needs(method, image[~outside]) | {"value_range": (500, 2500)}
    found = hq.equalize(image, method, **given)
    others = hq.equalize(np.where(outside, 4000, image), method, **given)
    assert np.array_equal(found, np.where(outside, image, others))
    assert 500 <= found[~outside].min() < found[~outside].max() <= 2500


@every_method
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_foreground_leaves_a_noisy_background_alone(method, dtype):
    rng = np.random.default_rng(0)
    image = rng.uniform(0, 12, (64, 64))
    image[20:50, 20:50] = 100 + 120 * rng.beta(2, 4, (30, 30))
    image, background = image.astype(dtype), image < 50
    given = needs(method, image[~background])
    found = hq.equalize(image, method, value_range="foreground", **given)
    assert np.array_equal(found[background], image[background])
    assert found[~background].min() >= image[background].max()
    assert not np.array_equal(found, image)


def test_only_masked_pixels_are_counted_but_all_change():
    mask = np.zeros(picture().shape, bool)
    mask[30:70, 40:90] = True
    found = hq.equalize(np.stack([picture()] * 2), "bhepl", mask=mask)
    assert np.array_equal(found[1], by_hand(picture(), "bhepl", 0, 255, mask))


@every_method
def test_a_mask_hides_pixels_from_every_method(method):
    image, mask = stack(), np.arange(48)[:, None] < 30
    given = needs(method, image) | {"mask": mask, "value_range": (0, 4095)}
    found, other = (hq.equalize(x, method, **given) for x in (image, np.where(mask, image, 7)))
    assert np.array_equal(found[:, :30], other[:, :30])
    assert np.array_equal(hq.equalize(image, method, **given | {"mask": False}), image)


def test_several_values_can_be_ignored():
    image = picture()
    left = np.isin(image, [27, 207])
    found = hq.equalize(image, "he", ignore=[27, 207, -1, 0.5, 1e9, np.nan])
    assert np.array_equal(found, np.where(left, image, by_hand(image, "he", 0, 255, ~left)))


@every_method
def test_bins_do_not_posterise(method):
    found = run(stack()[0], method, bins=32)
    assert len(np.unique(found)) > 200
    assert not np.array_equal(found, run(stack()[0], method))


@every_method
def test_a_float_type_gives_the_unrounded_result(method):
    exact = run(stack(), method, dtype=np.float64)
    assert exact.dtype == np.float64
    assert (exact % 1).any()
    assert np.array_equal(np.floor(exact + 0.5), run(stack(), method))


def test_colour_reaches_the_luma_of_the_grey_curve():
    image, weights = data.immunohistochemistry()[::4, ::4], np.array([299, 587, 114])
    luma = ((image @ weights + 500) // 1000).astype(np.uint8)
    found = hq.equalize(image, "he", rgb=True) @ weights / 1000
    assert np.abs(found - hq.equalize(luma, "he")).max() <= 1


@every_method
def test_grey_stored_as_colour_gives_the_grey_result(method):
    image = np.stack([picture()] * 3, axis=-1)
    found = hq.equalize(image, method, rgb=True, **needs(method, picture()))
    assert np.abs(found.astype(int) - run(picture(), method)[..., None]).max() <= 1


@every_global_method
def test_a_fit_gives_another_image_the_same_curve(method):
    image = stack()
    fitted = hq.fit(image, method, axes=None, **needs(method, image))
    whole = run(image, method, axes=None)
    assert np.array_equal(fitted.apply(image), whole)
    assert np.array_equal(pickle.loads(pickle.dumps(fitted)).apply(image[2, :9]), whole[2, :9])


def test_a_fit_keeps_its_options_and_leaves_values_outside_its_range():
    fitted = hq.fit(np.array([[10, 20, 30, 50]], np.uint16), "he", ignore=20)
    assert fitted.apply(np.array([[5, 10, 20, 50, 60]], np.uint16)).tolist() == [
        [5, 23, 20, 50, 60]
    ]
    assert fitted.apply(np.array([[10.0]]))[0, 0] == pytest.approx(10 + 40 / 3)


def test_a_fit_of_several_curves_needs_as_many_slices():
    fitted = hq.fit(stack(), "bbhe")
    assert np.array_equal(fitted.apply(stack()[:, :5]), hq.equalize(stack(), "bbhe")[:, :5])
    with pytest.raises(ValueError, match="axes=None"):
        fitted.apply(stack()[:3])


def test_calls_from_many_threads_at_once():
    image = np.tile(stack(), (3, 8, 8))
    expected = hq.equalize(image, "rmshe")
    with ThreadPoolExecutor(6) as pool:
        results = pool.map(hq.equalize, [image] * 12, ["rmshe"] * 12)
        assert all(np.array_equal(found, expected) for found in results)


def test_ignore_finds_the_lowest_float_as_it_is_printed():
    image = np.pad(picture() / np.float32(255), 8, constant_values=np.finfo(np.float32).min)
    found = hq.equalize(image, "he", ignore=-3.4028235e38)
    assert np.array_equal(found[8:-8, 8:-8], hq.equalize(image[8:-8, 8:-8], "he"))


@pytest.mark.parametrize(("slices", "spread"), [(2, np.s_[None]), (3, np.s_[:, None])])
def test_a_mask_is_broadcast_or_else_may_lack_the_channel_axis(slices, spread):
    image, mask = stack(2 * slices).reshape(slices, 2, 48, 56), stack(slices) % 3 == 0
    found, expected = (
        hq.equalize(image, "he", channel_axis=1, mask=m) for m in (mask, mask[spread])
    )
    assert np.array_equal(found, expected)


def test_a_mask_may_have_the_colour_axis():
    image = np.moveaxis(stack(3), 0, -1)
    found, expected = (
        hq.equalize(image, "he", rgb=True, mask=m) for m in (image > 500, image.min(axis=-1) > 500)
    )
    assert np.array_equal(found, expected)


@pytest.mark.parametrize("method", ["bhepl", "che", "sidcsihe"])
def test_a_posterised_picture_shifted_left_keeps_its_256_levels(method):
    image = picture() // 2 * 2
    found = hq.equalize(image.astype(np.uint16) * 16, method, value_range=(0, 4095))
    assert np.abs(found / 16 - hq.equalize(image, method)).max() <= 1


def test_a_masked_float16_array_gives_no_warning():
    image = np.ma.masked_less(picture().astype(np.float16), 30)
    assert np.array_equal(hq.equalize(image, "he").mask, image.mask)
