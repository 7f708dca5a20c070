"""`auto_local`: what it promises beyond the tests that every method takes."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
import tifffile
from helpers import equal, stack
from scipy.ndimage import gaussian_filter
from skimage import data
from skimage.color import rgb2hsv
from validate import FAULTS, against_stretch

import napari_histeq as hq
from napari_histeq._jit import choice


def shown(image, **options):
    """Return the result as its layer shows it, from 0 to 1."""
    found = hq.equalize(image, "auto_local", dtype=np.float64, **options)
    low, high = np.nanmin(image), np.nanmax(image)
    return (found - low) / (high - low)


def cells():
    """Return the photons expected from textured cells on a dark background."""
    rng = np.random.default_rng(0)
    inside = gaussian_filter(rng.normal(size=(192, 192)), 10) > 0.01
    texture = 1 + gaussian_filter(rng.normal(size=(192, 192)), 2)
    return 100 + gaussian_filter(inside * texture * 900, 1)


def exposed(photons):
    return np.random.default_rng(1).poisson(photons).astype(np.uint16)


@pytest.mark.parametrize(("folder", "size", "detail"), [("gallery", 20, 1.5), ("hard", 7, 1.4)])
def test_it_beats_a_stretch_on_real_images(outside, folder, size, detail):
    images = {path.stem: tifffile.imread(path) for path in outside.glob(f"{folder}/*.tif")}
    table = against_stretch(images, "auto_local")
    assert len(table) == size
    assert np.exp(np.log(table.detail).mean()) >= detail
    assert not table[FAULTS].any(axis=None)


def test_a_clean_shallow_gradient_gets_no_bands():
    across = np.linspace(0, 1, 384)
    image = np.tile(0.4 + 0.1 * across, (384, 1))
    image[:150] = across
    profile = 255 * shown(exposed(60_000 * image))[250:].mean(axis=0)
    profile = gaussian_filter(profile, 3)  # This leaves little of the noise.
    smooth = np.polynomial.Polynomial.fit(across, profile, 3)(across)
    assert np.ptp((profile - smooth)[30:-30]) < 2


@pytest.mark.parametrize("image", [data.moon, data.microaneurysms, data.camera])
def test_more_strength_gives_more_detail(image):
    results = (hq.equalize(image(), "auto_local", strength=each / 4) for each in range(5))
    gains = [hq.measure(image(), each, detail=True).detail_gain.item() for each in results]
    assert (np.diff(gains) > 0).all()


def test_no_strength_is_the_stretch_of_auto():
    image = exposed(cells())
    local, plain = (hq.equalize(image, name, strength=0) for name in ("auto_local", "auto"))
    assert np.abs(local - plain.astype(float)).max() < 0.02 * np.ptp(image)


def test_an_empty_slice_stays_dark_and_quiet():
    image = exposed(np.stack([cells(), np.full((192, 192), 100)]))
    empty = shown(image)[1]
    assert empty.mean() < 0.1
    assert empty.std() < 0.04


def test_a_movie_does_not_flicker_when_something_bright_comes_in():
    photons = np.stack([cells()] * 6)
    photons[3:, :40, :40] += 5000
    far_away = shown(exposed(photons))[:, 100:, 100:]
    assert np.ptp(far_away.mean(axis=(1, 2))) < 0.004
    assert np.ptp(far_away.std(axis=(1, 2))) < 0.004


@pytest.mark.parametrize("kind", ["ignore", "nan", "mask"])
def test_pixels_that_are_not_counted_do_not_leak(kind):
    ramp = exposed(np.linspace(1000, 3000, 192)[:, None] + np.zeros(192)).astype(np.float32)
    hole = np.s_[60:130, 60:130]
    image = ramp.copy()
    image[hole] = np.nan if kind == "nan" else 1500
    options = {"ignore": {"ignore": 1500}, "nan": {}, "mask": {"mask": image != 1500}}[kind]
    found = shown(image, **options)[75:115]
    assert abs(found[:, 56:60].mean() - found[:, :40].mean()) < 0.005


def test_padding_that_nobody_named_leaves_no_rim():
    image = exposed(np.linspace(1000, 3000, 192)[:, None] + np.zeros(192))
    padded = np.where(np.arange(192) < 50, image.min(), image)
    by_column = (shown(padded) - shown(image))[20:60, 50:].mean(axis=0)
    assert np.abs(by_column).max() < 0.01


def test_no_tile_shows_on_a_smooth_ramp():
    ramp = np.add.outer(np.arange(512.0), np.arange(512.0))
    found = shown(ramp, tiles=32)
    ripple = (found - gaussian_filter(found, 8))[128:-128, 128:-128]
    assert np.abs(ripple).max() < 0.5 / 255


@pytest.mark.parametrize("colour", ["luma", "value"])
def test_stains_keep_their_hue(colour):
    slide = data.immunohistochemistry()[::2, ::2]
    before = rgb2hsv(slide)
    after = rgb2hsv(hq.equalize(slide, "auto_local", rgb=True, colour=colour))
    stained = (before[..., 1] > 0.2) & (after[..., 1] > 0.2) & (after[..., 2] > 0.2)
    turns = (after[..., 0] - before[..., 0] + 0.5) % 1 - 0.5
    assert np.abs(turns[stained]).max() < 0.02


@pytest.mark.parametrize("shape", [(1, 2), (3, 3), (1, 3000), (3000, 1), (2, 700), (2, 3, 500)])
def test_small_and_thin_images(shape):
    image = np.linspace(0, 1, np.prod(shape)).reshape(shape) ** 3
    found = hq.equalize(image, "auto_local", axes=None)
    assert found.flat[0] < 0.1
    assert found.flat[-1] > 0.9
    assert found.mean() >= image.mean() - 1e-6


def test_tiles_may_be_given_by_size_and_for_each_axis():
    image = stack(8, 48, 48)
    expected = hq.equalize(image, "auto_local", axes=None, tiles=(2, 12, 12))
    assert equal(hq.equalize(image, "auto_local", axes=None, tile_size=4), expected)
    assert equal(hq.equalize(image, "auto_local", axes=None, tiles=12), expected)
    assert not equal(hq.equalize(image, "auto_local", axes=None, tiles=(8, 6, 6)), expected)


def test_lazy_slices_that_lie_last():
    image = stack(7)
    last = da.from_array(np.moveaxis(image, 0, -1), (20, 30, 2))
    expected = np.moveaxis(hq.equalize(image, "auto_local"), 0, -1)
    assert equal(hq.equalize(last, "auto_local", axes=(0, 1)), expected)


def test_memory_does_not_grow_with_the_slices(monkeypatch):
    # Large work runs in the kernels. NumPy's temporary arrays vary with the size of a block.
    monkeypatch.setattr(choice, "USE_KERNELS", "always")

    def beyond_the_result(slices):
        image = np.stack([exposed(cells())[:160, :160]] * slices)
        tracemalloc.start()
        result = hq.equalize(image, "auto_local")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - result.nbytes

    beyond_the_result(90)  # This loads the kernels.
    assert beyond_the_result(270) < 1.3 * beyond_the_result(90)
