"""The OME-TIFF writer. ome-types reads the XML back and OpenCV's libtiff the pixels."""

import json

import cv2
import dask.array as da
import npe2
import numpy as np
import ome_types
import pytest
import tifffile
from helpers import equal, picture, stack, stored
from napari.components import ViewerModel
from napari.layers import Image, Labels
from PIL import Image as Pillow
from skimage import data

import napari_histeq as hq
from napari_histeq.files.tiff.saving import write_ome_tiff

COLOURS = ["blue", "green", "magenta"]


@pytest.fixture
def viewer_model(npe2pm):
    """A viewer with no window, which knows this plugin."""
    npe2pm.register(npe2.PluginManifest.from_distribution("napari-histeq"))
    return ViewerModel()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.ome.tif"


def save(path, *layers):
    """Return the file's OME model, checked against the schema."""
    assert write_ome_tiff(str(path), [each.as_layer_data_tuple() for each in layers]) == [str(path)]
    return ome_types.from_tiff(path, validate=True)


def pages(path):
    return np.array(cv2.imreadmulti(path, flags=cv2.IMREAD_UNCHANGED)[1])


def test_a_result_keeps_its_scale_units_labels_and_record(path):
    image = stack(6).reshape(2, 3, 48, 56)
    placed = {"scale": (30, 2.5, 110, 0.25), "units": ("s", "mm", "nm", "um")}
    labels, name = ("time", "depth", "row", "column"), '<b>"核" & co'
    source = Image(image, name=name, axis_labels=labels, translate=(0, 1, 2, 3), **placed)
    layer = hq.equalize_layer(source, "bbhe")
    ome = save(path, layer)
    found = ome.images[0].pixels
    assert ome.images[0].name == layer.name
    assert (found.size_t, found.size_z, found.size_c, found.type.value) == (2, 3, 1, "uint16")
    order = found.dimension_order.value
    assert order.index("Z") < order.index("T")
    assert equal(pages(path), layer.data.reshape(6, 48, 56))
    steps = ("time_increment", "physical_size_z", "physical_size_y", "physical_size_x")
    assert tuple(getattr(found, step) for step in steps) == placed["scale"]
    assert [getattr(found, f"{step}_unit").value for step in steps] == ["s", "mm", "nm", "µm"]
    notes = ome.structured_annotations.map_annotations[0].value
    assert json.loads(notes["histeq"]) == layer.metadata["histeq"]
    assert json.loads(notes["axis_labels"]) == list(labels)
    assert json.loads(notes["translate"]) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("given", "axes", "order"),
    [
        ({}, "TZYX", (0, 1, 2, 3)),
        ({"axis_labels": ("Z", "channel", "a", "b")}, "ZCYX", (0, 1, 2, 3)),
        ({"units": ("um", "ms", "um", "um")}, "ZTYX", (0, 1, 2, 3)),
        ({"axis_labels": "zyxc"}, "ZCYX", (0, 3, 1, 2)),
        ({"axis_labels": "xyzt"}, "ZTYX", (2, 3, 1, 0)),
        ({"axis_labels": "zzyx"}, "TZYX", (0, 1, 2, 3)),
    ],
)
def test_axes_go_by_labels_then_units_then_place(path, given, axes, order):
    image = np.arange(120, dtype=np.uint8).reshape(2, 3, 4, 5)
    given = {key: tuple(value) for key, value in given.items()}
    save(path, Image(image, **given))
    with tifffile.TiffFile(path) as written:
        assert written.series[0].axes == axes
        assert equal(written.asarray(), image.transpose(order))


def test_other_units_are_converted_and_none_is_made_up(path):
    layer = Image(stack(2), scale=(1, 2, -3), units=("pixel", "pixel", "angstrom"))
    found = save(path, layer).images[0].pixels
    assert found.physical_size_z is None
    assert (found.physical_size_y, found.physical_size_y_unit.value) == (2, "pixel")
    assert (found.physical_size_x, found.physical_size_x_unit.value) == (pytest.approx(3e-4), "µm")


@pytest.mark.parametrize(
    ("dtype", "name"),
    [(">u2", "uint16"), ("f2", "float"), ("f8", "double"), ("i8", "uint32"), ("?", "uint8")],
)
def test_types_that_ome_lacks_are_stored_without_loss(path, dtype, name):
    image = picture().astype(dtype)
    assert save(path, Image(image)).images[0].pixels.type.value == name
    assert equal(tifffile.imread(path), image)


def test_colour_is_taken_from_the_layer(path):
    image = data.astronaut()[::8, ::8]
    assert save(path, Image(image)).images[0].pixels.channels[0].samples_per_pixel == 3
    assert equal(pages(path)[0, ..., ::-1], image)
    assert save(path, Image(image, rgb=False)).images[0].pixels.size_z == 64
    assert equal(pages(path), image)


def test_an_image_and_its_labels_share_a_file(path):
    labels = (picture() // 99).astype(np.uint8)
    ome = save(path, Image(picture(), name="grey"), Labels(labels, name="parts"))
    assert [image.name for image in ome.images] == ["grey", "parts"]
    assert equal(pages(path), [picture(), labels])


def split(viewer, image, **given):
    names = ["DNA", "actin", "tubulin"]
    return viewer.add_image(image, channel_axis=0, name=names, colormap=COLOURS, **given)


def test_selected_split_channels_are_one_image(path, viewer_model):
    image = stack(6).reshape(3, 2, 48, 56)
    sources = split(viewer_model, image, scale=(2, 0.5, 0.5), units=("um",) * 3)
    results = [viewer_model.add_layer(hq.equalize_layer(each, "he")) for each in sources]
    viewer_model.layers.selection = results
    assert viewer_model.layers.save(str(path), selected=True) == [str(path)]
    ome = ome_types.from_tiff(path, validate=True)
    (found,) = (each.pixels for each in ome.images)
    assert (found.size_c, found.size_z, found.physical_size_z) == (3, 2, 2)
    assert found.dimension_order.value.startswith("XYCZ")
    assert [channel.name for channel in found.channels] == ["DNA he", "actin he", "tubulin he"]
    colours = [channel.color.as_rgb_tuple() for channel in found.channels]
    assert colours == [(0, 0, 255), (0, 255, 0), (255, 0, 255)]
    assert equal(pages(path), np.stack([each.data for each in results], 1).reshape(6, 48, 56))
    notes = ome.structured_annotations.map_annotations[0].value
    assert json.loads(notes["histeq channel 2"]) == results[2].metadata["histeq"]


def test_only_channels_that_belong_together_are_joined(path, viewer_model):
    split(viewer_model, stack(3))
    split(viewer_model, stack(3) // 2)
    viewer_model.add_image(stack(1)[0], blending="additive", translate=(0, 9))
    viewer_model.add_image(stack(1)[0, 1:], blending="additive", translate=(0, 9))
    viewer_model.add_image(picture())
    viewer_model.add_image(picture())
    ome = save(path, *viewer_model.layers)
    assert [image.pixels.size_c for image in ome.images] == [3, 3, 1, 1, 1, 1]


@pytest.mark.parametrize(
    ("dtypes", "name"),
    [(("u1", ">u2"), "uint16"), (("u2", "f4"), "float"), (("i4", "u4"), "double")],
)
def test_channels_of_several_types_get_one_that_holds_them_all(path, dtypes, name):
    layers = [Image(picture().astype(dtype), blending="additive") for dtype in dtypes]
    assert save(path, *layers).images[0].pixels.type.value == name
    assert equal(pages(path), [picture(), picture()])


def test_the_channels_of_a_pyramid_stay_one(path, viewer_model):
    image = da.from_array(stack(3), (1, 20, 20))
    save(path, *split(viewer_model, [image, image[:, ::2, ::2]], multiscale=True))
    assert equal(pages(path), image)
    assert equal(tifffile.imread(path, level=1), image[:, ::2, ::2])


@pytest.mark.parametrize(
    ("scale", "units", "expected"),
    [
        ((0.5, 250), ("um", "nm"), [40_000, 20_000, 3]),  # TIFF's unit 3 is the centimetre.
        ((0.5, 4), ("pixel", "pixel"), [0.25, 2, 1]),  # Its unit 1 is none.
        ((1, 1), ("pixel", "pixel"), [1, 1, 1]),
        ((0.5, 4), ("um", "pixel"), [1, 1, 1]),
        ((1e-6, 1e-6), ("nm", "nm"), [1, 1, 1]),
    ],
)
def test_the_resolution_tags_hold_the_scale_too(path, scale, units, expected):
    save(path, Image(picture(), scale=scale, units=units))
    with Pillow.open(path) as written:
        assert [float(written.tag_v2[tag]) for tag in (282, 283, 296)] == pytest.approx(expected)


def test_napari_passes_on_why_a_layer_was_not_saved(path, viewer_model):
    with pytest.raises(OSError, match="holds 5 axes, but 'six' has 6"):
        viewer_model.add_image(np.zeros((2,) * 6), name="six").save(str(path))


def test_any_name_gives_valid_xml(path):
    layer = Image(picture(), name="a\x1b[0m\x00 <&> \udc80", axis_labels=("\x1b", "x"))
    (image,) = save(path, layer).images
    assert image.name == image.pixels.channels[0].name == "a\ufffd[0m\ufffd <&> \ufffd"


def test_a_lazy_layer_streams(path, small_slabs, monkeypatch):
    layer, sizes, compute = Image(stored(stack(6), (1, 48, 56))), [], da.Array.compute
    monkeypatch.setattr(da.Array, "compute", lambda a, **k: sizes.append(len(a)) or compute(a, **k))
    save(path, layer)
    assert sizes == [2, 2, 2]
    assert equal(pages(path), stack(6))


def test_a_pyramid_stays_one(path, either_way):
    image = da.from_array(np.tile(stack(4), (3, 3)), (1, 50, 50))
    save(path, Image([image, image[:, ::2, ::2], image[::2, ::4, ::4]], multiscale=True))
    assert equal(pages(path), image)
    assert equal(tifffile.imread(path, level=1), image[:, ::2, ::2])
    assert equal(tifffile.imread(path, level=2), image[[0, 0, 2, 2], ::4, ::4])


def test_a_failed_save_leaves_the_old_file(path):
    path.write_text("old")
    layer = Image(stored(stack(6), (1, 48, 56)))
    layer.data.store.broken = (5, 0, 0)
    with pytest.raises(RuntimeError, match="bad sector"):
        save(path, layer)
    with pytest.raises(OSError, match="holds 5 axes"):
        save(path, Image(np.zeros((2,) * 6)))
    with pytest.raises(OSError, match="32-bit integers"):
        save(path, Image(np.array([[0, 2**40]])))
    assert [each.read_text() for each in path.parent.iterdir()] == ["old"]


def test_a_missing_extension_is_added_but_replaces_nothing(path):
    layers = [Image(picture()).as_layer_data_tuple()]
    assert write_ome_tiff(str(path.with_name("a")), layers) == [str(path)]
    with pytest.raises(FileExistsError, match="give its name in full"):
        write_ome_tiff(str(path.with_name("a")), layers)


@pytest.mark.parametrize("kind", ["image", "labels"])
def test_plain_tiff_stays_with_napari_even_if_we_are_found_first(kind):
    manager = npe2.PluginManager()
    manager.register(npe2.PluginManifest.from_distribution("napari-histeq"))
    manager.register(npe2.PluginManifest.from_distribution("napari"))
    theirs = f"napari.write_{kind}"
    assert next(manager.iter_compatible_writers([kind])).command == theirs  # The dialog's default.
    chosen = [manager.get_writer(n, [kind])[0].command for n in ("a", "a.tif", "a.OME.tif")]
    assert chosen == [theirs, theirs, "napari-histeq.write_ome_tiff"]
