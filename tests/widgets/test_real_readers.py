"""Real reader plugins, on real files. Most need ndevio, which `make install-check` installs."""

import numpy as np
import ome_types
import pint
import pytest
import tifffile
from driving import choose, press
from helpers import equal, stack

import napari_histeq as hq

#: How many images each file has.
VENDOR_FILES = {"4c_5z.czi": 1, "cluster.nd2": 1, "rgb.nd2": 1, "two_positions.czi": 2}


@pytest.fixture
def vendor(outside):
    pytest.importorskip("ndevio")
    return outside / "vendor"


def test_batch_writes_every_scene_and_opens_no_dock(viewer, dock, vendor, tmp_path):
    from bioio import BioImage

    widget = dock("Batch")
    choose(widget, input_folder=vendor, output_folder=tmp_path, method="he", colour="value")
    press(widget, "Run")
    widget.wait()
    assert widget.table.status.tolist() == ["written"] * 4, widget.table.error.tolist()
    assert len(viewer.window.dock_widgets) == 1
    for (name, count), output in zip(VENDOR_FILES.items(), widget.table.output, strict=True):
        images = ome_types.from_tiff(output, validate=True).images
        assert len(images) == count
        source = BioImage(vendor / name)
        source.set_scene(count - 1)
        rgb = "S" in source.dims.order
        expected = hq.equalize(
            source.data, "he", axes=None, channel_axis=1, rgb=rgb, colour="value"
        )
        written = tifffile.imread(output, series=count - 1)
        assert equal(np.sort(written, axis=None), np.sort(expected, axis=None))
        if not rgb:
            assert images[-1].pixels.physical_size_x == pytest.approx(source.physical_pixel_sizes.X)


@pytest.mark.parametrize("name", ["4c_5z.czi", "cluster.nd2", "rgb.nd2"])
def test_enhance_contrast_takes_ndevio_s_layers(viewer, dock, vendor, name):
    source = viewer.open(vendor / name, plugin="ndevio")[-1]
    widget = dock("Enhance contrast")
    choose(widget, method="he")
    press(widget, "Apply")
    widget.wait()
    result = viewer.layers[f"{source.name} he"]
    assert list(map(str, result.units)) == list(map(str, source.units))
    assert not equal(result.data, source.data)


@pytest.mark.windowless
@pytest.mark.parametrize("method", ["he", "clahe"])
@pytest.mark.parametrize("units", ["another registry's", None])
def test_any_units_will_do(viewer, dock, units, method, tmp_path):
    if units:
        registry = pint.UnitRegistry()
        units = ("um", registry.nanometer, registry.nanometer)
    source = viewer.add_image(stack(), name="a", units=units or (None,) * 3)
    viewer.add_labels(np.ones(stack().shape, int), units=units)
    viewer.layers.selection.active = source
    widget = dock("Enhance contrast")
    choose(widget, method=method, mask=viewer.layers[1])
    press(widget, "Apply")
    widget.wait()
    assert not equal(viewer.layers[f"a {method}"].data, stack())
    assert viewer.layers[f"a {method}"].save(str(tmp_path / "a.ome.tif"), plugin="napari-histeq")
