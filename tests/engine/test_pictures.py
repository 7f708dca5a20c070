"""Images on which equalization shows black, noise or bleached colour, as a result layer shows."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from helpers import equal, every_method, keeps_order, needs, picture, stack
from hypothesis import given
from hypothesis import strategies as st
from napari.layers import Image
from skimage.color import rgb2hsv

import napari_histeq as hq
from napari_histeq.pixels.count import outliers


def rng():
    return np.random.default_rng(0)


def shown(image, method, **options):
    layer = hq.equalize_layer(Image(image, rgb=options.pop("rgb", False)), method, **options)
    low, high = layer.contrast_limits
    return np.clip((layer.data.astype(float) - low) / (high - low), 0, 1)


def limits(image, **options):
    source = Image(image, contrast_limits=(0, 1))
    (ends,) = hq.equalize_layer(source, "he", **options).metadata["histeq"]["grey_ranges"]
    return tuple(ends)


def spoilt(image, share, values):
    """Return an image with some pixels replaced, and flags for those."""
    flags = np.zeros(image.size, bool)
    flags[rng().choice(image.size, max(round(share * image.size), 1), replace=False)] = True
    image, flags = image.copy(), flags.reshape(image.shape)
    image[flags] = np.resize(values, flags.sum())
    return image, flags


def noise(dtype):
    return rng().integers(100, 400, (64, 64)).astype(dtype)


def ct():
    image = np.full((96, 96), -1000, np.int16)
    image[16:80, 16:80] = rng().normal(0, 60, (64, 64))
    return image


OUTLIERS = {
    "hot pixel": spoilt(noise(np.uint16), 0, 65535),
    "metal": spoilt(ct(), 0.002, np.arange(29000, 31000, 50)),
    "filler": spoilt(noise(np.uint32) - 100, 0.03, 2**32 - 1),
    "mostly filler": spoilt(noise(np.int16), 0.8, -32768),
    "filler at both ends": spoilt(noise(np.int64), 0.2, [-(2**63), 2**63 - 1]),
    "filler and a hot pixel": spoilt(noise(np.float32) / 7, 0.1, [1e4, *[3e38] * 500]),
    "int8": spoilt((noise(int) // 20).astype(np.int8), 0, -128),
}


@every_method
@pytest.mark.parametrize("case", OUTLIERS)
def test_outliers_stay_and_the_rest_is_as_if_they_were_absent(method, case):
    image, flags = OUTLIERS[case]
    given = needs(method, image[~flags])
    absent = hq.equalize(np.ma.MaskedArray(image, flags), method, **given).data
    found = hq.equalize(image, method, **given)
    assert np.array_equal(found, absent)
    assert np.array_equal(found[flags], image[flags])


@pytest.mark.parametrize("case", OUTLIERS)
def test_contrast_limits_go_by_the_bulk(case):
    image, flags = OUTLIERS[case]
    bulk = image[~flags].min(), image[~flags].max()
    assert hq.equalize_layer(Image(image), "he").contrast_limits == pytest.approx(bulk)
    assert limits(da.from_array(image, 23)) == bulk


@pytest.mark.parametrize("method", ["auto", "auto_local", "balanced", "clahe"])
def test_a_real_hot_pixel(outside, method):
    image = tifffile.imread(outside / "gallery" / "hot_pixel.tif")
    assert hq.equalize(image, method).max() == image.max()
    assert shown(image, method).std() > 0.1


@pytest.mark.parametrize("dtype", [np.uint16, np.int32, np.float32])
@pytest.mark.parametrize("share", [0.001, 0.3])
def test_where_the_bulk_is_one_value_the_outliers_are_the_picture(dtype, share):
    values = np.arange(5000, 5004) if share < 0.005 else 5000
    image, _ = spoilt(np.zeros((64, 64), dtype), share, values)
    assert limits(image) == (0, np.max(values))


def test_a_hot_pixel_among_rare_photons():
    photons = rng().poisson(0.003, (128, 128)).astype(np.uint16)
    assert limits(spoilt(photons, 0, 60000)[0]) == (0, photons.max())


def test_uint8_has_no_outliers():
    assert limits(spoilt(noise(int).astype(np.uint8) // 32, 0, 255)[0]) == (0, 255)


@given(
    dtype=st.sampled_from(["i2", "i4", "f4"]),
    share=st.sampled_from([0, 0.004, 0.006, 0.1, 0.6]),
    far=st.integers(-2000, 3000),
    spread=st.sampled_from([1, 50]),
)
def test_the_sample_that_rules_outliers_out_changes_no_result(dtype, share, far, spread):
    image, _ = spoilt(noise(dtype), share, far + np.arange(spread))
    expected = hq.equalize(image, "he")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(outliers, "surely_no_outliers", lambda _: False)
        assert np.array_equal(hq.equalize(image, "he"), expected)


def decades(low=-3, high=4):
    return np.logspace(low, high, 65536).reshape(256, 256)


DECADES = {
    "float32": decades().astype(np.float32),
    "negative": -decades(),
    "both signs": decades() * np.where(np.arange(256) % 2, 1, -1),
    "offset": decades(-2) + 1000,
    "integers": decades(3, 12).astype(np.int64),
}


@pytest.mark.parametrize("case", DECADES)
def test_he_resolves_values_over_many_decades(case):
    shares = [0.05, 0.25, 0.45, 0.55, 0.95]
    assert np.quantile(shown(DECADES[case], "he"), shares) == pytest.approx(shares, abs=0.01)


@pytest.mark.parametrize("method", ["auto", "stretch", "match", "bbhe", "dsihe", "rsihe"])
def test_other_methods_resolve_the_low_decades_too(method):
    image = DECADES["float32"]
    given = {"reference": rng().random((99, 99))} if method == "match" else {}
    found = hq.equalize(image, method, **given)
    assert keeps_order(image, found)
    assert (np.diff(np.quantile(found, np.arange(0.05, 0.5, 0.05))) > 0).all()
    if method in ("auto", "match"):
        low, high = np.quantile(shown(image, method, **given), [0.05, 0.45])
        assert high - low > 0.1


def test_a_reference_over_many_decades():
    found = hq.equalize(rng().random((99, 99)), "match", reference=decades())
    shares = [0.05, 0.45, 0.9]
    assert np.quantile(found, shares) == pytest.approx(np.quantile(decades(), shares), rel=0.02)


def test_a_stretch_of_a_narrow_bulk_with_a_long_tail_is_linear():
    image, _ = spoilt(rng().random((256, 256)), 0.001, np.logspace(0, 6, 66))
    low, high = np.percentile(image, [0.175, 99.825])
    expected = np.clip((image - low) / (high - low), 0, 1)
    assert np.abs(shown(image, "stretch") - expected).max() < 0.005


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_auto_shows_every_count_of_photons(dtype):
    image = rng().poisson(0.15, (256, 256)).astype(dtype)
    screen = shown(image, "auto")
    steps = [screen[image == count].mean() for count in np.unique(image)]
    assert steps[0] < 0.02
    assert np.diff(steps).min() > 0.1


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_auto_leaves_an_empty_slice_dark_and_quiet(dtype):
    light = np.stack([picture() * 0.6, picture()[::-1] * 0.6, 0 * picture()])
    screen = shown(rng().normal(light + 30, 3).astype(dtype), "auto")
    assert screen[2].mean() < 0.15
    assert screen[2].std() < 0.04
    assert screen[0].std() > 0.2


def nuclei():
    image = np.zeros((64, 64, 3), np.uint8)
    image[20:40, 20:40] = rng().uniform(0.8, 1.1, (20, 20, 1)) * (157, 105, 1)
    return image


@every_method
def test_orange_nuclei_stay_orange(method):
    image = nuclei()
    given = {"reference": image // 2 * 2} if method == "match" else {}
    before, after = (
        rgb2hsv(each)[20:40, 20:40]
        for each in (image, hq.equalize(image, method, rgb=True, **given))
    )
    # Saturation is only given up by a pixel that has no room left to brighten.
    room, lit = (after[..., 2] > 0.2) & (after[..., 2] < 1), after[..., 1] * after[..., 2] > 0.2
    assert (after[room, 1] > 0.95).all()
    assert np.abs(after - before)[lit, 0].max(initial=0) < 0.005
    if method == "balanced":
        assert np.median(after[..., 1]) > 0.7


@every_method
def test_colour_value_keeps_hue_and_saturation_exactly(method):
    image = rng().random((32, 32, 3)) ** 3
    image[0, 0] = 0
    given = {"reference": image**0.5} if method == "match" else {}
    found = hq.equalize(image, method, rgb=True, colour="value", **given)
    lit = (found.max(axis=-1) > 0) & (image.max(axis=-1) > 0)
    assert np.allclose(rgb2hsv(found)[lit, :2], rgb2hsv(image)[lit, :2], rtol=0, atol=1e-9)
    assert not np.allclose(found, image)


def test_colour_value_is_the_curve_of_the_greatest_colour():
    image = np.moveaxis(stack(3) // 16, 0, -1).astype(np.uint8)
    found = hq.fit(image, "bbhe", rgb=True, colour="value").apply(image)
    assert np.array_equal(found.max(axis=-1), hq.equalize(image.max(axis=-1), "bbhe"))


@pytest.mark.parametrize("image", [stack(), picture(), stack().astype(np.int32) * 1000 - 5])
def test_percentiles_of_integers_are_values_of_the_whole_array(image):
    ends = np.percentile(image, [1, 97.5], method="inverted_cdf")
    found = hq.equalize(image, "bbhe", value_range=("1%", "97.5 %"))
    assert np.array_equal(found, hq.equalize(image, "bbhe", value_range=ends))
    assert limits(image, value_range=(3, "97.5%")) == (3, ends[1])


@pytest.mark.parametrize("image", [rng().normal(size=(99, 99)), decades(), picture() / 255])
def test_percentiles_of_floats(image):
    expected = np.percentile(image, [5, 90])
    assert limits(image, value_range=("5%", "90%")) == pytest.approx(expected, rel=0.005)


def test_percentiles_that_coincide_and_ends_that_cross():
    image, _ = spoilt(np.zeros((64, 64), np.uint16), 0.001, [7, 9])
    assert limits(image, value_range=("1%", "99%")) == (0, 9)
    with pytest.raises(ValueError, match="low must be below high"):
        hq.equalize(image, "he", value_range=(5, "99%"))


@every_method
@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
@pytest.mark.parametrize("air", [0, 10])
def test_a_bright_background_can_be_left_alone(method, dtype, air):
    image = rng().normal(3900, air, (64, 64))
    image[20:50, 20:50] = 1900 + 300 * rng().beta(2, 4, (30, 30))
    image, background = image.astype(dtype), image > 3000
    given = needs(method, image[~background])
    found = hq.equalize(image, method, value_range="dark_foreground", **given)
    assert equal(found[background], image[background])
    assert not equal(found, image)
    assert limits(image, value_range="dark_foreground")[1] >= image[~background].max()


def test_a_background_of_one_value_is_not_taken_for_filler_before_the_threshold():
    image = np.pad(noise(np.uint16) // 3 + 1000, 20)
    assert limits(image, value_range="foreground") == (image[image > 0].min(), image.max())
