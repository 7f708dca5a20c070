"""Every method on every type. `test_kernels.py` shows that the kernels give the same values."""

import numpy as np
import pytest
from helpers import every_method, picture, run

import napari_histeq as hq


@every_method
@pytest.mark.parametrize(
    ("dtype", "factor", "shift"),
    [
        (np.uint16, 257, 0),
        (np.uint16, 16, 0),
        (np.int16, 1, -1024),
        (np.int32, 1000, -5),
        (np.float32, 1, 0),
        (np.float32, 1 / 255, 0),
        (np.float64, 1 / 255, 0),
        (np.float32, 1e-8, 0),
    ],
)
def test_one_picture_gives_one_result_however_it_is_stored(method, dtype, factor, shift):
    image = (picture().astype(float) * factor + shift).astype(dtype)
    found = run(image, method, value_range=(shift, 255 * factor + shift))
    assert np.abs((found.astype(float) - shift) / factor - run(picture(), method)).max() <= 1


def ends(dtype):
    limits = np.finfo(dtype) if np.dtype(dtype).kind == "f" else np.iinfo(dtype)
    return np.array([[limits.min, limits.max]], dtype)


@every_method
@pytest.mark.parametrize(
    "image",
    [
        *map(ends, ["i1", "i2", "i4", "i8", "u4", "u8", "f2", "f4", "f8"]),
        np.int32([[0, 2**31 - 1]]),
    ],
    ids=lambda image: image.dtype.name,
)
def test_the_ends_of_a_type_do_not_wrap(method, image):
    found = hq.equalize(image, method, **({"reference": image} if method == "match" else {}))
    assert found.dtype == image.dtype
    assert image[0, 0] <= found[0, 0] <= found[0, 1] <= image[0, 1]
    if method == "he":
        middle = float(image[0, 0]) / 2 + float(image[0, 1]) / 2
        assert found[0, 0] == pytest.approx(middle, abs=1 + 1e-3 * float(image[0, 1]))
        assert found[0, 1] == image[0, 1]
