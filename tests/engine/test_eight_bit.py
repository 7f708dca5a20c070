"""`dtype=np.uint8` gives what the result's layer would show."""

import json

import dask.array as da
import numpy as np
import pytest
from helpers import equal, every_method, needs, picture, run, stack, stored
from napari.layers import Image
from skimage import data

import napari_histeq as hq


def on_screen(values, low, high):
    shares = (np.asarray(values, float) - low) * 255 / (high - low)
    return np.floor(np.clip(shares, 0, 255) + 0.5)


def shown(layer):
    return on_screen(layer.data, *layer.contrast_limits)


@every_method
@pytest.mark.parametrize("dtype", [np.uint16, np.int32, np.float32])
def test_it_is_what_the_layer_shows(method, dtype):
    image = (stack(3) + 100).astype(dtype)
    image[1] = 2000
    image[0, 0, 0] = 65535
    result = run(image, method, dtype=np.uint8)
    assert result.dtype == np.uint8
    assert equal(result, shown(hq.equalize_layer(Image(image), method, **needs(method, image))))
    assert result[0, 0, 0] == 255


@every_method
def test_a_uint8_image_is_not_rescaled(method):
    usual = run(picture(), method, value_range=(50, 150))
    assert equal(run(picture(), method, value_range=(50, 150), dtype="uint8"), usual)


@pytest.mark.parametrize("method", ["auto", "clahe"])
def test_each_channel_has_its_own_scale(method):
    channels = np.stack([stack(2) // 8, stack(2) * 15, np.full_like(stack(2), 7)])
    result = hq.equalize(channels, method, channel_axis=0, dtype="uint8")
    assert equal(result, [hq.equalize(one, method, dtype="uint8") for one in channels])
    assert result.max(axis=(1, 2, 3)).tolist() == [255, 255, 0]


def test_values_that_are_left_alone():
    image = np.array([[np.nan, -np.inf, np.inf, -5, 1e308, 51, 10, 20]])
    result = hq.equalize(image, "he", value_range=(0, 255), ignore=51, dtype="uint8")
    assert result[0, :6].tolist() == [0, 0, 255, 0, 255, 51]
    assert equal(hq.equalize(np.full((2, 2), np.nan), "he", dtype="uint8"), np.zeros((2, 2)))


def test_a_masked_array_keeps_its_mask():
    image = np.ma.masked_equal(np.array([[0, 300, 102, 510]], np.uint16), 102)
    result = hq.equalize(image, "he", dtype="uint8")
    assert equal(result.mask, image.mask)
    assert result.data[0, 2] == 51


@pytest.mark.parametrize("dtype", ["i1", ">i2", "i8", "u8", "f2", "f8"])
def test_the_ends_of_any_type(dtype):
    limits = np.finfo(dtype) if "f" in dtype else np.iinfo(dtype)
    image = np.array([[limits.min, limits.max]], dtype)
    assert hq.equalize(image, "stretch", dtype="uint8").tolist() == [[0, 255]]


def test_booleans_and_empty_images():
    assert hq.equalize(np.array([[False, True]]), "he", dtype="uint8").tolist() == [[0, 255]]
    assert hq.equalize(np.zeros((0, 4)), "he", dtype="uint8").dtype == np.uint8


@pytest.mark.parametrize("value_range", ["foreground", "dark_foreground"])
@pytest.mark.parametrize("method", ["he", "clahe", "match"])
@pytest.mark.parametrize("offset", [100, -300])
def test_a_background_stays_visible(value_range, method, offset):
    image = stack(1)[0].astype(np.int16) + offset
    given = {"reference": image * 2} if method == "match" else {}
    layer = hq.equalize_layer(Image(image), method, value_range=value_range, **given)
    result = hq.equalize(image, method, value_range=value_range, dtype="uint8", **given)
    assert equal(result, shown(layer))


@pytest.mark.parametrize(("dtype", "opaque"), [(np.uint16, 65535), (np.float32, 1)])
@pytest.mark.parametrize("channel_axis", [None, -1])
def test_colours_are_rescaled_and_alpha_keeps_its_opacity(dtype, opaque, channel_axis):
    colours = data.astronaut()[::8, ::8].astype(dtype) * 16 + 50
    alpha = np.full((64, 64), opaque, dtype)
    alpha[0] = opaque / 5
    source = Image(np.dstack([colours, alpha]), rgb=True)
    options = {"channel_axis": channel_axis, "value_range": (50, 4130)}
    result = hq.equalize_layer(source, "he", dtype="uint8", **options).data
    assert equal(result[..., :3], shown(hq.equalize_layer(source, "he", **options))[..., :3])
    assert equal(result[..., 3], on_screen(alpha, 0, opaque))


@pytest.mark.parametrize("method", ["auto", "clahe"])
@pytest.mark.parametrize("axes", [(-2, -1), None])
def test_a_lazy_result_has_the_same_pixels(method, axes):
    image = stack()
    image[2] = 900
    result = hq.equalize(stored(image, (1, 20, 30)), method, axes=axes, dtype="uint8")
    assert isinstance(result, da.Array)
    assert result.dtype == result.compute().dtype == np.uint8
    assert equal(result, hq.equalize(image, method, axes=axes, dtype="uint8"))


def test_slices_that_lie_interleaved_in_memory():
    image = np.ascontiguousarray(np.tile(stack(4), (5, 1, 1)).transpose(1, 2, 0))
    image[..., 3] = 900
    result = hq.equalize(image, "he", axes=(0, 1), dtype="uint8")
    assert equal(result, on_screen(hq.equalize(image, "he", axes=(0, 1)), image.min(), image.max()))


def test_images_that_share_a_curve_share_its_scale():
    bright = stack(1)[0]
    dim = bright // 4
    usual = hq.fit([bright, dim], "bbhe", axes=None)
    fit = hq.fit([bright, dim], "bbhe", axes=None, dtype="uint8")
    for image in (bright, dim, dim.astype(np.float32)):
        assert equal(fit.apply(image), on_screen(usual.apply(image), dim.min(), bright.max()))
    assert equal(fit.apply(picture()), fit.apply(picture().astype(np.uint16)))


@pytest.mark.parametrize("value_range", [None, "foreground"])
def test_a_saved_fit_gives_the_same_pixels(tmp_path, value_range):
    image = stack()
    image[2] = 900
    hq.fit(image, "he", value_range=value_range, dtype="uint8").save(tmp_path / "fit.json")
    result = hq.load_fit(tmp_path / "fit.json").apply(image)
    assert result.dtype == np.uint8
    assert equal(result, hq.equalize(image, "he", value_range=value_range, dtype="uint8"))


def test_a_saved_fit_with_no_scale_for_a_slice_is_refused(tmp_path):
    path = tmp_path / "fit.json"
    hq.fit(stack(), "he", dtype="uint8").save(path)
    saved = json.loads(path.read_text())
    saved["layers"][0]["fit"]["curves"][0] = None
    path.write_text(json.dumps(saved))
    with pytest.raises(ValueError, match="damaged: a curve lacks its range"):
        hq.load_fit(path)


def test_a_layer_has_the_limits_0_to_255():
    source = Image(stack() + 5000)
    fit = hq.fit(source.data, "he", dtype="uint8")
    for options in ({"dtype": np.uint8}, {"curve_from": fit}):
        layer = hq.equalize_layer(source, "he", **options)
        assert layer.contrast_limits == [0, 255]
        assert equal(layer.data, fit.apply(source.data))
        assert layer.metadata["histeq"]["options"]["dtype"] == "uint8"


def test_layers_that_share_a_curve_share_its_scale():
    bright = Image(stack(1)[0])
    dim = Image(bright.data // 4)
    for curve_from in (bright, [bright, dim]):
        usual = hq.equalize_layer(dim, "bbhe", curve_from=curve_from)
        layer = hq.equalize_layer(dim, "bbhe", curve_from=curve_from, dtype="uint8")
        assert layer.contrast_limits == [0, 255]
        assert equal(layer.data, shown(usual))


@pytest.mark.parametrize("method", ["he", "clahe"])
def test_all_levels_of_a_pyramid_share_the_scale(method):
    image = da.from_array(stack(), (1, 24, 28))
    source = Image([image, image[:, ::2, ::2]], multiscale=True)
    usual = hq.equalize_layer(source, method)
    layer = hq.equalize_layer(source, method, dtype="uint8")
    for level, usual_level in zip(layer.data, usual.data, strict=True):
        assert equal(level, on_screen(usual_level, *usual.contrast_limits))


def test_compare_refuses_it():
    with pytest.raises(ValueError, match="image's own units"):
        hq.compare(stack(), ["he"], dtype="uint8")
