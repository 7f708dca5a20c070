"""`auto`, and the plain stretch that it is to beat."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from helpers import equal, picture, stack
from skimage import data
from validate import against_stretch

import napari_histeq as hq


@pytest.fixture(scope="module")
def gallery(outside):
    return {path.stem: tifffile.imread(path) for path in sorted(outside.glob("gallery/*.tif"))}


def test_auto_beats_a_stretch_on_real_images(gallery):
    table = against_stretch(gallery, "auto")
    assert len(table) == 20
    assert np.exp(np.log(table.detail).mean()) >= 1.35
    assert not table.worse.any()
    assert not table.noisy.any()


@pytest.mark.parametrize("name", ["dapi_tissue", "golgi", "mitocheck", "mr_abdomen", "plk1"])
def test_dark_backgrounds_stay_dark_and_bright_cores_keep_their_structure(gallery, name):
    image = gallery[name]
    found = hq.equalize(image, "auto", dtype=np.float64)
    screen = (found - found.min()) / np.ptp(found)
    background, core, top = np.percentile(screen, [25, 99.5, 99.99])
    assert background < 0.12
    assert top - core > 0.04


def test_a_padded_ct_needs_no_setting(gallery):
    image = gallery["ct_head"]
    found = (hq.equalize(image, "auto") + 2000.0) / np.ptp(image)
    assert found[image == -2000].max() == 0
    assert np.median(found[(image > -2000) & (image < 50)]) < 0.2
    brain = (image > 1024) & (image < 1100)
    assert found[brain].std() > 4 * image[brain].std() / np.ptp(image)


@pytest.mark.parametrize("image", [data.moon, data.microaneurysms, data.camera])
def test_more_strength_gives_more_detail(image):
    results = (hq.equalize(image(), "auto", strength=each / 4) for each in range(5))
    gains = [hq.measure(image(), each, detail=True).detail_gain.item() for each in results]
    assert (np.diff(gains) > 0).all()


def test_noise_holds_a_level_back():
    rng, left = np.random.default_rng(0), np.arange(256) < 128
    ramps = np.linspace(0, 100, 256)[:, None] + np.where(left, 0, 400)
    found = hq.equalize(rng.normal(ramps, np.where(left, 1, 25)), "auto")
    quiet, noisy = (found[-20:, s].mean() - found[:20, s].mean() for s in (left, ~left))
    assert quiet > 2 * noisy


def test_rows_of_one_value_are_still_enhanced():
    image = np.repeat(np.arange(100, 140, dtype=np.uint8)[:, None], 30, axis=1)
    assert np.ptp(hq.equalize(image, "auto")) == 255


@pytest.mark.parametrize("method", ["auto", "nmhe"])
def test_a_row_longer_than_a_block_has_no_seams(method):
    image = np.resize(stack() / 7, (2, 2**18 + 999))
    whole = hq.equalize(da.from_array(image, (1, 200_000)), method)
    assert equal(hq.equalize(image, method), whole)


@pytest.mark.parametrize("saturated", [0, 0.35, 10])
def test_stretch_saturates_a_share_at_each_end(saturated):
    ranked, clipped = np.sort(picture(), axis=None), int(picture().size * saturated / 200)
    low, high = float(ranked[clipped]), float(ranked[-1 - clipped])
    expected = np.clip((picture() - low) * 255 / (high - low), 0, 255)
    found = hq.equalize(picture(), "stretch", saturated=saturated)
    assert np.abs(found - expected).max() <= 0.5


def test_a_stretch_that_would_saturate_everything_changes_nothing():
    assert equal(hq.equalize(picture(), "stretch", saturated=100), picture())
