"""Formats that napari's reader plugins open."""

import gc
import json
import shutil
import sys
import types
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import ome_types
import pydicom
import pytest
import tifffile
from folders import refusals, run_twice, treat, write_slice
from helpers import equal, picture, stack
from npe2 import DynamicPlugin, PluginManager
from PIL import Image
from pydicom.data import get_testdata_file
from skimage import data

import napari_histeq as hq
from napari_histeq import equalize_files
from napari_histeq.files import file_record
from napari_histeq.files.formats import read
from napari_histeq.files.readers.plugins import reader_names

DNA = stack(5)
ACTIN = stack(5)[::-1] // 9
ZCYX = np.stack([DNA, ACTIN], axis=1)
PLACED = {"scale": (2, 110, 110), "units": ("um", "nm", "nm"), "axis_labels": ("z", "y", "x")}


@pytest.fixture
def install(monkeypatch):
    """Give a function that installs a reader, among plugins that are only the test's."""
    plugins = PluginManager()
    monkeypatch.setattr(PluginManager, "instance", lambda: plugins)
    monkeypatch.setattr(plugins, "discover", lambda **_: 0)

    def install(layers=None, name="our-reader", patterns=("*.fake",), get_reader=None):
        def read(path):
            return layers(path) if callable(layers) else layers

        def offer(path):
            return read

        plugin = DynamicPlugin(name, plugin_manager=plugins)
        contribute = plugin.contribute.reader
        contribute(filename_patterns=list(patterns), accepts_directories=True)(get_reader or offer)
        plugin.register()

    return install


@pytest.fixture
def fake(inputs):
    (inputs / "a.fake").write_text("a")
    return inputs


def images_of(path):
    return ome_types.from_tiff(path, validate=True).images


SPLIT = [
    (DNA, PLACED | {"name": "DNA :: dish", "colormap": "blue"}, "image"),
    (ACTIN, PLACED | {"name": "Actin :: dish", "colormap": "green", "blending": "additive"}),
]
COLORMAPS = [{"colors": [[0, 0, 0, 1], [0, 0, 1, 1]]}, "#00ff00"]
JOINED = [(ZCYX, PLACED | {"channel_axis": 1, "name": ["DNA", "Actin"], "colormap": COLORMAPS})]


@pytest.mark.parametrize("layers", [SPLIT, JOINED], ids=["split", "channel_axis"])
def test_the_output_has_what_the_reader_gave(install, fake, out, either_way, layers):
    install(layers)
    report = run_twice(fake, out)
    output = out / "a.ome.tif"
    assert equal(tifffile.imread(output), hq.equalize(ZCYX, "he", channel_axis=1))
    (image,) = images_of(output)
    channels = [(each.name, each.color.as_rgb_tuple()) for each in image.pixels.channels]
    assert channels == [("DNA", (0, 0, 255)), ("Actin", (0, 255, 0))]
    assert (image.pixels.physical_size_x, image.pixels.physical_size_x_unit.value) == (110, "nm")
    assert (image.pixels.physical_size_z, image.pixels.size_z) == (2, 5)
    assert json.loads(read(output).record)["reader"] == "our-reader"
    assert report.note[0] == "Only what the reader our-reader returned was written."


def test_scenes_are_images_of_their_own_and_missing_ones_are_named(install, fake, out):
    file = {"metadata": {"file": types.SimpleNamespace(scenes=("A1", "A2", "A3"))}}
    install([(data, meta | file) for data, meta, *_ in SPLIT * 2])
    assert run_twice(fake, out).note[0] == "The reader our-reader returned only 2 of its 3 scenes."
    assert [image.pixels.size_c for image in images_of(out / "a.ome.tif")] == [2, 2]


def test_an_axis_of_positions_is_split(install, fake, out):
    install([(ZCYX, {"axis_labels": ("t", "position", "y", "x")})])
    output = treat(fake, out, axes=None)
    assert [image.pixels.size_t for image in images_of(output)] == [5, 5]
    assert equal(tifffile.imread(output, series=1), hq.equalize(ACTIN, "he", axes=None))


def test_a_reader_is_asked_for_all_scenes_and_finds_no_viewer(install, fake, out, monkeypatch):
    import napari.viewer

    monkeypatch.setattr(napari.viewer, "current_viewer", lambda: "the viewer")
    monkeypatch.setattr(napari, "current_viewer", napari.viewer.current_viewer)
    seen = []

    def get_reader(path, open_all_scenes=None):
        seen.append((open_all_scenes, napari.current_viewer(), napari.viewer.current_viewer()))
        return lambda path: [(DNA,)]

    install(get_reader=get_reader)
    assert equalize_files(fake, out, "he").status[0] == "written"
    assert seen == [(True, None, None)]
    assert napari.current_viewer() == "the viewer"


def test_labels_are_never_equalized(install, fake, out):
    (fake / "b.fake").write_text("b")
    labels = [(DNA // 500, {}, "labels"), (DNA.astype(np.int32),)]
    install(lambda path: [(DNA, PLACED), *labels] if path.endswith("a.fake") else labels)
    report = equalize_files(fake, out, "he")
    assert len(images_of(out / "a.ome.tif")) == 1
    assert "Its labels were left out." in report.note[0]
    assert report.error[1].endswith("it holds only labels.")


@pytest.mark.parametrize("layer", [(DNA.astype(np.uint32),), (DNA, {}, "labels")])
def test_an_image_that_passes_for_labels_is_written_without_its_spectrum(install, fake, out, layer):
    install([(np.arange(99.0), {}, "image"), layer])
    report = run_twice(fake, out)
    assert equal(tifffile.imread(report.output[0]), hq.equalize(layer[0], "he"))
    assert "Its 1-D signals were left out." in report.note[0]


@pytest.mark.parametrize(
    "placed",
    [{"units": ("mm", "mm")}, {"metadata": {"axes": [{"units": "mm"}] * 2}}],
    ids=["napari's", "RosettaSciIO's"],
)
@pytest.mark.parametrize("as_layer", [False, True])
def test_millimetres_stay_from_a_tuple_or_a_layer(install, fake, out, placed, as_layer):
    from napari.layers import Image

    meta = placed | {"scale": (1, 0.5)}
    install([Image(DNA[0], **meta) if as_layer and "units" in meta else (DNA[0], meta)])
    pixels = images_of(treat(fake, out))[0].pixels
    assert (pixels.physical_size_y, pixels.physical_size_y_unit.value) == (1, "mm")


def test_the_reader_that_napari_s_preferences_name_is_tried_first(install, fake, out, monkeypatch):
    from napari.settings import get_settings

    install([(ACTIN,)], name="a-reader")
    install([(DNA,)], name="b-reader")
    monkeypatch.setattr(get_settings().plugins, "extension2reader", {"*.fake": "b-reader"})
    assert json.loads(read(Path(treat(fake, out))).record)["reader"] == "b-reader"


@pytest.mark.parametrize("dialog", ["of its own", "ready-made"])
def test_a_reader_s_dialog_fails_its_file_and_no_other_dialog(install, fake, out, qapp, dialog):
    from qtpy.QtWidgets import QDialog, QMessageBox

    class Question(QDialog):
        def __init__(self):
            super().__init__()

    def ask(path):
        return Question().exec() if dialog == "of its own" else QMessageBox.question(None, "", "")

    install(ask)
    with ThreadPoolExecutor() as pool:
        (error,) = pool.submit(refusals, fake, out).result()
    assert "it asks a question in a window" in error
    assert Question().windowTitle() == QMessageBox().text() == ""


def test_a_lazy_pyramid_streams(install, inputs, out, small_slabs):
    (inputs / "a.ome.zarr").mkdir()
    (inputs / "a.ome.zarr" / "chunk").write_text("a")
    lazy = da.from_array(DNA, chunks=(1, -1, -1))
    install([([lazy, lazy[::2, ::2, ::2]], PLACED)])
    compute = da.Array.compute
    sizes = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(da.Array, "compute", lambda a, **k: sizes.append(a.size) or compute(a, **k))
        output = treat(inputs / "a.ome.zarr", out)
    assert 0 < max(sizes) < DNA.size
    assert output == str(out / "a.ome.tif")
    assert equal(tifffile.imread(output, level=1), hq.equalize(DNA, "he")[:, ::2, ::2])


@pytest.mark.parametrize(
    "image",
    [
        data.astronaut()[::8, ::8],
        DNA.astype(">u2"),
        DNA.astype(np.int64),
        DNA > 999,
        DNA[None, None],
    ],
    ids=["rgb", "big-endian", "int64", "bool", "five axes"],
)
def test_any_array_is_written(install, fake, out, image):
    install([(image, {}, "image")])
    expected = hq.equalize(image, "he", rgb=image.shape[-1] == 3)
    assert equal(tifffile.imread(treat(fake, out)), expected.squeeze())


def test_what_the_reader_leaves_open_is_noted(install, fake, out):
    install([(ZCYX, {"scale": (0.5, 0.5), "translate": (3, 4)})])
    note = run_twice(fake, out, channel_axis=1).note[0]
    assert all(words in note for words in ("guessed", "no unit", "position"))
    pixels = images_of(out / "a.ome.tif")[0].pixels
    assert (pixels.size_c, pixels.physical_size_x_unit.value) == (2, "pixel")


def test_curves_are_shared_saved_and_matched_by_name(install, fake, out):
    tifffile.imwrite(fake / "b.tif", ZCYX // 2, imagej=True, metadata={"axes": "ZCYX"})
    install(SPLIT)
    curves = hq.fit([ZCYX, ZCYX // 2], "he", axes=None, channel_axis=1)
    for folder, method, keywords in [("one", "he", {"one_curve": True}), ("saved", curves, {})]:
        output = run_twice(fake, out / folder, method, **keywords).output[0]
        assert equal(tifffile.imread(output), curves.apply(ZCYX))
    output = treat(fake / "a.fake", out, per_channel={"Actin": {"method": "stretch"}})
    assert equal(tifffile.imread(output)[:, 1], hq.equalize(ACTIN, "stretch"))


def test_the_choice_among_readers_is_steady_or_the_caller_s(install, fake, out):
    install([(ACTIN,)], name="c-reader")
    install([(DNA,)], name="b-reader")
    install(lambda path: 1 / 0, name="a-reader")
    install([(DNA,)], name="other-reader", patterns=["*.other"])
    assert reader_names(fake) == ["a-reader", "b-reader", "c-reader"]
    assert reader_names(fake / "typo") == []
    for reader, used in [(None, "b"), ("c-reader", "c"), ("other-reader", "b")]:
        output = treat(fake, out / str(reader), reader=reader)
        assert json.loads(read(out / output).record)["reader"] == f"{used}-reader"
    (error,) = refusals(fake, out / "failed", reader="a-reader")
    assert error == "The reader a-reader could not open it: division by zero."
    with pytest.raises(ValueError, match=r"not 'typo'\. There are: a-reader, b-reader"):
        equalize_files(fake, out, "he", reader="typo")


def test_with_no_reader_each_image_has_a_row_that_names_one(install, inputs, out):
    install([(DNA,)], patterns=["*.csv", "*.py"])
    extensions = ["czi", "dm3", "ims", "lif", "mrc", "ND2", "scn"]
    for extension in [*extensions, "csv", "py", "docx"]:
        (inputs / f"a.{extension}").write_text("a")
    errors = refusals(inputs, out)
    assert len(errors) == len(extensions)
    assert all("needs a napari reader plugin, such as: pip install" in error for error in errors)
    assert errors[0].endswith("ndevio bioio-nd2")


def test_dicom_goes_to_a_plugin_only_if_that_is_chosen(install, inputs, out):
    shutil.copy(get_testdata_file("MR_small.dcm", download=False), inputs)
    install([(DNA[0],)], patterns=["*.dcm"])
    install([(DNA[0],)], name="other-reader")
    assert reader_names(inputs) == ["our-reader"]
    for reader, shape in [
        (None, (64, 64)),
        ("other-reader", (64, 64)),
        ("our-reader", DNA[0].shape),
    ]:
        report = run_twice(inputs, out / str(reader), reader=reader)
        assert tifffile.imread(report.output[0]).shape == shape
        assert "not for measuring or diagnosis" in report.note[0]


def test_dicom_that_an_earlier_release_read_rightly_is_kept(install, inputs, out, monkeypatch):
    for number, name in enumerate("abc"):
        write_slice(inputs / f"{name}.dcm", DNA[0] // (number + 1), z=number)
    write_slice(inputs / "d.dcm", DNA[0], z=3, PhotometricInterpretation="MONOCHROME1")
    install(lambda path: [(pydicom.dcmread(path).pixel_array,)], patterns=["*.dcm"])
    with monkeypatch.context() as patch:
        patch.setattr(file_record, "FORMAT", 2)
        equalize_files(inputs, out, "he", reader="our-reader")
    assert equalize_files(inputs, out, "he").status.tolist() == ["kept", "kept", "kept", "failed"]


def test_napari_s_own_reader_serves_with_no_window(inputs, out):
    Image.fromarray(picture()).save(inputs / "a.bmp")
    had_qt = "qtpy" in sys.modules
    assert equal(tifffile.imread(treat(inputs, out, reader="napari")), hq.equalize(picture(), "he"))
    assert ("qtpy" in sys.modules) == had_qt


class Memory:
    """Stands for memory outside NumPy, which holds other values once it has been freed."""

    def __init__(self, values):
        self.values = values.copy()
        weakref.finalize(self, self.values.fill, 7)


class View(np.ndarray):
    """As ITK's arrays, it keeps its memory alive by an attribute."""


def owned_by_the_array(path):
    memory = Memory(DNA)
    view = memory.values.view(View)
    view.memory = memory
    return [(view,)]


def owned_by_the_metadata(path):
    memory = Memory(DNA)
    lazy = da.from_delayed(dask.delayed(lambda v=memory.values: v)(), DNA.shape, DNA.dtype)
    return [(lazy, {"metadata": {"file": memory}})]


@pytest.mark.parametrize("one_curve", [False, True])
@pytest.mark.parametrize("layers", [owned_by_the_array, owned_by_the_metadata])
def test_a_reader_s_memory_lives_while_it_is_used(install, fake, out, layers, one_curve):
    install(layers)
    expected = hq.equalize(DNA, "he", axes=None if one_curve else (-2, -1))
    assert equal(tifffile.imread(treat(fake, out, one_curve=one_curve)), expected)


def test_a_reader_sees_a_file_s_companions_but_no_other_image(install, inputs, out):
    for name, image in {"a": DNA, "b": ACTIN}.items():
        (inputs / f"{name}.fake").write_text(name)
        np.save(inputs / f"{name}.npy", image)
    folders = set()

    def first_of_the_folder(path):
        folders.add(Path(path).parent)
        return [(np.load(min(Path(path).parent.glob("*.fake")).with_suffix(".npy")),)]

    install(first_of_the_folder)
    for output, image in zip(run_twice(inputs, out).output, [DNA, ACTIN], strict=True):
        assert equal(tifffile.imread(output), hq.equalize(image, "he"))
    gc.collect()
    assert not any(folder.exists() for folder in folders)
    assert len(list(inputs.iterdir())) == 4


@pytest.mark.filterwarnings("ignore:The legacy `DICOM` plugin")
def test_napari_s_own_reader_gives_each_dicom_file_its_own_pixels(inputs, out):
    for name in ("CT_small.dcm", "MR_small.dcm"):
        shutil.copy(get_testdata_file(name, download=False), inputs)
    written = tifffile.imread(run_twice(inputs, out, reader="napari").output[1])
    assert equal(written, hq.equalize(pydicom.dcmread(inputs / "MR_small.dcm").pixel_array, "he"))


def test_what_an_earlier_release_misread_is_not_kept(install, fake, out, monkeypatch):
    (fake / "b.fake").write_text("b")
    images = {"a": DNA, "b": DNA}
    install(lambda path: [(images[Path(path).stem],)])
    with monkeypatch.context() as patch:
        patch.setattr(file_record, "FORMAT", 2)
        equalize_files(fake, out, "he")
    images["b"] = ACTIN
    report = equalize_files(fake, out, "he")
    assert report.status.tolist() == ["kept", "failed"]
    assert "may have misread this file: overwrite" in report.error[1]
