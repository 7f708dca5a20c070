"""Layers in and out. This package uses napari, but not Qt.

`editing/` has each layer's settings, `preview/` shows them, `applying.py` makes results, and
`figure/` exports pictures. `layers/` knows napari's layers. Start with `session.py`.
"""
