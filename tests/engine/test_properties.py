"""What holds for every method on any image. pytest turns any warning into a failure."""

import numpy as np
import pytest
from helpers import FROM_COUNTS, every_global_method, every_method, keeps_order, needs
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hn

import napari_histeq as hq

pytestmark = pytest.mark.filterwarnings("ignore:clip_limit=.*next to nothing")

DTYPES = st.sampled_from(["u1", "i1", "u2", ">i2", "i4", "u8", "i8", "f2", "f4", "f8"])
IMAGES = hn.arrays(DTYPES, hn.array_shapes(min_dims=3, max_dims=3, min_side=2, max_side=6))
BINS = st.sampled_from([None, None, 2, 7, 300])


def parameters(method):
    def values(each):
        if each.minimum is None:
            return st.sampled_from(each.choices)
        numbers = (st.integers if each.whole else st.floats)(each.minimum, each.maximum)
        return numbers | st.sampled_from(each.choices) if each.choices else numbers

    own = hq.METHODS[method].parameters.items()
    return st.fixed_dictionaries({}, optional={n: values(p) for n, p in own if n != "reference"})


@every_method
@given(image=IMAGES, bins=BINS, data=st.data())
def test_order_range_and_input(method, image, bins, data):
    finite, original = np.isfinite(image), image.copy()
    assume(finite.any())
    own = {"reference": image} if method == "match" else data.draw(parameters(method))
    found = hq.equalize(image, method, bins=bins, **own)
    assert image.tobytes() == original.tobytes()
    assert (found.shape, found.dtype) == (image.shape, image.dtype.newbyteorder("="))
    assert np.array_equal(found[~finite], image[~finite], equal_nan=True)
    low, high = (0, 255) if image.dtype == np.uint8 else (image[finite].min(), image[finite].max())
    assert low <= found[finite].min() <= found[finite].max() <= high
    if not hq.METHODS[method].is_local:
        assert all(keeps_order(a[f], b[f]) for a, b, f in zip(image, found, finite, strict=True))


@every_method
@given(image=IMAGES, bins=BINS)
def test_a_slice_equals_that_slice_alone(method, image, bins):
    values = image[np.isfinite(image)]
    assume(len(values) and values.min() < values.max())
    own = needs(method, image) | {"value_range": (values.min(), values.max()), "bins": bins}
    alone = [hq.equalize(each, method, **own) for each in image]
    assert np.array_equal(hq.equalize(image, method, **own), alone, equal_nan=True)


@every_global_method
@given(image=IMAGES, other=IMAGES, bins=BINS, data=st.data())
def test_no_options_reverse_order_in_this_image_or_another(method, image, other, bins, data):
    values = np.unique(image[np.isfinite(image)])
    assume(len(values) > 2)
    ranges = [None, "dtype", "foreground", "dark_foreground", ("20%", "70%"), values[1:3].tolist()]
    options = {
        "value_range": data.draw(st.sampled_from(ranges)),
        "mask": data.draw(st.none() | hn.arrays(bool, image.shape)),
        "dtype": data.draw(st.sampled_from([None, "f8"])),
    }
    options |= data.draw(parameters(method))
    if method == "match":
        options["reference"] = data.draw(hn.arrays(image.dtype, (3, 3)))
    try:
        fitted = hq.fit(image, method, axes=None, bins=bins, **options)
    except ValueError as error:  # There may be nothing in the range to match to.
        assume(not str(error).startswith("reference"))
        raise
    with np.errstate(over="ignore"):
        near = np.concatenate([values - 1, values, values + 1, values // 2]).astype(image.dtype)
    for each in (image, near, other):
        finite = np.isfinite(each)
        assert keeps_order(each[finite], fitted.apply(each)[finite])


@pytest.mark.parametrize("method", FROM_COUNTS)
@given(
    counts=hn.arrays(np.int64, st.integers(1, 300), elements=st.integers(0, 2**40)),
    bins=BINS,
    data=st.data(),
)
def test_curves_rise_and_stay_in_range(method, counts, bins, data):
    curve = hq.curve(counts, method, bins=bins, **data.draw(parameters(method)))
    assert curve.shape == counts.shape
    assert (np.diff(curve) >= 0).all()
    assert 0 <= curve[0] <= curve[-1] <= len(counts) - 1


def test_a_tiny_minimum_beside_huge_values_stays_the_minimum():
    image = np.full((2, 2), 2.0**199)
    image[0, 0] = 1e-280
    assert hq.equalize(image, "sqrt_he").min() == 1e-280


@pytest.mark.parametrize("rgb", [False, True])
@pytest.mark.parametrize(("dtype", "factor"), [(np.float16, 1e5), (np.float32, 1e100)])
def test_a_curve_from_a_wider_type_stops_at_the_ends_of_a_narrow_one(dtype, factor, rgb):
    def image_of(values, dtype):
        grey = np.array([values], dtype)
        return np.dstack([grey] * 3) if rgb else grey

    image = image_of([-1, 0, 1], np.float64)
    fitted = hq.fit(image, "match", reference=image * factor, rgb=rgb)
    found = fitted.apply(image_of([-1, 1, np.inf, np.nan], dtype))
    largest = np.finfo(dtype).max
    assert found.dtype == dtype
    assert np.array_equal(found, image_of([-largest, largest, np.inf, np.nan], dtype), True)
