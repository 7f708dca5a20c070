"""Equalize a 12-bit stack slice by slice, and read its metrics."""

import napari

import napari_histeq as hq

viewer = napari.Viewer()
(source,) = viewer.open_sample("napari-histeq", "nuclei")
result = viewer.add_layer(hq.equalize_layer(source, "auto"))

table = hq.measure(source.data, result.data, detail=True)
print(table.head())
print(table.mean())

napari.run()
