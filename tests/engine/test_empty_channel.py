"""The automatic methods leave a channel dark if it holds only noise, and no other."""

import dask.array as da
import numpy as np
import pytest
from helpers import equal
from scipy.ndimage import gaussian_filter

import napari_histeq as hq

every_automatic_method = pytest.mark.parametrize("method", ["auto", "auto_local"])
SHAPE = 200, 240


def camera(signal=0.0, shape=SHAPE):
    """A signal, in standard deviations of the read noise, as a camera records it."""
    return (np.random.default_rng(0).normal(100, 5, shape) + 5 * signal).astype(np.uint16)


def with_hot_pixels():
    image = camera()
    image[::41, ::47] = 3000
    return image


def disc(radius):
    y, x = np.indices(SHAPE)
    return np.hypot(y - 100, x - 100) < radius


def spot():
    point = gaussian_filter(disc(1).astype(float), 1.3)
    return point / point.max()


def brightness(image, method, **options):
    """Return how bright the median pixel is shown, from 0 to 1 of the grey range."""
    return np.median(hq.equalize(image, method, dtype=np.uint8, **options), axis=(-2, -1)) / 255


NOISES = {
    "read noise": camera(),
    "hot pixels": with_hot_pixels(),
    "8 bits": (camera() // 5).astype(np.uint8),
    "photons": np.random.default_rng(0).poisson(4, SHAPE).astype(np.uint16),
    "floats": np.random.default_rng(0).normal(0, 1e-3, SHAPE).astype(np.float32),
}
SIGNALS = {
    "a faint cell": disc(30),
    "a fainter glow": 0.6 * disc(80),
    "one spot": 10 * spot(),
    "one dark spot": -10 * spot(),
    "a bead beyond the grey range": 900 * disc(3),
}


@every_automatic_method
@pytest.mark.parametrize("noise", NOISES)
def test_noise_stays_dark(method, noise):
    assert brightness(NOISES[noise], method) < 0.05
    assert brightness(NOISES[noise], "stretch") > 0.25


@every_automatic_method
@pytest.mark.parametrize("signal", SIGNALS)
def test_a_weak_signal_is_not_taken_for_noise(method, signal):
    assert brightness(camera(SIGNALS[signal]), method) > 0.25


@every_automatic_method
@pytest.mark.parametrize("axes", [(-2, -1), None])
def test_a_channel_is_judged_by_all_its_slices(method, axes):
    signal = np.zeros((2, 3, *SHAPE))
    signal[1, 2] = 12 * spot()
    image = camera(signal, signal.shape)
    options = {"axes": axes, "channel_axis": 0}
    empty, stained = brightness(image, method, **options)
    assert empty.max() < 0.05
    assert stained.min() > 0.25
    # The spot lies on a border of the chunks.
    lazy = da.from_array(image, (1, 2, 100, 100))
    assert equal(hq.equalize(lazy, method, **options), hq.equalize(image, method, **options))


@pytest.mark.parametrize("options", [{"value_range": ("1%", "99%")}, {"mask": disc(90)}])
def test_a_chosen_range_or_region_shows_the_noise(options):
    assert brightness(camera(), "auto", **options) > 0.25


def test_too_few_pixels_are_not_judged():
    assert brightness(camera(shape=(40, 40)), "auto") > 0.25
