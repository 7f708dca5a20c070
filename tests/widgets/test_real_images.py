"""Outside images of many kinds, through all three docks."""

import numpy as np
import pytest
import tifffile
import zarr
from driving import apply, preview
from helpers import equal

import napari_histeq as hq

IMAGES = {
    "ct_int16_padded.npy": ({"leave_alone": "lowest"}, {"ignore": -2000}),
    "mr_12bit.npy": ({"leave_alone": "background"}, {"value_range": "foreground"}),
    "mr_stack_big_endian.npy": ({"scope": "volume"}, {"axes": None}),
    "mri_float32_nan.npy": ({}, {}),
    "hyperstack_zcyx_uint16.tif": ({"channel_axis": 1}, {"channel_axis": 1}),
    "scanr_uint16_offset.tif": ({}, {}),
    "golgi_float32_tyx.tif": ({"scope": "layer"}, {"axes": None}),
    "hela_rgb48.tif": ({}, {"rgb": True}),
    "plant_12bit_saturated.tif": ({"leave_alone": "values", "ignore": "4095"}, {"ignore": 4095}),
}


@pytest.mark.parametrize("name", IMAGES)
@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_image(viewer, dock, outside, name):
    controls, options = IMAGES[name]
    image = (np.load if name.endswith(".npy") else tifffile.imread)(outside / "images" / name)
    viewer.add_image(image, rgb=options.get("rgb", False))
    widget, metrics, compare = dock("bhepl_d"), dock("Metrics"), dock("Compare methods")
    preview(viewer, widget, preview=True, **controls)
    assert equal(apply(viewer, widget).data, hq.equalize(image, "bhepl_d", **options))
    for each in (metrics, compare):
        each.wait()
        assert np.isfinite(each.table.ambe.iloc[0])


@pytest.mark.windowless
@pytest.mark.usefixtures("preview_layers")
def test_an_ome_zarr_pyramid(viewer, dock, outside):
    group = zarr.open_group(outside / "images" / "tubhiswt_tczyx.ome.zarr", mode="r")
    viewer.add_image([group[level] for level in "012"])
    widget, metrics = dock("balanced"), dock("Metrics")
    preview(viewer, widget, preview=True)
    result = apply(viewer, widget)
    assert equal(result.data[0], hq.equalize(group["0"][...], "balanced"))
    assert [level.shape for level in result.data] == [group[level].shape for level in "012"]
    metrics.run()
    metrics.wait()
    assert np.allclose(metrics.table.psnr[2:], hq.measure(group["0"], result.data[0]).psnr)
