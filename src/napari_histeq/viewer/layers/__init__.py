"""napari layers in, napari layers and figures out. Nothing here imports Qt."""
