"""What an image remembers must never reach a request that it was not counted for."""

from dataclasses import fields, replace

import dask.array as da
import numpy as np
import pytest
from helpers import stack

import napari_histeq as hq
from napari_histeq.adjustment.adjusted import Adjusted
from napari_histeq.adjustment.image_source import ImageSource
from napari_histeq.adjustment.request import Request

GREY = stack().copy()
GREY[:, :8] = GREY.min() // 2  # Padding, for `ignore_lowest`.
RGB = np.stack([GREY, GREY // 2, GREY // 3 + 300], axis=-1)
MASK = np.zeros(GREY.shape[-2:], bool)
MASK[10:30, 5:40] = True

#: For each field that decides pixels, some values of it.
CHANGES = {
    "axes": [None, (0, 2)],
    "channel_axis": [0],
    "rgb": [False],
    "colour": ["luma", "value", "chroma"],
    "value_range": [(500, 2000), ("2%", "98%"), "foreground"],
    "bins": [16],
    "ignore": [int(GREY.min())],
    "mask": [MASK, ~MASK],
    "dtype": ["float32", "uint8"],
    "ignore_lowest": [True],
}
METHODS = [
    ("he", {}),
    ("auto", {}),
    ("auto", {"strength": 0.9}),
    ("auto_local", {}),
    ("clahe", {"tiles": 2}),
    ("clahe", {"tiles": 3}),
    ("match", {"reference": 0}),
    ("match", {"reference": 1}),
]


def test_every_field_of_a_request_is_varied():
    elsewhere = {
        "method",
        "parameters",
        "mask_all_slices",
        "display_gain",
        "curve_from",
        "curve_file",
        "curve_name",
    }
    assert {each.name for each in fields(Request)} == elsewhere | set(CHANGES)


def assert_as_if_new(image, request):
    """Check both ways to a result against an image that remembers nothing."""
    expected = Adjusted(ImageSource.of_array(image.levels[0], image.rgb), request).whole()
    plane = Adjusted(image, request).plane(0, {0: 1})
    np.testing.assert_array_equal(plane, np.asarray(expected[1:2]), err_msg=repr(request))
    np.testing.assert_array_equal(Adjusted(image, request).whole(), expected)


@pytest.mark.parametrize("pixels", [GREY, RGB], ids=["grey", "rgb"])
@pytest.mark.parametrize("method", ["he", "auto", "clahe"])
@pytest.mark.parametrize("name", CHANGES)
def test_a_change_of_any_option_counts_anew(pixels, method, name):
    image = ImageSource.of_array(pixels, rgb=pixels is RGB)
    first = Request(method, axes=(1, 2))
    for value in CHANGES[name]:
        assert_as_if_new(image, first)
        changed = replace(first, **{name: value})
        assert changed != first
        assert_as_if_new(image, changed)


@pytest.mark.parametrize("is_lazy", [False, True])
def test_methods_share_an_image(is_lazy):
    image = ImageSource.of_array(da.from_array(GREY, (1, 24, 56)) if is_lazy else GREY)
    for method, parameters in METHODS:
        assert_as_if_new(image, Request(method, parameters))
        found = Adjusted(image, Request(method, parameters)).whole()
        np.testing.assert_array_equal(found, hq.equalize(GREY, method, **parameters))
