"""`measure` and `compare`."""

import numpy as np
import pandas as pd
import pytest
from helpers import keeps_order, needs, picture, stack, stored
from skimage import data, metrics
from skimage.measure import shannon_entropy

import napari_histeq as hq
from napari_histeq.metrics import comparing

COLUMNS = ["ambe", "mse", "psnr", "entropy_before", "entropy_after", "contrast_gain", "peak"]


def test_differences_do_not_wrap():
    row = hq.measure(np.uint8([[0, 255]]), np.uint8([[16, 239]])).iloc[0]
    assert (row.mse, row.psnr, row.ambe) == pytest.approx((256, 24.05, 0), abs=0.005)


@pytest.mark.parametrize("dtype", [np.uint16, np.int32, np.float32])
def test_figures_agree_with_scikit_image(dtype):
    before = stack().astype(dtype)
    after, peak = hq.equalize(before, "bbhe"), float(np.ptp(before))
    table = hq.measure(before, after, ssim=True)
    assert list(table.columns) == [*COLUMNS, "ssim"]
    for (_, row), a, b in zip(table.iterrows(), before * 1.0, after * 1.0, strict=True):
        a, b = a.astype(float), b.astype(float)
        expected = [
            abs(a.mean() - b.mean()),
            metrics.mean_squared_error(a, b),
            metrics.peak_signal_noise_ratio(a, b, data_range=peak),
            shannon_entropy(a),
            shannon_entropy(b),
            b.std() / a.std(),
            peak,
            metrics.structural_similarity(a, b, data_range=peak),
        ]
        assert list(row) == pytest.approx(expected)


def test_a_row_for_each_histogram():
    image = np.stack([stack()] * 3)
    assert hq.measure(image, image).index.names == ["axis_0", "axis_1"]
    assert [len(hq.measure(image, image, axes=a)) for a in ((-2, -1), (1, 2, 3), None)] == [
        12,
        3,
        1,
    ]


def test_no_change_no_contrast_and_no_pixels():
    image = np.stack([picture(), 0 * picture() + 9, 0 * picture()])
    table = hq.measure(image, image, ignore=0)
    assert table.loc[:1, ["ambe", "psnr", "contrast_gain"]].values.tolist() == [[0, np.inf, 1]] * 2
    assert table.loc[2].drop("peak").isna().all()


def test_only_counted_pixels_are_measured():
    before = stack()[0]
    after, chosen = hq.equalize(before, "he"), (before >= 500) & (before <= 3000)
    expected = hq.measure(before[chosen][None], after[chosen][None], value_range=(500, 3000))
    pd.testing.assert_frame_equal(hq.measure(before, after, value_range=(500, 3000)), expected)
    for found in (
        hq.measure(before, after, mask=chosen),
        hq.measure(before * chosen, after, ignore=0),
        hq.measure(np.where(chosen, before, np.nan), after),
        hq.measure(np.ma.MaskedArray(before, ~chosen), after),
    ):
        assert found.mse[0] == pytest.approx(expected.mse[0])


def test_channels_have_their_own_peak_and_colour_is_measured_as_luma():
    image = np.stack([stack()[0] // 8, stack()[0] * 15])
    assert list(hq.measure(image, image, channel_axis=0).peak) == list(np.ptp(image, axis=(1, 2)))
    red = hq.measure(np.zeros((2, 2, 3)), np.tile([1.0, 0, 0], (2, 2, 1)), rgb=True)
    assert red.ambe[0] == pytest.approx(0.299)


@pytest.mark.parametrize("dtype", [np.int64, np.uint64, np.float64])
def test_the_ends_of_a_type_do_not_overflow(dtype):
    limits = np.finfo(dtype) if dtype == np.float64 else np.iinfo(dtype)
    image = np.array([[limits.min, limits.max]], dtype)
    row = hq.measure(image, image[:, ::-1]).iloc[0]
    assert (row.ambe, row.psnr, row.contrast_gain) == pytest.approx((0, 0, 1), abs=1e-9)


@pytest.mark.parametrize(
    ("image", "options"),
    [
        (picture(), {}),
        (stack(), {}),
        (stack(), {"axes": None, "bins": 100, "dtype": np.float32}),
        (stack().astype(np.int16) - 900, {"mask": np.arange(56) > 9, "ignore": -500}),
        (stack(), {"value_range": "foreground"}),
        (picture().astype(np.uint16) * 257, {}),
        (stack().astype(np.int64) * 1001 + np.arange(56), {}),
        (np.stack([stack() // 8, stack() * 15]), {"channel_axis": 0}),
        (data.immunohistochemistry()[::8, ::8], {"rgb": True}),
    ],
    ids=range(9),
)
def test_compare_equals_measure_of_the_real_output(image, options):
    table = hq.compare(image, **options, **needs("match", image))
    assert list(table.index) == list(hq.METHODS)
    assert list(table.columns) == [*COLUMNS, "seconds"]
    assert (table.seconds > 0).all()
    measuring = {name: value for name, value in options.items() if name != "dtype"}
    for method, row in table.iterrows():
        result = hq.equalize(image, method, **options, **needs(method, image))
        expected = hq.measure(image, result, **measuring).mean()
        assert list(row[COLUMNS]) == pytest.approx(list(expected), rel=1e-7, abs=1e-7), method


def test_compare_comes_close_on_continuous_floats():
    image = np.random.default_rng(0).beta(2, 5, (300, 300))
    for method, row in hq.compare(image, ["he", "bhepl", "balanced"]).iterrows():
        expected = hq.measure(image, hq.equalize(image, method)).iloc[0]
        assert list(row[COLUMNS]) == pytest.approx(list(expected), rel=0.01, abs=1e-4)


def test_compare_averages_a_list_and_leaves_out_match():
    images = [picture(), picture()[:50] // 2]
    table = hq.compare(images)
    assert list(table.index) == [name for name in hq.METHODS if name != "match"]
    assert np.allclose(table[COLUMNS], sum(hq.compare(each)[COLUMNS] for each in images) / 2)


def test_compare_passes_parameters_to_the_methods_that_take_them():
    table = hq.compare(picture(), ["bbhe", "rmshe"], depth=1)[COLUMNS]
    assert table.loc["rmshe"].equals(table.loc["bbhe"])


def test_float_output_loses_no_entropy():
    image = np.tile(stack()[0], (12, 12))
    image[0, :3] = 4001, 4002, 4003
    row = hq.measure(image, hq.equalize(image, "he", dtype=np.float64)).iloc[0]
    assert row.entropy_after == pytest.approx(row.entropy_before, abs=1e-12)


def with_background(seed):
    """Noise beside a constant, which lies anywhere within its bin."""
    image = np.random.default_rng(seed).normal(size=(200, 200))
    image[:, :120] = 0
    return image


@pytest.mark.parametrize("seed", range(6))
def test_a_constant_background_among_floats_takes_its_level_s_value(seed):
    image = with_background(seed)
    share = (hq.equalize(image, "he")[0, 0] - image.min()) / np.ptp(image)
    assert share == pytest.approx((image <= 0).mean(), abs=0.002)
    result = hq.equalize(image, "bpheme")
    as_12_bit = np.rint((image - image.min()) / np.ptp(image) * 4095).astype(np.uint16)
    expected = hq.equalize(as_12_bit, "bpheme").mean() / 4095
    assert (result.mean() - image.min()) / np.ptp(image) == pytest.approx(expected, abs=0.001)
    assert keeps_order(image, result)


@pytest.mark.parametrize("bins", [None, 256])
@pytest.mark.parametrize("seed", range(3))
def test_compare_comes_close_on_floats_with_a_background(seed, bins):
    image = with_background(seed)
    for method, row in hq.compare(image, ["he", "bpheme", "balanced"], bins=bins).iterrows():
        expected = hq.measure(image, hq.equalize(image, method, bins=bins), bins=bins).iloc[0]
        assert row.ambe == pytest.approx(expected.ambe, abs=0.002 * row.peak)
        assert list(row[COLUMNS[2:]]) == pytest.approx(list(expected[2:]), rel=0.03)


def test_colour_has_one_entropy_however_it_is_stored():
    image = data.astronaut()[::4, ::4]
    expected = hq.measure(image, image, rgb=True).entropy_before[0]
    for before, after in [
        (image, image.astype(np.float32)),
        (image / 255, image / 255),
        (image.astype(np.uint16) * 257, image * 257.0),
        (image.astype(np.int32) - 100, image - 100.0),
    ]:
        row = hq.measure(before, after, rgb=True).iloc[0]
        assert [row.entropy_before, row.entropy_after] == pytest.approx([expected] * 2, abs=1e-3)
        assert row.mse == 0


def test_a_blank_slice_does_not_make_every_psnr_infinite():
    found = hq.compare(np.stack([0 * picture(), picture()]), ["he", "bbhe"])
    assert found.psnr.equals(hq.compare(picture(), ["he", "bbhe"]).psnr)
    assert hq.compare(0 * picture(), ["he"]).psnr["he"] == np.inf


def test_bright_specks_count_in_the_entropy_of_a_float_result():
    rng = np.random.default_rng(0)
    image = rng.integers(100, 110, (256, 256), np.uint16)
    image.flat[:200] = rng.integers(30_000, 60_000, 200)
    row = hq.measure(image, hq.equalize(image, "balanced", dtype=np.float64)).iloc[0]
    assert row.entropy_after == pytest.approx(row.entropy_before, abs=1e-12)


@pytest.mark.parametrize("lazy", [False, True])
def test_compare_scores_many_slices_one_by_one(lazy, monkeypatch):
    image, names = stack(), ["he", "nmhe", "match", "clahe"]
    expected = hq.compare(image, names, reference=1)[COLUMNS]
    monkeypatch.setattr(comparing, "MOST_KEPT", 1)
    found = hq.compare(stored(image, (3, 20, 30)) if lazy else image, names, reference=1)
    pd.testing.assert_frame_equal(found[COLUMNS], expected)


@pytest.mark.parametrize("side", [32, 100, 256])
def test_compare_s_entropy_on_small_float_images(side):
    image = np.random.default_rng(0).beta(2, 5, (side, side))
    for method, row in hq.compare(image, ["he", "balanced", "auto"]).iterrows():
        expected = hq.measure(image, hq.equalize(image, method)).entropy_after.item()
        assert row.entropy_after == pytest.approx(expected, abs=0.05)
