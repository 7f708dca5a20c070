"""Curves from several layers or from a fit, and telling a layer's channels."""

import json

import numpy as np
import pytest
from helpers import equal, picture, stack
from napari.layers import Image

import napari_histeq as hq
from napari_histeq.viewer.layers.view import guess_channel_axis

RGB = np.dstack([picture(), picture().T, picture() // 2])


def test_a_list_of_layers_is_pooled():
    layers = [Image(stack(), name="a"), Image(stack()[0] // 2, name="b")]
    found = hq.equalize_layer(layers[1], "bbhe", curve_from=layers)
    fit = hq.fit([layer.data for layer in layers], "bbhe", axes=None)
    assert equal(found.data, fit.apply(layers[1].data))
    record = json.loads(json.dumps(found.metadata["histeq"]))
    assert record["options"]["curve_from"] == [{"layer": "a"}, {"layer": "b"}]


@pytest.mark.parametrize(
    ("fitted", "options", "image"),
    [
        (stack(), {"axes": None, "ignore": 200, "dtype": np.float32}, stack()[0] // 2),
        (stack(), {}, np.stack([stack(), stack() // 2])),
        (stack()[:2], {"axes": None, "channel_axis": 0}, np.stack([stack(), stack() // 2])),
        (RGB // 2, {"rgb": True, "colour": "value"}, RGB),
        (RGB // 2, {"channel_axis": -1}, RGB),
    ],
)
def test_a_fit_gives_what_it_gives_for_arrays(fitted, options, image):
    fit = hq.fit(fitted, "he", **options)
    assert equal(hq.equalize_layer(Image(image), "he", curve_from=fit).data, fit.apply(image))


@pytest.mark.parametrize(
    ("image", "method", "given", "words"),
    [
        (stack(), "bbhe", {}, "method must be 'he'"),
        (stack(), "he", {"bins": 9}, "bins cannot be given with a Fit"),
        (stack(5), "he", {}, "a curve for each of"),
        (RGB, "he", {}, "is for grey images"),
        (stack(), "he", {"curve_from": []}, "empty list"),
    ],
)
def test_what_does_not_suit_is_refused(image, method, given, words):
    with pytest.raises((ValueError, TypeError), match=words):
        hq.equalize_layer(Image(image), method, **{"curve_from": hq.fit(stack(), "he")} | given)


@pytest.mark.parametrize(
    ("shape", "given", "axis"),
    [
        ((17, 2, 9, 9), {}, 1),
        ((3, 9, 9), {}, 0),
        ((30, 9, 9), {}, None),
        ((3, 9, 9), {"scale": (2, 1, 1)}, None),
        ((3, 9, 9), {"axis_labels": tuple("zyx")}, None),
        ((8, 2, 9, 9), {"axis_labels": ("Channel", "z", "y", "x")}, 0),
        ((2, 7, 3, 9, 9), {}, 2),
        ((3, 1, 2, 9, 9), {}, None),
        ((2, 9, 9, 3), {"rgb": True}, None),
    ],
)
def test_the_channel_axis_goes_by_labels_and_else_by_shape(shape, given, axis):
    assert guess_channel_axis(Image(np.zeros(shape), **given)) == axis


def test_an_8_bit_layer_is_rescaled_by_a_fit_for_8_bit_output():
    image = picture() // 2
    fit = hq.fit(image.astype(np.uint16), "he", dtype=np.uint8)
    result = hq.equalize_layer(Image(image), "he", curve_from=fit)
    assert equal(result.data, fit.apply(image))
    assert result.data.max() == 255
