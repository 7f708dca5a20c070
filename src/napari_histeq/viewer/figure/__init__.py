"""The canvas as a picture for a paper, with its legend.

Start with `composing.py`. It takes a `Layout`, finds the region, has napari render that once for
each panel, and adds the names and the scale bar. `export.py` writes the outcome to a file.
"""
