"""CLAHE against OpenCV and against its definition, at sizes that take each of its paths."""

import cv2
import dask.array as da
import numpy as np
import pytest
from helpers import equal, stack
from scipy.ndimage import map_coordinates
from skimage import data, exposure, io

import napari_histeq as hq

pytestmark = pytest.mark.usefixtures("both_paths")


def deep(shape, bits):
    """A photograph, repeated to any shape, with noise in the bits below its eight."""
    image = data.camera()[np.ix_(*(np.arange(n) % 512 for n in shape[-2:]))].astype(np.uint16)
    noise = np.random.default_rng(0).integers(0, 1 << bits - 8, shape, np.uint16)
    return (image << bits - 8) + noise


def by_definition(positions, levels, tiles):
    """Interpolate the tiles' curves of `che` between tile centres, and between levels."""
    places = (np.indices(positions.shape).T + 0.5) * tiles / positions.shape
    counts = np.zeros((tiles,) * positions.ndim + (levels,))
    np.add.at(counts, (*places.T.astype(int), np.floor(positions + 0.5).astype(int)), 1)
    curves = np.apply_along_axis(hq.curve, -1, counts, "che")
    return map_coordinates(curves, [*(places.T - 0.5), positions], order=1, mode="nearest")


@pytest.mark.parametrize(
    ("shape", "bits", "tiles", "levels"),
    [
        ((90, 110), 12, 5, 4096),  # Small cells.
        ((301, 433), 12, 3, 4096),  # Large ones.
        ((90, 110), 16, 3, 65536),
        ((450, 620), 16, 3, 65536),
        ((1500, 1500), 16, 8, 65536),  # Several blocks.
        ((1500, 1500), 16, 7, 65536),  # Several blocks, which share tiles.
        ((450, 620), 16, 3, 772),  # Values between levels, 85 apart so that none is halfway.
        ((90, 110), 16, 3, 772),
        ((5, 130, 260), 12, 2, 4096),
        ((5, 130, 330), 16, 2, 772),
        ((5, 30, 40), 12, 3, 4096),
    ],
)
@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_clahe_follows_its_definition(shape, bits, tiles, levels, dtype):
    image, top = deep(shape, bits), 2**bits - 1
    step = top / (levels - 1)
    options = {"value_range": (0, top), "bins": levels, "axes": None, "dtype": dtype}
    found = hq.equalize(image, "clahe", tiles=tiles, **options)
    expected = by_definition(image / step, levels, tiles) * step
    rounding = 0.5 if dtype == np.uint16 else 0
    assert np.abs(found - expected).max() <= rounding + 1e-6 * top


@pytest.mark.parametrize("shape", [(510, 514), (512, 512), (511, 511)])
def test_clahe_counts_a_flat_tile_of_about_65536_pixels(shape):
    image = deep(shape, 8).astype(np.uint8)
    image[250:, 250:] = 99
    corner = hq.equalize(image, "clahe", tiles=2, clip_limit=32, dtype=np.float32)[-1, -1]
    # The one level keeps 32/256 of the pixels. All 256 share the rest, and it is the 100th.
    assert corner == pytest.approx(255 * (32 / 256 + 224 / 256 * 100 / 256))


@pytest.mark.parametrize("tiles", [3, 9])
@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_clahe_of_a_large_image_is_that_of_its_small_chunks(tiles, dtype):
    image = deep((1300, 1200), 16).astype(dtype)
    options = {"tiles": tiles, "value_range": (3000, 60000), "mask": image % 7 > 0}
    chunked = hq.equalize(da.from_array(image, (700, 90)), "clahe", axes=None, **options)
    assert equal(hq.equalize(image, "clahe", **options), chunked)


def test_clahe_finds_its_levels_beyond_the_first_rows():
    image = stack(1, 96, 96)[0]
    image[:60] &= 0xFFF0
    turned = hq.equalize(image[::-1], "clahe", tiles=2, dtype=np.float32)[::-1]
    assert np.allclose(hq.equalize(image, "clahe", tiles=2, dtype=np.float32), turned, atol=0.01)


@pytest.mark.parametrize("image", [data.camera, data.moon, data.brick])
@pytest.mark.parametrize(("tiles", "limit"), [(8, 3.0), (4, 2.0), (2, 40.0)])
def test_clahe_is_close_to_opencv(image, tiles, limit):
    ours = hq.equalize(image(), "clahe", tiles=tiles, clip_limit=limit)
    theirs = cv2.createCLAHE(limit, (tiles, tiles)).apply(image())
    assert np.abs(ours.astype(int) - theirs).mean() <= 2


def test_clahe_of_one_tile_is_che():
    ours, che = (
        hq.equalize(stack(), *m[:1], **m[1]) for m in (("clahe", {"tiles": 1}), ("che", {}))
    )
    assert np.abs(ours.astype(int) - che).max() <= 1


def test_clahe_in_3d_treats_all_axes_alike():
    volume = stack(6, 18, 24)
    straight = hq.equalize(volume, "clahe", tiles=3, axes=None, dtype=np.float32)
    turned = hq.equalize(volume.transpose(2, 0, 1), "clahe", tiles=3, axes=None, dtype=np.float32)
    assert np.allclose(straight, turned.transpose(1, 2, 0), atol=0.01)
    assert not np.allclose(straight, hq.equalize(volume, "clahe", tiles=3), atol=10)


def test_tiles_for_each_axis():
    volume = stack(4, 48, 56)
    found = hq.equalize(volume, "clahe", tiles=(4, 1, 3), axes=None)
    assert equal(found, hq.equalize(volume, "clahe", tiles=[1, 3]))
    assert equal(found, hq.equalize(volume, "clahe", tile_size=(1, 99, 0), tiles=3, axes=None))
    even = hq.equalize(volume, "clahe", tile_size=(12, 8))
    assert np.abs(even.astype(int) - hq.equalize(volume, "clahe", tiles=(4, 7))).max() <= 1


@pytest.mark.parametrize("clipping", ["once", "strict"])
@pytest.mark.parametrize(
    ("width", "starts"), [(50, [0, 5, 25, 30]), (41, [0, 20, 21]), (27, [0, 3, 7])]
)
def test_tiles_of_a_size_are_centred_with_one_more_at_each_edge(width, starts, clipping):
    image = data.camera()[200:260, 200 : 200 + width]
    counts = (np.bincount(image[:, x : x + 20].ravel(), minlength=256) for x in starts)
    curves = np.array([hq.curve(each, "che", clipping=clipping) for each in counts])
    places = np.interp(np.arange(width) + 0.5, np.add(starts, 10), range(len(starts)))
    expected = map_coordinates(curves, np.broadcast_arrays(places, image), order=1, mode="nearest")
    given = {"tile_size": (60, 20), "clipping": clipping, "dtype": float}
    for each in (image, da.from_array(image, 13)):
        assert np.abs(hq.equalize(each, "clahe", **given) - expected).max() < 1e-3


@pytest.mark.parametrize("name", ["camera", "moon", "coins"])
@pytest.mark.parametrize("slope", [1.5, 3])
def test_clahe_is_close_to_fiji(outside, name, slope):
    theirs = io.imread(outside / "fiji_clahe" / f"{name}_slope_{slope}.png").astype(int)
    given = {"tile_size": 127, "clip_limit": slope, "clipping": "strict"}
    errors = np.abs(hq.equalize(getattr(data, name)(), "clahe", **given) - theirs)
    assert errors.mean() < 1
    assert errors.max() <= 5


def test_scikit_image_s_clip_limit_is_pointed_out():
    with pytest.warns(UserWarning, match=r"For scikit-image's 0\.01, give 2\.56"):
        hq.equalize(data.camera(), "clahe", clip_limit=0.01)
    ours = hq.equalize(data.camera(), "clahe", clip_limit=2.56)
    assert np.abs(ours - 255 * exposure.equalize_adapthist(data.camera())).mean() < 5
