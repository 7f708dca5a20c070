"""`equalize_layer`, which needs no window."""

import json
from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest
from helpers import equal, every_method, needs, picture, stack, stored
from napari.layers import Image, Labels, Points, Shapes
from skimage import data

import napari_histeq as hq
from napari_histeq.adjustment import image_source


def test_the_result_lies_over_its_source_and_looks_like_it():
    source = Image(
        stack(),
        name="cells",
        scale=(2.5, 0.5, 0.5),
        translate=(10, 0, 3),
        rotate=20,
        shear=[0, 0, 0.1],
        affine=np.diag([1, 2, 2, 1.0]),
        units="mm",
        axis_labels=list("zyx"),
        colormap="magma",
        blending="additive",
        contrast_limits=(0, 10),
        metadata={"mine": 1},
        visible=False,
    )
    found = hq.equalize_layer(source, "rmshe", depth=3)
    assert equal(found.data, hq.equalize(stack(), "rmshe", depth=3))
    assert found.data_to_world((1, 2, 3)) == pytest.approx(source.data_to_world((1, 2, 3)))
    assert (found.units, found.axis_labels) == (source.units, source.axis_labels)
    assert (found.name, found.colormap.name, found.blending) == ("cells rmshe", "magma", "additive")
    assert found.contrast_limits == [stack().min(), stack().max()]
    assert found.visible
    assert source.metadata == {"mine": 1}
    assert equal(source.data, stack())


def test_the_record_is_plain_json():
    given = {"ignore": np.uint16([0, 3]), "value_range": np.array([1, 999]), "dtype": np.float32}
    layer = hq.equalize_layer(
        Image(stack(), name="a"),
        "rmshe",
        depth=np.int8(3),
        mask=stack() > 9,
        axes=np.int8(1),
        **given,
    )
    record = layer.metadata["histeq"]
    assert json.loads(json.dumps(record, allow_nan=False)) == record
    assert (record["method"], record["source"], record["level"]) == ("rmshe", "a", 0)
    assert record["parameters"] == {"depth": 3, "tolerance": 0.01}
    assert record["options"]["ignore"] == [0, 3]
    assert record["options"]["dtype"] == "float32"
    assert record["version"][0].isdigit()


@pytest.mark.parametrize(
    ("method", "given"),
    [
        ("he", {}),
        ("rmshe", {"depth": "auto", "axes": None, "bins": 64, "ignore": 500, "dtype": "f4"}),
        ("clahe", {"axes": (0, 2), "value_range": (100, 3000), "mask": "region"}),
        ("match", {"reference": "other", "channel_axis": 0}),
        ("match", {"reference": 2}),
        ("bbhe", {"curve_from": "other", "axes": None}),
    ],
)
def test_the_recorded_call_reproduces_the_layer(method, given):
    name, added = "it's \"\\ a\nname", []
    layers = {
        name: Image(stack(), name=name),
        "other": Image(stack() // 2, name="other"),
        "region": Labels(np.tri(48, 56, dtype=int), name="region"),
    }
    made = hq.equalize_layer(
        layers[name], method, **{k: layers.get(v, v) for k, v in given.items()}
    )
    viewer = SimpleNamespace(layers=layers, add_layer=added.append)
    exec(made.metadata["histeq"]["call"], {"viewer": viewer})
    assert equal(added[0].data, made.data)
    assert added[0].metadata == made.metadata


@pytest.mark.parametrize("shape", [(8, 8, 4), (64, 64, 3)])
def test_a_volume_is_not_taken_for_colour(shape):
    volume = np.resize(picture(), shape)
    found = hq.equalize_layer(Image(volume, rgb=False), "he")
    assert not found.rgb
    assert equal(found.data, [hq.equalize(each, "he") for each in volume])


def test_colour_layers():
    image = np.dstack([data.immunohistochemistry()[::4, ::4], picture()])
    layer = Image(image, rgb=True)
    assert equal(hq.equalize_layer(layer, "he").data, hq.equalize(image, "he", rgb=True))
    apart = hq.equalize_layer(layer, "he", channel_axis=-1)
    assert apart.rgb
    assert equal(apart.data[..., 1], hq.equalize(image[..., 1], "he"))
    assert equal(apart.data[..., 3], picture())


@pytest.mark.parametrize("value", [np.uint16(0), np.float32(1e20), np.float32("nan"), np.True_])
def test_a_constant_layer_gets_valid_limits(value):
    source = Image(np.full((4, 5), value), contrast_limits=(0, 1))
    low, high = hq.equalize_layer(source, "he").contrast_limits
    assert -np.inf < low < high < np.inf


def test_a_background_that_is_left_alone_is_not_clipped_by_the_limits():
    found = hq.equalize_layer(Image(stack()), "he", value_range="foreground")
    assert found.contrast_limits[0] == stack().min() < found.metadata["histeq"]["grey_ranges"][0][0]


def test_what_is_no_image_layer():
    for wrong in (stack(), Labels(np.zeros((3, 3), int))):
        with pytest.raises(TypeError, match="layer must be a napari Image layer"):
            hq.equalize_layer(wrong, "he")
    with pytest.raises(TypeError, match="Labels or Shapes"):
        hq.equalize_layer(Image(stack()), "he", mask=Points())
    for empty in (Labels(np.zeros((3, 3), int)), Shapes([[[0, 0], [5, 5]]], shape_type="line")):
        with pytest.raises(ValueError, match="mask has no"):
            hq.equalize_layer(Image(stack()), "he", mask=empty)


def box(*index):
    mask = np.zeros(stack().shape, bool)
    mask[index] = True
    return mask


PLACE = {"scale": (3, 2, 2), "translate": (6, 100, 200), "units": "um"}
FLAT = {"scale": (2, 2), "translate": (100, 200), "units": "um"}
ROWS, COLUMNS = np.mgrid[:48, :56]
RECTANGLE = np.array([[9.5, 19.5], [9.5, 39.5], [29.5, 39.5], [29.5, 19.5]])
EVERY_SLICE = box(slice(None), slice(10, 30), slice(20, 40))
ONE_SLICE = box(2, slice(10, 30), slice(20, 40))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("mask", "expected"),
    [
        (lambda: Labels(ONE_SLICE * 7, **PLACE), ONE_SLICE),
        (lambda: Labels(EVERY_SLICE[0] * 1, **FLAT), EVERY_SLICE),
        (
            lambda: Labels(np.ones((10, 10), int), scale=(4, 4), translate=(121, 241), units="um"),
            EVERY_SLICE,
        ),
        (
            lambda: Labels(
                np.ones((20, 20), int), scale=(2e3, 2e3), translate=(12e4, 24e4), units="nm"
            ),
            EVERY_SLICE,
        ),
        (
            lambda: Labels(np.ones((20, 20), int), rotate=90, **FLAT | {"translate": (158, 240)}),
            EVERY_SLICE,
        ),
        (
            lambda: Labels(
                np.stack([0 * ONE_SLICE, ONE_SLICE]) * 1,
                scale=(1, 3, 2, 2),
                translate=(0, 6, 100, 200),
            ),
            ONE_SLICE,
        ),
        (lambda: Shapes([RECTANGLE * 2 + (100, 200)], units="um"), EVERY_SLICE),
        (
            lambda: Shapes([np.insert(RECTANGLE, 0, 2, axis=1)], shape_type="polygon", **PLACE),
            ONE_SLICE,
        ),
        (
            lambda: Shapes([RECTANGLE], shape_type="ellipse", **FLAT),
            np.hypot(ROWS - 19.5, COLUMNS - 29.5) < 10,
        ),
    ],
    ids=["same", "2d", "coarser", "units", "rotated", "4d", "rectangle", "polygon", "ellipse"],
)
def test_masks_are_placed_by_world_coordinates(mask, expected, lazy):
    source = Image(da.from_array(stack(), (2, 20, 30)) if lazy else stack(), **PLACE)
    found = hq.equalize_layer(source, "he", mask=mask())
    assert equal(found.data, hq.equalize(stack(), "he", mask=expected))


def pyramid(z=1):
    return [stack(8)[:: z**n, :: 2**n, :: 2**n] for n in range(3)]


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("axes", [(-2, -1), None])
@pytest.mark.parametrize("z", [1, 2])
def test_all_levels_of_a_pyramid_get_the_finest_one_s_curves(z, axes, lazy):
    levels = [stored(each, (1, 16, 16)) for each in pyramid(z)] if lazy else pyramid(z)
    found = hq.equalize_layer(Image(levels, multiscale=True), "bbhe", axes=axes)
    finest = hq.equalize(stack(8), "bbhe", axes=axes)
    assert found.multiscale
    assert found.metadata["histeq"]["level"] == 0
    for n, level in enumerate(found.data):
        assert isinstance(level, da.Array) == lazy
        assert equal(level, finest[:: z**n, :: 2**n, :: 2**n])


@every_method
def test_zooming_does_not_change_brightness(method):
    source = Image(pyramid(), multiscale=True)
    fine, coarse, _ = hq.equalize_layer(source, method, **needs(method, stack(8))).data
    assert coarse.mean() == pytest.approx(fine[:, ::2, ::2].mean(), rel=0.01)


@every_method
def test_a_coarse_level_is_not_fitted_on_its_own(method):
    # The coarse level's own histogram, with no darks, would give quite another curve.
    fine = stack(8)
    fine[:, ::2, ::2] = fine[:, ::2, ::2] // 2 + 1900
    source = Image([fine, fine[:, ::2, ::2]], multiscale=True)
    fine, coarse = hq.equalize_layer(source, method, **needs(method, fine)).data
    # The centres of coarse pixels lie half a fine one further along the tiles.
    allowed = 0.01 * 4095 if hq.METHODS[method].is_local else 0
    assert np.abs(coarse - fine[:, ::2, ::2].astype(float)).mean() <= allowed


def test_a_very_large_pyramid_is_counted_on_a_coarser_level(monkeypatch):
    image = np.tile(stack(8), 3)  # Of a smaller one, napari 0.6 reads level 0 for its thumbnail.
    coarse, mask = image[:, ::2, ::2], np.tile(ROWS < 20, 3)
    monkeypatch.setattr(image_source, "MOST_COUNTED", image.size - 1)
    levels = [stored(each, (1, 16, 16)) for each in (image, coarse)]
    source = Image(levels, multiscale=True, contrast_limits=(0, 4095))
    found = hq.equalize_layer(source, "he", axes=None, mask=mask)
    assert found.metadata["histeq"]["level"] == 1
    assert not levels[0].store.reads
    fitted = hq.fit(coarse, "he", axes=None, mask=mask[::2, ::2])
    assert equal(found.data[0], fitted.apply(image))


@pytest.mark.parametrize("as_mask", [np.asarray, lambda flags: Labels(flags.astype(np.uint8))])
def test_a_coarse_pixel_is_masked_by_its_centre(monkeypatch, as_mask):
    image = stack()[0]
    coarse = image[::4, ::4]
    monkeypatch.setattr(image_source, "MOST_COUNTED", image.size - 1)
    mask = np.zeros(image.shape, bool)
    mask[1:17, 5:41] = True  # Each edge lies between a coarse pixel's corner and its centre.
    found = hq.equalize_layer(Image([image, coarse], multiscale=True), "he", mask=as_mask(mask))
    assert equal(found.data[1], hq.equalize(coarse, "he", mask=mask[2::4, 2::4]))


def test_a_pyramid_takes_the_curves_of_another():
    one, other = (Image(pyramid(2), multiscale=True) for _ in range(2))
    found = hq.equalize_layer(one, "he", curve_from=other).data
    assert all(map(equal, found, hq.equalize_layer(other, "he").data))
    with pytest.raises(TypeError, match="pyramid"):
        hq.equalize(one.data, "he")


def test_a_reference_layer_says_whether_it_is_in_colour():
    colour = data.astronaut()[::8, ::8]
    image, opaque = colour // 2, np.dstack([colour // 2, 0 * colour[..., 0] + 255])

    def matched(image, reference, **options):
        return hq.equalize_layer(Image(image), "match", reference=reference, **options).data

    assert equal(matched(image, Image(colour, rgb=False)), matched(image, colour.reshape(64, -1)))
    luma = np.floor(colour @ [0.299, 0.587, 0.114] + 0.5001).astype(np.uint8)
    assert equal(matched(image[..., 0], Image(colour)), matched(image[..., 0], luma))
    found = matched(opaque, Image(colour), channel_axis=-1)
    assert equal(found[..., :3], matched(image, colour, channel_axis=-1))
    assert (found[..., 3] == 255).all()


def test_a_layer_that_another_s_curve_misses_keeps_its_contrast_limits():
    bright = Image(stack() + 30_000)
    found = hq.equalize_layer(bright, "he", curve_from=Image(stack()))
    assert found.contrast_limits == bright.contrast_limits


@pytest.mark.parametrize("kind", ["numpy", "zarr", "dask"])
@pytest.mark.parametrize(("shape", "scale"), [((48, 56), 1), ((24, 27), 2), ((4, 48, 56), 1)])
def test_a_lazy_result_does_not_follow_later_strokes(kind, shape, scale):
    painted = np.broadcast_to(np.tri(*shape[-2:], dtype=int) * 256, shape).copy()
    live = painted if kind == "numpy" else stored(painted, (9,) * len(shape))
    mask = Labels(da.from_zarr(live) if kind == "dask" else live, scale=(scale,) * len(shape))
    expected = hq.equalize_layer(Image(stack()), "he", mask=mask).data
    found = hq.equalize_layer(Image(da.from_array(stack(), (2, 20, 30))), "he", mask=mask).data
    live[..., :9, :] = 1
    assert equal(found, expected)
    assert equal(found[1, 3:, 11::2], expected[1, 3:, 11::2])


def test_a_lazy_result_does_not_follow_its_shapes_or_its_reference():
    given = {"mask": Shapes([RECTANGLE]), "reference": Image(stored(stack() // 2, (1, 48, 56)))}
    expected = hq.equalize_layer(Image(stack()), "match", **given).data
    found = hq.equalize_layer(Image(da.from_array(stack(), (1, 48, 56))), "match", **given).data
    given["mask"].data[0][:] += 9
    given["reference"].data[:2] = 7
    assert equal(found, expected)


@pytest.mark.parametrize("cache", [False, True])
def test_a_result_is_cached_only_if_its_source_may_be(cache):
    source = Image(da.from_array(stack(), (1, 48, 56)), cache=cache)
    with hq.equalize_layer(source, "he").dask_optimized_slicing() as (_, used):
        assert (used is not None) == cache


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    "mask",
    [
        lambda: Labels(np.ones((9, 9), int), translate=(48, 0)),
        lambda: Labels(da.ones((9, 9), dtype=int), translate=(0, -9)),
        lambda: Labels(np.pad(np.ones((9, 9), int), (60, 0))),
        lambda: Labels(np.ones((2, 48, 56), int), translate=(4, 0, 0)),
        lambda: Shapes([RECTANGLE + 100, RECTANGLE - 100]),
        lambda: Shapes([np.insert(RECTANGLE, 0, 7, axis=1)], shape_type="polygon"),
    ],
)
def test_a_mask_wholly_off_the_image_is_refused(mask, lazy):
    source = Image(da.from_array(stack()) if lazy else stack())
    with pytest.raises(ValueError, match="covers no pixel of the image"):
        hq.equalize_layer(source, "he", mask=mask())


def test_a_mask_around_the_image_is_refused_but_not_one_on_its_corner():
    around = Labels(np.pad(np.zeros((48, 56), int), 1, constant_values=1), translate=(-1, -1))
    with pytest.raises(ValueError, match="covers no pixel of the image"):
        hq.equalize_layer(Image(stack()), "he", mask=around)
    corner = Labels(np.ones((9, 9), int), translate=(47, 50))
    found = hq.equalize_layer(Image(stack()), "he", mask=corner)
    assert equal(found.data, hq.equalize(stack(), "he", mask=(ROWS > 46) & (COLUMNS > 49)))


def test_a_bright_background_that_is_left_alone_stays_visible():
    image = np.pad(stack()[0] // 4 + 1000, 20, constant_values=3900)
    result = hq.equalize_layer(Image(image), "he", value_range="dark_foreground")
    assert result.contrast_limits == [image.min(), 3900]


@pytest.mark.parametrize("channel_axis", [None, 1, -3])
def test_a_record_has_one_range_a_channel_when_the_reference_has_planes(channel_axis):
    image = np.resize(picture().astype(np.uint16), (2, 3, 3, 16, 16))
    result = hq.equalize_layer(Image(image), "match", reference=0, channel_axis=channel_axis)
    assert len(result.metadata["histeq"]["grey_ranges"]) == (1 if channel_axis is None else 3)
