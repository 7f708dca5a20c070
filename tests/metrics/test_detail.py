"""Detail and noise."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from skimage import data

import napari_histeq as hq

COLUMNS = ["detail_gain", "noise_before", "noise_after", "highlight_gain"]


def scene(side=256):
    """Noise with a deviation of 2, over waves on the left and over nothing on the right."""
    waves = 40 * np.sin(np.arange(side) / 3) * (np.arange(side) < side // 2)
    return np.random.default_rng(0).normal(waves, 2, (side, side))


def figures(before, after, **options):
    return hq.measure(before, after, detail=True, **{"value_range": (-200, 200)} | options)[COLUMNS]


def test_they_come_on_request():
    plain, detailed = (hq.measure(data.moon(), data.moon(), detail=d) for d in (False, True))
    assert list(detailed) == [*plain, *COLUMNS]
    assert detailed.detail_gain.item() == 1


@pytest.mark.parametrize("side", [120, 256])
def test_doubling_doubles_both(side):
    gain, before, after, _ = figures(scene(side), 2 * scene(side)).iloc[0]
    assert 1.6 < gain < 2  # The screen's own levels count as some detail.
    assert (before, after) == pytest.approx((2 / 400, 4 / 400), rel=0.05)


def test_washed_out_highlights_show_though_the_detail_grows():
    before = scene() / 2 + np.where(np.arange(256)[:, None] < 32, 150, -100)
    after = np.interp(before, [-130, -70, 120, 180], [-200, 0, 170, 200])
    found = figures(before, after).iloc[0]
    assert found.detail_gain > 2
    assert found.highlight_gain == pytest.approx(0.55, abs=0.05)


def test_noise_alone_is_no_detail():
    noisier = scene() + np.random.default_rng(1).normal(0, 6, (256, 256))
    gain, before, after, _ = figures(scene(), noisier).iloc[0]
    assert gain == pytest.approx(1, abs=0.02)
    assert after > 3 * before


def test_pixels_that_do_not_count_are_left_out():
    before, after, top = scene(), 2 * scene(), np.arange(256)[:, None] < 128
    expected = figures(before[:128], after[:128])
    pd.testing.assert_frame_equal(figures(before, after * top, mask=top), expected)
    pd.testing.assert_frame_equal(figures(np.where(top, before, np.nan), after), expected)


@pytest.mark.parametrize("axes", [(-2, -1), None])
def test_stacks_and_chunks(axes):
    before = np.stack([scene(), scene().T / 2])
    expected = figures(before, before * 1.5, axes=axes)
    assert len(expected) == (2 if axes else 1)
    found = figures(da.from_array(before, (1, 100, 77)), before * 1.5, axes=axes)
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("image", [np.zeros((64, 64)), np.eye(5), np.zeros((0, 9))])
def test_without_patches_they_are_unknown(image):
    assert figures(image, image).isna().all(axis=None)
