"""Reading napari's layers, making new ones, and how they belong together.

Start with `snapshot.py`, which makes an image of a layer, and `result.py`, which goes back.
"""
