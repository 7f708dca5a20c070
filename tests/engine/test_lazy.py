"""Arrays that read on demand: the same results, from as few reads as can be."""

from collections import Counter

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import equal, every_method, needs, stack, stored
from hypothesis import given
from hypothesis import strategies as st
from skimage import data

import napari_histeq as hq
from napari_histeq.adjustment import adjusted
from napari_histeq.pixels.sources import lazy


def lopsided(dtype=np.uint16):
    image = stack(3, 30, 40)
    image[..., :20] //= 6
    return image.astype(dtype)


def speckled():
    image = lopsided(np.float32) + np.random.default_rng(0).random((3, 30, 40), np.float32)
    image[0, 0, :2] = np.nan, 1e9
    return image


COLOUR = data.immunohistochemistry()[::16, ::12]
CASES = {
    "slices": (lopsided(), {}),
    "pooled": (lopsided(np.int16) - 700, {"axes": None, "ignore": -650}),
    "sideways": (lopsided(), {"axes": (0, 2), "bins": 50, "dtype": np.float32}),
    "floats": (speckled(), {}),
    "grid": (lopsided() // 16 / 255, {"axes": None, "value_range": "foreground"}),
    "mask": (lopsided(np.int64), {"mask": np.eye(30, 40) == 0, "channel_axis": 0}),
    "decades": (np.exp(speckled().clip(0, 4000) / 150), {}),
    "percentiles": (speckled(), {"value_range": ("2%", "95%")}),
    "colour": (COLOUR, {"rgb": True}),
}


#: A method for each thing that is counted, and one with bins of its own. The rest count alike.
COUNTING = [*{method.needs: name for name, method in hq.METHODS.items()}.values(), "mmlsemhe"]


@pytest.mark.parametrize("method", COUNTING)
@pytest.mark.parametrize("case", CASES)
def test_chunks_leave_no_seams(method, case):
    image, options = CASES[case]
    options = options | ({"reference": image[:, 10:]} if method == "match" else {})
    found = hq.equalize(
        da.from_array(image, (17, 23, 2) if case == "colour" else (2, 17, 20)), method, **options
    )
    expected = hq.equalize(image, method, **options)
    assert isinstance(found, da.Array)
    computed = found.compute()
    assert found.dtype == computed.dtype == expected.dtype
    assert equal(computed, expected)


@every_method
def test_every_method_takes_a_lazy_image(method):
    given = needs(method, lopsided())
    found = hq.equalize(da.from_array(lopsided(), (3, 30, 20)), method, **given)
    assert equal(found, hq.equalize(lopsided(), method, **given))


@given(
    chunks=st.tuples(st.integers(1, 3), st.integers(11, 30), st.sampled_from([2, 7, 19, 39, 40])),
    method=st.sampled_from(["auto", "auto_local", "bhepl_d", "clahe", "nmhe"]),
    case=st.sampled_from(["slices", "pooled", "floats"]),
)
def test_any_chunking(chunks, method, case):
    image, options = CASES[case]
    found = hq.equalize(da.from_array(image, chunks), method, **options)
    assert equal(found, hq.equalize(image, method, **options))


def test_a_lazy_mask_and_a_lazy_reference():
    image, mask = lopsided(), lopsided() % 3 > 0
    expected = hq.equalize(image, "match", mask=mask, reference=image[0])
    for each in (image, stored(image, (1, 16, 16))):
        given = {"mask": stored(mask, (3, 7, 9)), "reference": stored(image[0], (9, 9))}
        assert equal(hq.equalize(each, "match", **given), expected)


def times_read(image):
    """Return how often the most read chunk was read, and start counting afresh."""
    most = max(Counter(image.store.reads).values(), default=0)
    image.store.reads.clear()
    return most


@pytest.mark.parametrize("method", ["auto", "auto_local", "he", "clahe", "nmhe"])
def test_slices_with_a_range_read_nothing_until_viewed(method):
    image = stored(stack(), (1, 24, 28))
    found = hq.equalize(image, method, value_range=(0, 4095))
    assert not image.store.reads
    found[2].compute()
    assert {chunk[0] for chunk in image.store.reads} == {2}
    assert times_read(image) == 1


@pytest.mark.parametrize(
    ("dtype", "options", "passes"),
    [
        (np.uint8, {}, 0),
        (np.uint16, {}, 1),
        (np.uint16, {"axes": None}, 1),
        (np.uint16, {"value_range": "foreground"}, 1),
        (np.float32, {}, 1),
        (np.float32, {"axes": None, "value_range": (0, 4095)}, 1),
        (np.float32, {"axes": None}, 2),
    ],
)
def test_the_whole_is_read_at_the_call_and_never_again(dtype, options, passes):
    image = stored(stack().astype(dtype), (1, 24, 28))
    found = hq.equalize(image, "bbhe", **options)
    assert times_read(image) == passes
    found[1].compute()
    assert sorted(image.store.reads) == [(1, 0, 0), (1, 0, 1), (1, 1, 0), (1, 1, 1)]


def test_a_fit_streams_and_applies_lazily():
    image = stored(stack(), (1, 24, 28))
    fitted = hq.fit(image, "bbhe", axes=None)
    assert times_read(image) == 1
    found = fitted.apply(image)
    assert times_read(image) == 0
    assert equal(found, hq.equalize(stack(), "bbhe", axes=None))


@pytest.mark.parametrize("case", CASES)
def test_measure_and_compare_stream(case):
    image, options = CASES[case]
    lazy, methods = (
        da.from_array(image, (2, 17, 20) if image.shape[0] == 3 else 20),
        ["auto", "he", "clahe", "nmhe"],
    )
    found, expected = (hq.compare(each, methods, **options) for each in (lazy, image))
    pd.testing.assert_frame_equal(found.drop(columns="seconds"), expected.drop(columns="seconds"))
    result = hq.equalize(image, "he", **options)
    options = {name: value for name, value in options.items() if name != "dtype"} | {"ssim": True}
    expected = hq.measure(image, result, **options)
    for pair in (
        (lazy, result),
        (image, da.from_array(result, 13)),
        (lazy, da.from_array(result, 13)),
    ):
        pd.testing.assert_frame_equal(hq.measure(*pair, **options), expected)


def test_compare_counts_once_for_all_global_methods():
    image = stored(stack(), (1, 24, 28))
    hq.compare(image, [name for name, method in hq.METHODS.items() if not method.needs_pixels])
    assert times_read(image) == 1


def test_a_chunk_that_cannot_be_read():
    image = stored(stack(), (1, 24, 28))
    image.store.broken = 2, 1, 0
    with pytest.raises(OSError, match=r"could not be read.*bad sector"):
        hq.equalize(image, "he")


@pytest.mark.parametrize(
    ("image", "method", "options"),
    [
        (lopsided(), "nmhe", {}),
        (lopsided(), "clahe", {}),
        (COLOUR * np.uint16(9), "he", {"rgb": True}),
    ],
)
def test_a_large_histogram_is_read_again_rather_than_held(image, method, options, monkeypatch):
    for module in (lazy, adjusted):
        monkeypatch.setattr(module, "LARGEST_SLICE", 100)
    source = stored(image, (2, 17, 20))
    found = hq.equalize(source, method, axes=None, value_range=(0, 4095), **options)
    assert times_read(source) == 2
    assert equal(found, hq.equalize(image, method, axes=None, value_range=(0, 4095), **options))


def test_a_float_result_in_colour_measures_the_same_in_chunks():
    image = COLOUR.astype(np.int16) - 100
    result = hq.equalize(image, "he", rgb=True, dtype=np.float64)
    found = hq.measure(da.from_array(image, (9, 9, 3)), result, rgb=True)
    pd.testing.assert_frame_equal(found, hq.measure(image, result, rgb=True))
