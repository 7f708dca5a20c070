"""The remaining methods, on examples worked from their definitions, and against their promises."""

from math import exp, log, log10, sqrt

import numpy as np
import pytest
from helpers import picture, stack
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from skimage import data, exposure

import napari_histeq as hq

SMALL = [4, 2, 0, 2, 1, 0, 0, 1]  # Ten pixels on eight levels, with mean 1.9 and median 1.


def over(low, high, weights):
    return list(low + (high - low) * np.cumsum(weights) / sum(weights))


def mean_of(counts, curve):
    return np.dot(counts, curve) / np.sum(counts)


def histogram_of(image):
    return np.bincount(image.ravel(), minlength=256)


def test_che():
    # The cap is 1.6 x 10 / 8 = 2, and the 2 pixels above it give each level a quarter.
    expected = over(0, 7, [2.25, 2.25, 0.25, 2.25, 1.25, 0.25, 0.25, 1.25])
    assert hq.curve(SMALL, "che", clip_limit=1.6) == pytest.approx(expected)


def test_che_bounds_the_slope():
    assert np.diff(hq.curve(histogram_of(data.moon()), "che", clip_limit=2)).max() <= 2 + 1


def test_wthe():
    # Pu = 0.2 and Pl = 0.0032.
    rare = 0.2 * sqrt((0.1 - 0.0032) / (0.2 - 0.0032))
    assert hq.curve(SMALL, "wthe") == pytest.approx(
        over(0, 7, [0.2, 0.2, 0, 0.2, rare, 0, 0, rare])
    )


def test_wthe_is_milder_with_a_lower_power():
    counts = histogram_of(data.moon())
    change = [
        mean_of(counts, abs(hq.curve(counts, "wthe", power=power) - np.arange(256)))
        for power in (0.2, 0.5, 1)
    ]
    assert change[0] < change[1] < change[2]


def test_rswhe_m():
    # The cut is after level 1, with shares 0.6 and 0.4; beta = 0.4 x 1.6 / 7.
    shares = [0.6] * 2 + [0.4] * 6
    w = [0.4 * (h / 4) ** a + 0.4 * 1.6 / 7 for h, a in zip(SMALL, shares, strict=True)]
    assert hq.curve(SMALL, "rswhe_m", depth=1) == pytest.approx(
        over(0, 1, w[:2]) + over(2, 7, w[2:])
    )


def test_rswhe_d():
    # The median is 0, the rest has a share of 0.4, and the mean is 1.5.
    counts = [6, 1, 0, 1, 1, 0, 0, 1]
    w = [0.6 * (h / 6) ** 0.4 + 0.6 * 2 / 7 for h in counts[1:]]
    assert hq.curve(counts, "rswhe_d", depth=1) == pytest.approx([0, *over(1, 7, w)])


@pytest.mark.parametrize(("plateau", "cap"), [("median", 2), ("mean", 1.25)])
def test_mmsiche(plateau, cap):
    # Cuts after the median, 1, and after the halves' rounded means, 0 and 4.
    expected = [0, 1, *over(2, 4, [0, cap, 1]), 5, 5, 7]
    assert hq.curve(SMALL, "mmsiche", plateau=plateau) == pytest.approx(expected)


def test_esihe():
    # The cut is after rnd(8 - 1.9) = 6, and the cap is 1.25.
    expected = [*over(0, 6, [1.25, 1.25, 0, 1.25, 1, 0, 0]), 7]
    assert hq.curve(SMALL, "esihe") == pytest.approx(expected)


def test_rs_esihe():
    # t = 6, l = rnd(6 - 12 / 9) = 5 and u = rnd(8 + 6 - 7) = 7.
    expected = [*over(0, 4, [1.25, 1.25, 0, 1.25, 1]), 5, 6, 7]
    assert hq.curve(SMALL, "rs_esihe", plateau="flat") == pytest.approx(expected)
    assert hq.curve(SMALL, "rs_esihe") == pytest.approx([*over(0, 4, SMALL[:5]), 5, 6, 7])


def test_r_esihe():
    # One pass takes the pixels to 2, 3, 5, 6 and 7, and the mean to 3.7. The next cuts after 4,
    # and moves the mean to 4.1, by 0.05 of the range.
    found = hq.curve(SMALL, "r_esihe", tolerance=0.1)[[0, 1, 3, 4, 7]]
    assert found == pytest.approx([2, 4, *over(5, 7, [1.25, 1, 1])])


@pytest.mark.parametrize("method", ["esihe", "r_esihe", "rs_esihe"])
def test_exposure_methods_brighten_a_dark_image(method):
    dark = picture() // 4
    assert hq.equalize(dark, method).mean() > 1.5 * dark.mean()


def test_nmhe():
    # Only pixels at 50 differ from those two columns before; M = 254 / 256.
    image, flat = np.array([[10, 10, 10, 50, 50, 50]], np.uint8), (2 / 256) / 256
    found = hq.equalize(image, "nmhe", dtype=np.float64)[0, [0, -1]]
    assert found == pytest.approx([255 * 11 * flat, 255 * (254 / 256 + 51 * flat)])


def test_nmhe_takes_six_levels_for_flat():
    below, above = (np.array([[10, 10, n, n]], np.uint8) for n in (16, 17))
    assert hq.equalize(below, "nmhe")[0, 0] > 100
    assert hq.equalize(above, "nmhe")[0, 0] == 0


@pytest.mark.parametrize(("emphasis", "sizes"), [(0, (7, 6)), (1, (7 * log(8), 6 * log(16)))])
def test_dhe(emphasis, sizes):
    # Two bells, with the valley's middle at 16: parts 10..16 and 17..22.
    levels, border = [10, 11, 12, 20, 21, 22], 255 * sizes[0] / sum(sizes)
    found = hq.curve(np.bincount(levels, [1, 6, 1, 2, 12, 2], 256), "dhe", emphasis=emphasis)
    assert found[levels] == pytest.approx(over(0, border, [1, 6, 1]) + over(border, 255, [1, 6, 1]))


def test_dhe_cuts_a_part_that_is_no_bell():
    # Mean 12 and deviation 1.31 leave 8 of 12 pixels within 11..13: shares of 1, 3 and 1 levels.
    found = hq.curve(np.bincount(range(10, 15), [2, 2, 4, 2, 2], 256), "dhe")
    assert found[10:15] == pytest.approx([51, *over(51, 204, [2, 4, 2]), 255])


@pytest.mark.parametrize("n", [1, 2**32])
def test_bpdhe(n):
    # A triangle with its peak at 120: 231 pixels on 21 levels, then 210 on 20.
    h = [n * (21 - abs(k - 120)) for k in range(100, 141)]
    border = 255 * 21 * log10(231 * n) / (21 * log10(231 * n) + 20 * log10(210 * n))
    spread = np.array(over(0, border, h[:21]) + over(border, 255, h[21:]))
    found = hq.curve(np.bincount(range(100, 141), h, 256), "bpdhe")
    assert found[100:141] == pytest.approx(spread * 120 / mean_of(h, spread))


@pytest.mark.parametrize("n", [1000, 2**32])
def test_bpdfhe(n):
    # Each spike blurs to 1, 0.75, 0.5, 0.25 on either side. The cut at 50 leaves 5 n and 4 n.
    border = 255 * 31 * log10(5 * n) / (31 * log10(5 * n) + 30 * log10(4 * n))
    spread = np.array([border / 5, border, 255])
    found = hq.curve(np.bincount([20, 50, 80], [n] * 3, 256), "bpdfhe")
    assert found[[20, 50, 80]] == pytest.approx(spread * 50 / spread.mean())


@pytest.mark.parametrize("method", ["bpdhe", "bpdfhe", "bpheme"])
@pytest.mark.parametrize("image", [data.moon, data.cell])
def test_the_mean_is_kept(method, image):
    counts = histogram_of(image())
    assert mean_of(counts, hq.curve(counts, method)) == pytest.approx(image().mean(), abs=0.5)


@pytest.mark.parametrize("x", [-40.0, -2.0, 2.0, 40.0])
def test_bpheme(x):
    # Pixels at both ends, in the proportion that gives the mean of this rate.
    m = 1 / (1 - exp(-x)) - 1 / x
    expected = [3 * log(1 + c * (exp(x) - 1)) / x for c in ((1 - m) / 2, 1 - m / 2)]
    assert hq.curve([1 - m, 0, 0, m], "bpheme")[[0, 3]] == pytest.approx(expected)


def test_bpheme_survives_a_rate_that_overflows_exp():
    counts = np.bincount([65534, 65535], [1, 10**6])
    assert 65000 < hq.curve(counts, "bpheme")[-1] <= 65535


def test_sqrt_he():
    levels = [10, 20, 30, 40]
    image = np.repeat(levels, [9, 4, 1, 2]).astype(np.uint8)[None]
    assert list(np.unique(hq.equalize(image, "sqrt_he"))) == [52, 138, 189, 231]


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_match_is_close_to_scikit_image(dtype):
    image, reference = data.camera().astype(dtype), data.coins().astype(dtype)
    theirs = exposure.match_histograms(image.astype(float), reference.astype(float))
    assert np.abs(hq.equalize(image, "match", reference=reference) - theirs).max() <= 0.5 + 1e-4


def test_match_to_a_slice_evens_out_bleaching():
    series = np.stack([(stack()[0] * fade).astype(np.uint16) for fade in (1, 0.7, 0.4)])
    matched = hq.equalize(series, "match", reference=0)
    assert np.array_equal(matched[0], series[0])
    assert matched.mean(axis=(1, 2)) == pytest.approx([series[0].mean()] * 3, rel=0.002)


@given(
    seed=st.integers(0, 2**32),
    size=st.sampled_from([2, 3, 17, 256, 4096, 65536]),
    filled=st.floats(0, 1),
    skew=st.floats(0, 12),
    strength=st.floats(0, 2),
    min_gain=st.floats(0, 1),
    max_gain=st.floats(1, 1000),
)
def test_balanced_keeps_its_guarantees(seed, size, filled, skew, strength, min_gain, max_gain):
    rng = np.random.default_rng(seed)
    low, high = np.sort(rng.choice(size, 2, replace=False))
    counts = np.floor(np.exp(skew * rng.random(size))) * (rng.random(size) < filled)
    counts[:low], counts[high + 1 :] = 0, 0
    counts[[low, high]] += 1
    curve = hq.curve(counts, "balanced", strength=strength, min_gain=min_gain, max_gain=max_gain)
    steps = np.diff(curve)[low:high]
    assert mean_of(counts, curve) == pytest.approx(mean_of(counts, range(size)), abs=1e-6 * size)
    assert min_gain - 1e-6 <= steps.min() <= steps.max() <= max_gain + 1e-6


def test_balanced_is_the_optimum_that_a_general_solver_finds():
    p = np.array([5, 30, 90, 40, 9, 3, 2, 1, 4, 1]) / 185
    weights, above = np.sqrt((p[:-1] + p[1:]) / 2), 1 - np.cumsum(p)[:-1]
    best = minimize(
        lambda s: -weights @ np.log(s),
        np.ones(9),
        bounds=[(0.7, 1.3)] * 9,
        constraints={"type": "eq", "fun": lambda s: [(s - 1).sum(), above @ (s - 1)]},
        tol=1e-12,
    )
    found = hq.curve(p, "balanced", min_gain=0.7, max_gain=1.3)
    assert np.diff(found) == pytest.approx(best.x, abs=1e-4)
