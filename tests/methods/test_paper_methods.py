"""The methods that the source papers define, against a literal implementation and the papers."""

import numpy as np
import pytest
from validate import read_histograms, scores

import napari_histeq as hq

LEVELS = [10, 20, 30, 40, 90, 150, 200, 230]
COUNTS = np.bincount(LEVELS, [9, 14, 6, 3, 2, 1, 4, 1], 256)

# The curve at LEVELS; then AMBE, PSNR, entropy lost and contrast gain over the BSDS test images.
REFERENCE = {
    "he": ("57.4 146.6 184.9 204.0 216.8 223.1 248.6 255.0", 29.19, 15.88, 0.193, 1.592),
    "bbhe": ("14.1 35.9 45.3 50.0 102.0 127.5 229.5 255.0", 11.50, 19.21, 0.171, 1.589),
    "dsihe": ("7.8 20.0 103.6 144.9 172.4 186.2 241.2 255.0", 12.56, 18.56, 0.178, 1.624),
    "mmbebhe": ("11.2 28.8 36.2 40.0 94.5 121.2 228.2 255.0", 1.77, 22.71, 0.186, 1.385),
    "estimate": ("9.6 24.6 31.0 92.8 133.4 153.6 234.7 255.0", 2.61, 22.59, 0.186, 1.385),
    "rmshe": ("7.8 20.0 40.3 50.0 130.3 170.0 238.2 255.0", 4.26, 25.06, 0.153, 1.311),
    "rsihe": ("19.0 20.0 33.7 40.0 94.5 121.2 228.2 255.0", 4.98, 23.45, 0.160, 1.372),
    "bhepl": ("6.2 18.8 31.3 43.8 76.5 127.5 178.5 229.5", 6.60, 22.76, 0.072, 1.421),
    "bhepl_d": ("15.6 31.2 43.8 50.0 112.2 153.0 214.2 255.0", 5.69, 24.51, 0.052, 1.344),
    "dqhepl": ("10.0 20.0 31.2 42.4 95.5 148.7 201.8 255.0", 3.35, 26.68, 0.060, 1.267),
    "wthe_mean": ("10.8 20.7 31.3 41.6 91.3 150.7 200.6 230.3", 7.44, 26.47, 0.044, 1.222),
    "sidcsihe": ("32.0 64.0 96.0 128.0 160.0 192.0 224.0 255.0", 10.99, 23.49, 0.074, 1.312),
    "rs_sidcsihe": ("27.0 54.0 81.0 108.0 135.0 162.0 216.5 241.0", 5.23, 27.99, 0.062, 1.213),
    "hmf": ("27.2 53.1 76.9 96.2 147.9 185.6 218.5 239.7", 13.90, 23.86, 0.056, 1.199),
    "hmf 5": ("15.6 34.6 56.7 77.1 141.7 196.6 236.0 248.4", 15.72, 20.35, 0.123, 1.375),
    "mmlsemhe": ("19.0 20.0 38.3 47.0 127.0 182.0 214.0 255.0", 0.80, 36.96, 0.155, 1.040),
    "middles 4": ("11.8 30.2 38.1 42.0 139.0 157.0 235.6 255.0", 1.94, 29.69, 0.165, 1.121),
    "mwcvmhe": ("10.0 20.0 30.0 40.0 90.0 150.0 200.0 255.0", 2.98, 29.22, 0.146, 1.181),
    "means 4": ("11.2 28.8 36.2 40.0 90.0 150.0 234.2 255.0", 4.41, 25.89, 0.155, 1.246),
    "stretch": ("0.0 11.6 23.2 34.8 92.7 162.3 220.2 255.0", 12.76, 26.71, 0.009, 1.206),
    "strict": ("12.3 23.7 35.1 46.4 95.1 153.0 201.7 231.7", 23.33, 17.57, 0.150, 1.517),
}
VARIANTS = {
    "estimate": ("mmbebhe", {"search": "estimate"}),
    "hmf 5": ("hmf", {"stretch": 5}),
    "middles 4": ("mmlsemhe", {"parts": 4}),
    "means 4": ("mwcvmhe", {"parts": 4}),
    "strict": ("che", {"clipping": "strict"}),
}


def named(row):
    return VARIANTS.get(row, (row, {}))


@pytest.fixture(scope="module")
def bsds(outside):
    return list(read_histograms(outside / "histograms" / "bsds300_test.csv").values())


@pytest.fixture(scope="module")
def papers(outside):
    return read_histograms(outside / "histograms" / "papers.csv")


@pytest.mark.parametrize("row", REFERENCE)
def test_worked_curve(row):
    method, given = named(row)
    expected = [float(word) for word in REFERENCE[row][0].split()]
    assert hq.curve(COUNTS, method, **given)[LEVELS] == pytest.approx(expected, abs=0.0501)


@pytest.mark.parametrize("row", REFERENCE)
def test_bsds_means(row, bsds):
    method, given = named(row)
    found, (_, ambe, psnr, lost, gain) = scores(bsds, [method], **given).iloc[0], REFERENCE[row]
    assert (found.ambe, found.psnr) == pytest.approx((ambe, psnr), abs=0.0051)
    assert (found.entropy_lost, found.contrast_gain) == pytest.approx((lost, gain), abs=0.00051)


def test_rs_esihe_loses_the_published_entropy_on_bsds(bsds):
    assert scores(bsds, ["rs_esihe"]).entropy_lost.item() == pytest.approx(0.197, abs=0.01)


def test_balanced_meets_its_goals_on_bsds(bsds):
    found = scores(bsds, ["balanced"]).iloc[0]
    assert found.ambe <= 0.1
    assert found.psnr >= 24.5
    assert found.contrast_gain >= 1.345
    assert found.entropy_lost <= 0.075


@pytest.mark.parametrize(
    ("method", "column", "published", "within"),
    [
        ("he", "ambe", [7.64, 6.31, 16.83, 4.22], 0.02),
        ("wthe_mean", "ambe", [9.53, 4.58, 5.66, 3.84], 0.15),
        ("wthe_mean", "entropy_after", [7.19, 6.90, 7.20, 7.41], 0.04),
    ],
)
def test_published_figures(papers, method, column, published, within):
    names = "livingroom", "woman_blonde", "pirate", "lena"
    found = [scores([papers[name]], [method]).iloc[0][column] for name in names]
    assert found == pytest.approx(published, abs=within)


def test_published_entropy_of_fish2(papers):
    found = scores([papers["fish2"]], ["sidcsihe", "rs_sidcsihe"]).entropy_after
    assert list(found) == pytest.approx([4.489, 4.489], abs=0.0005)


def two_parts(counts, t):
    curve = np.arange(len(counts), dtype=float)
    for first, last in ((0, t), (t + 1, len(counts) - 1)):
        part = counts[first : last + 1]
        if part.sum():
            curve[first : last + 1] = first + (last - first) * part.cumsum() / part.sum()
    return curve


@pytest.mark.parametrize("seed", range(40))
def test_exact_mmbebhe_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 300))
    counts = rng.integers(0, 1000, size) * (rng.random(size) < rng.uniform(0.1, 1))
    counts[rng.choice(size, 2, replace=False)] += 1

    def error(curve):
        return abs((curve - np.arange(size)) @ counts) / counts.sum()

    least = min(error(two_parts(counts, t)) for t in range(size - 1))
    assert error(hq.curve(counts, "mmbebhe")) == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize(("method", "once"), [("rmshe", "bbhe"), ("rsihe", "dsihe")])
def test_depths_zero_and_one_are_simpler_methods(method, once):
    assert np.array_equal(hq.curve(COUNTS, method, depth=0), hq.curve(COUNTS, "he"))
    assert np.array_equal(hq.curve(COUNTS, method, depth=1), hq.curve(COUNTS, once))


@pytest.mark.parametrize("method", ["rmshe", "rsihe", "rswhe_m", "rswhe_d"])
@pytest.mark.parametrize("tolerance", [0.0, 0.01, 0.05, 1.0])
def test_auto_takes_the_least_depth_that_is_good_enough(method, tolerance):
    curves = [hq.curve(COUNTS, method, depth=depth) for depth in range(9)]
    errors = [abs((curve - np.arange(256)) @ COUNTS) / COUNTS.sum() for curve in curves]
    good = [depth for depth in range(9) if errors[depth] <= tolerance * 255]
    expected = curves[good[0] if good else np.argmin(errors)]
    assert np.allclose(hq.curve(COUNTS, method, depth="auto", tolerance=tolerance), expected)
