"""Docks, scripts and files take one path, and commands take effect in the order given."""

import numpy as np
import pytest
import tifffile
from driving import screen
from helpers import picture
from napari.utils.colormaps import AVAILABLE_COLORMAPS
from qtpy.QtWidgets import QComboBox

import napari_histeq as hq
from napari_histeq.pixels import CurveFitter
from napari_histeq.viewer.layers import watcher
from napari_histeq.viewer.layers.sampling import SAMPLED_PIXELS

METHODS = ("he", "bbhe", "stretch")


@pytest.mark.windowless
def test_commands_need_no_waiting_between_them(viewer, dock, tmp_path):
    image = picture()
    viewer.add_image(image, name="a")
    widget = dock("Enhance contrast")
    widget.keep_both.value = True
    for method in METHODS:
        widget.method.value = method
        widget.run()
        widget.save(tmp_path / f"{method}.json")
    widget.wait()
    for method in METHODS:
        expected = hq.equalize(image, method)
        np.testing.assert_array_equal(viewer.layers[f"a {method}"].data, expected)
        saved = hq.load_fit(tmp_path / f"{method}.json")
        np.testing.assert_array_equal(saved.apply(image), expected)
    assert [layer.name for layer in viewer.layers[:0:-1]] == [f"a {each}" for each in METHODS]
    assert widget.method.value == METHODS[-1]


@pytest.mark.windowless
def test_load_waits_for_the_save_before_it(viewer, dock, tmp_path):
    viewer.add_image(picture())
    widget = dock("Enhance contrast")
    widget.method.value = "bbhe"
    widget.save(tmp_path / "a.json")
    widget.method.value = "he"
    widget.load(tmp_path / "a.json")
    assert widget.method.value == "bbhe"


@pytest.mark.windowless
def test_a_setting_that_follows_apply_stays(viewer, dock):
    viewer.add_image(picture())
    widget = dock("Enhance contrast")
    widget.run()
    widget.method.value = "he"
    widget.wait()
    assert widget.method.value == "he"


@pytest.mark.windowless
@pytest.mark.parametrize("method", ["auto", "auto_local"])
def test_a_slider_and_apply_count_nothing_anew(viewer, dock, monkeypatch, method):
    image = picture()
    viewer.add_image(image, name="a")
    widget = dock("Enhance contrast")
    widget.method.value = method
    widget.wait()
    with monkeypatch.context() as patch:
        patch.setattr(CurveFitter, "count", lambda *_: pytest.fail("It counted again."))
        widget.strength.value = 0.8
        widget.wait()
        widget.run()
        widget.wait()
    expected = hq.equalize(image, method, strength=0.8, **_tiles_of(viewer.layers[-1]))
    np.testing.assert_array_equal(viewer.layers[f"a {method}"].data, expected)


def _tiles_of(result):
    parameters = result.metadata["histeq"]["parameters"]
    return {"tiles": parameters["tiles"]} if "tiles" in parameters else {}


@pytest.mark.windowless
def test_apply_counts_pixels_that_were_written_unannounced(viewer, dock):
    image = np.tile(picture(), (8, 8)).astype(np.uint16)
    viewer.add_image(image, name="a")
    widget = dock("Enhance contrast")
    widget.method.value = "he"
    widget.wait()
    sampled = slice(None, None, image.size // SAMPLED_PIXELS | 1)
    spared = image.flat[sampled]
    image //= 2
    image.flat[sampled] = spared  # So no quick look can tell.
    widget.run()
    widget.wait()
    np.testing.assert_array_equal(viewer.layers["a he"].data, hq.equalize(image, "he"))


@pytest.mark.windowless
def test_apply_follows_a_mask_that_is_too_large_to_check(viewer, dock, monkeypatch):
    image = np.tile(picture(), (8, 8))
    marks = np.ones(image.shape, np.int32)
    monkeypatch.setattr(watcher, "_CHECKED_BYTES", image.nbytes)
    viewer.add_image(image, name="a")
    mask = viewer.add_labels(marks, visible=False)
    widget = dock("Enhance contrast")
    widget.method.value = "he"
    widget.mask.value = mask
    widget.wait()
    marks[image > np.median(image)] = 0
    marks.flat[:: marks.size // SAMPLED_PIXELS | 1] = 1  # So no quick look can tell.
    widget.run()
    widget.wait()
    expected = hq.equalize(image, "he", mask=marks > 0)
    np.testing.assert_array_equal(viewer.layers["a he"].data, expected)


@pytest.mark.windowless
def test_the_preview_follows_an_edit_of_its_hidden_source(viewer, dock):
    layer = viewer.add_image(picture().copy())
    widget = dock("Enhance contrast")
    widget.method.value = "clahe"
    widget.wait()
    before = np.array(viewer.layers[-1].data)
    assert not layer.visible
    layer.data[...] = layer.data[::-1].copy()
    layer.refresh()
    widget.wait()
    previewed = np.array(viewer.layers[-1].data)
    assert not np.array_equal(previewed, before)
    widget.run()
    widget.wait()
    np.testing.assert_array_equal(viewer.layers[-1].data, previewed)


def test_curves_leave_the_colormap_menus(viewer, dock):
    def in_menus():
        boxes = viewer.window._qt_window.findChildren(QComboBox)
        names = [box.itemData(i) for box in boxes for i in range(box.count())]
        return {name for name in [*names, *AVAILABLE_COLORMAPS] if "green eq" in str(name)}

    earlier = in_menus()
    layer = viewer.add_image(picture(), colormap="green")
    widget = dock("Enhance contrast")
    widget.wait()
    viewer.add_labels(np.zeros((4, 4), np.uint8))
    viewer.add_image(np.zeros((4, 4), np.uint8), visible=False)
    assert in_menus() - earlier == {layer.colormap.name}
    viewer.layers.remove(layer)
    widget.wait()
    assert in_menus() <= earlier


def test_rgb_has_a_preview_and_a_result_in_3d(viewer, dock):
    image = np.dstack([picture() // part for part in (1, 2, 3)])
    viewer.add_image(image, rgb=True, name="a")
    viewer.dims.ndisplay = 3
    original = screen(viewer)
    widget = dock("Enhance contrast")
    widget.wait()
    previewed = screen(viewer)
    assert not np.array_equal(previewed, original)
    widget.run()
    widget.wait()
    np.testing.assert_array_equal(
        viewer.layers["a auto"].data, hq.equalize(image, "auto", rgb=True)
    )
    np.testing.assert_array_equal(screen(viewer), previewed)


@pytest.mark.windowless
def test_batch_matches_grey_files_to_an_rgb_layer_as_the_dock_does(viewer, dock, tmp_path):
    grey = picture()
    reference = viewer.add_image(np.dstack([grey // 2, grey, grey // 4]), rgb=True)
    viewer.add_image(grey, name="a")
    (tmp_path / "in").mkdir()
    tifffile.imwrite(tmp_path / "in" / "a.tif", grey)
    widget = dock("Enhance contrast")
    widget.method.value = "match"
    widget.reference.value = reference
    widget.run()
    widget.wait()
    batch = dock("Batch")
    batch.input_folder.value = str(tmp_path / "in")
    batch.output_folder.value = str(tmp_path / "out")
    batch.run()
    batch.wait()
    written = tifffile.imread(tmp_path / "out" / "a.tif")
    np.testing.assert_array_equal(written, viewer.layers["a match"].data)
