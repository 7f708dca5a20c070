"""The kernels and their NumPy forms give one result, in any memory order."""

from functools import partial

import numpy as np
import pytest
from helpers import GLOBAL, every_method, needs, picture, stack

import napari_histeq as hq
from napari_histeq._jit import choice

NOISE = np.random.default_rng(0).random((3, 48, 56))


def assert_both_agree(work):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(choice, "USE_KERNELS", "never")
        plain = work()
        patch.setattr(choice, "USE_KERNELS", "always")
        compiled = work()
    assert (plain.dtype, plain.tobytes()) == (compiled.dtype, compiled.tobytes())


def ends_of(dtype):
    limits = np.finfo(dtype) if np.dtype(dtype).kind == "f" else np.iinfo(dtype)
    values = [limits.min, limits.max, limits.max // 3, limits.max // 2, 0, 1, 2]
    return np.resize(np.array(values, dtype), (9, 11))


CASES = {
    "uint8": (np.tile(picture(), (5, 4))[1:, 1:], {}),
    "int16": (stack(3).astype(np.int16) - 900, {"value_range": (-700, 2000), "ignore": 5}),
    "unrounded": (stack(3), {"dtype": np.float32, "mask": NOISE < 0.8, "axes": None}),
    "binned": (stack(3) * 16, {"bins": 300}),
    "to 8 bits": (stack(3), {"dtype": np.uint8}),
    "grid": (picture() / np.float32(255), {}),
    "floats": (np.where(NOISE < 0.02, np.nan, (stack(3) + NOISE) * (NOISE > 0.2)), {}),
    "decades": (np.exp(20 * NOISE).astype(np.float32), {}),
    "int64": (stack(3).astype(np.int64) * 99_991 - 2**62, {}),
    "stretched": (picture().astype(np.uint16) * 257, {"value_range": "dtype"}),
    "tiny": (picture() * np.float32(1e-8), {}),
    "ends of int16": (ends_of(np.int16), {}),
    "ends of int64": (ends_of(np.int64), {}),
    "ends of float32": (ends_of(np.float32), {}),
    "ends of float64": (ends_of(np.float64), {}),
    "RGB": (np.moveaxis(stack(3) // 16, 0, -1).astype(np.uint8), {"rgb": True}),
    "RGBA": (np.moveaxis(stack(4), 0, -1), {"rgb": True, "value_range": (300, 3000)}),
    "chroma": (np.moveaxis(NOISE, 0, -1) ** [1, 2, 3], {"rgb": True, "colour": "chroma"}),
    "value": (np.moveaxis(NOISE, 0, -1).astype(np.float32), {"rgb": True, "colour": "value"}),
}


@pytest.mark.parametrize("method", ["auto", "auto_local", "he", "nmhe", "clahe", "match"])
@pytest.mark.parametrize("case", CASES)
def test_every_kind_of_image(method, case):
    image, options = CASES[case]
    given = {"reference": image[::2]} if method == "match" else {}
    assert_both_agree(lambda: hq.equalize(image, method, **options, **given))


# The blend of tiles takes seconds to compile for each type, and converts types by the same code.
@pytest.mark.parametrize("method", ["auto", "he", "nmhe"])
@pytest.mark.parametrize("dtype", ["i1", "i4", "u4", "u8", "f2"])
def test_the_rarer_types(method, dtype):
    for image in (ends_of(dtype), (picture() // 2).astype(dtype)):
        assert_both_agree(partial(hq.equalize, image, method))


@pytest.mark.parametrize("method", ["auto", "auto_local", "he", "clahe"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_an_image_of_several_blocks(method, dtype):
    image = np.tile(picture(), (12, 12))[1:, 3:].astype(dtype)
    assert_both_agree(lambda: hq.equalize(image, method))


@pytest.mark.parametrize("method", GLOBAL)
def test_every_curve(method):
    image = stack()
    assert_both_agree(lambda: hq.equalize(image, method, dtype=float, **needs(method, image)))


@pytest.mark.parametrize("tiles", [1, 2, 13])
@pytest.mark.parametrize("options", [{}, {"bins": 500}, {"axes": None}])
def test_every_way_to_blend_tiles(tiles, options):
    image = np.tile(stack(3), (1, 6, 6))
    assert_both_agree(lambda: hq.equalize(image, "clahe", tiles=tiles, **options))


@pytest.mark.parametrize("shape", [(40, 1100), (9, 60, 300), (700,)])
def test_small_tiles_over_one_to_three_axes(shape):
    image = np.resize(stack(), shape)
    assert_both_agree(lambda: hq.equalize(image, "auto_local", axes=None, dtype=np.float32))


@pytest.mark.parametrize("colour", ["chroma", "luma", "value"])
def test_8_bit_colour_is_rounded_as_any_other(colour):
    image = np.random.default_rng(0).integers(0, 256, (200, 200, 3), np.uint8)
    options = {"rgb": True, "colour": colour, "value_range": (0, 255)}
    expected = hq.equalize(image.astype(np.uint16), "he", **options)
    assert np.array_equal(hq.equalize(image, "he", **options), expected)


@every_method
@pytest.mark.parametrize("image", [picture(), picture()[:0], picture() * 0])
def test_a_frame_with_no_options_takes_a_short_cut_to_the_same_pixels(method, image):
    given = needs(method, picture())
    expected = hq.equalize(image, method, axes=(0, 1), **given)
    assert np.array_equal(hq.equalize(image, method, **given), expected)


@every_method
def test_slices_that_lie_interleaved(method):
    image = np.concatenate([stack(7), stack(7) // 2, stack(7)[::-1]])
    mask, given = image % 5 > 0, needs(method, image)
    expected = np.moveaxis(hq.equalize(image, method, mask=mask, **given), 0, -1)
    last, mask = (np.ascontiguousarray(np.moveaxis(each, 0, -1)) for each in (image, mask))
    assert np.array_equal(hq.equalize(last, method, axes=(0, 1), mask=mask, **given), expected)
    fitted = hq.fit(last, "bbhe", axes=(0, 1))
    assert np.array_equal(fitted.apply(last), np.moveaxis(hq.equalize(image, "bbhe"), 0, -1))


@pytest.mark.parametrize("method", ["auto", "auto_local", "he", "nmhe", "clahe"])
@pytest.mark.parametrize("axes", [(0, 1), None])
def test_a_fortran_ordered_volume_of_many_blocks(method, axes):
    volume = (np.tile(stack(7), (3, 3, 2)) / 7).T
    hidden = np.ma.masked_greater(volume, 500)
    options = {"axes": axes, "mask": np.ascontiguousarray(volume > 30)}
    found = hq.equalize(hidden, method, **options)
    assert found.flags.f_contiguous
    assert np.array_equal(found.data, hq.equalize(hidden.copy("C"), method, **options).data)
