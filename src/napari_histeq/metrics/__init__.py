"""Figures for how an image changed.

`measuring.py` scores two images, and `comparing.py` scores methods on one. Start with `scores.py`,
which defines the columns.
"""
