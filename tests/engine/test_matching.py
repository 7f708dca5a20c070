"""`match` where it is easy to get silently wrong."""

import dask.array as da
import numpy as np
import pytest
from helpers import equal, keeps_order, stack

import napari_histeq as hq


def scene():
    rng = np.random.default_rng(0)
    image = rng.integers(0, 31, (64, 64), np.uint16)
    image[20:44, 20:44] = rng.integers(500, 701, (24, 24))
    return image


X, TISSUE = scene(), scene() >= 500


@pytest.mark.parametrize("image", [X, np.stack([X, X]), da.from_array(X, 20)])
def test_a_reference_of_the_image_s_shape_is_masked_too(image):
    found = hq.equalize(image, "match", reference=X, mask=TISSUE)
    assert (np.asarray(found)[..., TISSUE] == X[TISSUE]).all()


def test_a_reference_of_another_shape_can_be_a_masked_array():
    found = hq.equalize(X, "match", reference=np.ma.masked_less(X[5:], 500), mask=TISSUE)
    assert equal(found[TISSUE], X[TISSUE])


@pytest.mark.parametrize("factor", [0.5, 1.3, 2])
def test_each_image_gets_its_own_threshold(factor):
    reference = (X * factor).astype(np.uint16)
    found = hq.equalize(X, "match", reference=reference, value_range="foreground")
    assert np.abs(found[TISSUE] - reference[TISSUE].astype(int)).max() <= 1
    assert equal(found[~TISSUE], X[~TISSUE])


def test_each_image_gets_its_own_percentiles():
    found = hq.equalize(X, "match", reference=3 * X, value_range=("0%", "99%"))
    assert equal(found[X < 600], 3 * X[X < 600])
    assert keeps_order(X, found)


@pytest.mark.parametrize("dtype", [np.uint16, np.int64, np.float32])
def test_order_holds_across_the_ends_of_the_range(dtype):
    ramp = np.arange(100, 200, dtype=dtype)[None]
    other = np.array([[40, 99, 100, 198, 199, 200, 201, 900]], dtype)
    up, down = (
        hq.fit(ramp, "match", reference=each).apply(other) for each in (3 * ramp, ramp - 50)
    )
    assert up.tolist() == [[40, 99, 300, 594, 597, 597, 597, 900]]
    assert down.tolist() == [[40, 50, 50, 148, 149, 200, 201, 900]]


def test_a_reference_that_the_type_cannot_resolve_is_refused():
    ramp = np.arange(256, dtype=np.uint8)[None]
    with pytest.raises(ValueError, match="uint8 cannot tell apart: rescale it, or ask for a float"):
        hq.equalize(ramp, "match", reference=ramp / 255)
    assert np.allclose(hq.equalize(ramp, "match", reference=ramp / 255, dtype=float), ramp / 255)


@pytest.mark.parametrize("wrap", [np.asarray, lambda image: da.from_array(image, (1, 2, 30, 30))])
def test_each_plane_goes_to_its_own_plane_of_the_reference(wrap):
    volume = stack(3) // np.uint16([12, 3, 12])[:, None, None]
    found = np.asarray(hq.equalize(wrap(np.stack([volume, volume // 2])), "match", reference=0))
    assert equal(found[0], volume)
    assert found[1].mean(axis=(1, 2)) == pytest.approx(volume.mean(axis=(1, 2)), rel=0.02)


@pytest.mark.parametrize("means", [(0.1, 0.04), (1, 0.04), (0.5, 0.3)])
def test_black_stays_black_in_photon_counts(means):
    frames = np.random.default_rng(0).poisson(np.reshape(means, (2, 1, 1)), (2, 99, 99))
    found = hq.equalize(frames.astype(np.uint16), "match", reference=0)
    assert equal(found[0], frames[0])
    assert equal(found[1] == 0, frames[1] == 0)
    assert frames[1].mean() <= found[1].mean() <= 2 * frames[0].mean()
