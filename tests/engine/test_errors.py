"""Bad arguments are refused at once, in words that name the cause."""

import numpy as np
import pytest
from helpers import stack, stored

import napari_histeq as hq

BAD = [
    ("he", {"axes": (1, -2)}, ValueError, r"axes=\(1, -2\) has a repeated axis"),
    ("he", {"axes": (0, 3)}, ValueError, "out of range.*-3 to 2"),
    ("he", {"axes": ()}, ValueError, "axes"),
    ("he", {"axes": "yx"}, TypeError, "axes.*'yx'"),
    ("he", {"axes": (0, 1), "channel_axis": 0}, ValueError, "channel_axis"),
    ("he", {"channel_axis": 5}, ValueError, "channel_axis=5"),
    ("he", {"rgb": True}, ValueError, "3 or 4"),
    ("he", {"mask": np.ones((5, 5), bool)}, ValueError, r"mask has shape \(5, 5\)"),
    ("he", {"mask": np.ones((48, 56))}, TypeError, "mask must hold booleans"),
    ("he", {"value_range": (5, 5)}, ValueError, "low below high"),
    ("he", {"value_range": (0, np.inf)}, ValueError, "finite"),
    ("he", {"value_range": (-9, -1)}, ValueError, "uint16"),
    ("he", {"value_range": "forground"}, ValueError, "Did you mean 'foreground'"),
    ("he", {"value_range": ("9%", "1%")}, ValueError, "low below high"),
    ("he", {"value_range": ("1%", "101%")}, ValueError, "0% to 100%"),
    ("he", {"value_range": ("one%", "99%")}, ValueError, "percentiles such as"),
    ("he", {"value_range": ("1", "99")}, TypeError, "percentiles such as"),
    ("he", {"colour": "hsv"}, ValueError, "'luma' or 'value'"),
    ("he", {"bins": 10**9}, ValueError, "bins.*2 to 65536.*1000000000"),
    ("he", {"bins": 2.5}, TypeError, "bins"),
    ("he", {"ignore": "0"}, TypeError, "ignore"),
    ("he", {"dtype": np.int16}, ValueError, "dtype must be a float type, uint8"),
    ("he", {"depth": 2}, TypeError, "he has no parameter 'depth'"),
    ("he", {"value_rang": (0, 1)}, TypeError, "Did you mean 'value_range'"),
    ("rmshe", {"depth": -1}, ValueError, "depth.*0 to 16.*-1"),
    ("rmshe", {"depth": 1000}, ValueError, "depth.*1000"),
    ("rmshe", {"depth": 1.5}, TypeError, "depth"),
    ("rmshe", {"depth": True}, TypeError, "depth"),
    ("rmshe", {"dept": 1}, TypeError, "Did you mean 'depth'"),
    ("mmbebhe", {"search": "exakt"}, ValueError, "Did you mean 'exact'"),
    ("balanced", {"strength": np.nan}, ValueError, "strength"),
    ("clahe", {"tiles": 0}, ValueError, "tiles"),
    ("clahe", {"tiles": (2, 0)}, ValueError, "tiles.*1 to 128"),
    ("clahe", {"tiles": (2, 2, 2)}, ValueError, "one for each axis"),
    ("clahe", {"tile_size": 1.5}, TypeError, "tile_size"),
    ("che", {"clipping": "strikt"}, ValueError, "Did you mean 'strict'"),
    ("match", {}, ValueError, "reference is missing"),
    ("match", {"reference": 4}, ValueError, "reference=4"),
    ("bbeh", {}, ValueError, "Did you mean 'bbhe'"),
    ("BBHE", {}, ValueError, "Did you mean 'bbhe'"),
    (None, {}, TypeError, "method"),
]


@pytest.mark.parametrize("function", [hq.equalize, hq.fit])
@pytest.mark.parametrize(("method", "given", "error", "words"), BAD)
def test_refused_before_any_reading(function, method, given, error, words):
    image = stored(stack(), (1, 48, 56))
    with pytest.raises(error, match=words):
        function(image, method, **given)
    assert not image.store.reads


@pytest.mark.parametrize("dtype", [complex, str, object, "datetime64[s]"])
def test_types_that_are_not_real(dtype):
    with pytest.raises(TypeError, match="image has dtype"):
        hq.equalize(np.zeros((2, 2), dtype), "he")


def test_a_float_type_too_small_for_the_range():
    with pytest.raises(ValueError, match="float16 cannot hold"):
        hq.equalize(np.array([[0, 10**6]]), "he", dtype=np.float16)


@pytest.mark.parametrize("counts", [[], [[1, 2]], [1, -1], [1, np.nan]])
def test_counts_that_are_no_histogram(counts):
    with pytest.raises(ValueError, match="counts must"):
        hq.curve(counts, "he")


def test_methods_that_need_the_image():
    for method in ("auto", "auto_local", "clahe", "nmhe"):
        with pytest.raises(ValueError, match="use equalize"):
            hq.curve([1, 2], method)
    with pytest.raises(ValueError, match="is local"):
        hq.fit(stack(), "clahe")


def test_measure_and_compare():
    with pytest.raises(ValueError, match="must be the same"):
        hq.measure(stack(), stack()[1:])
    with pytest.raises(ValueError, match="Did you mean 'bbhe'"):
        hq.compare(stack(), ["he", "bbeh"])
    with pytest.raises(TypeError, match="Did you mean 'depth'"):
        hq.compare(stack(), dept=3)
    with pytest.raises(ValueError, match="empty list"):
        hq.compare([])
