"""Applying a curve to pixels.

Start with `adjustment.py`, which goes through the blocks. `curve.py` turns one curve into the
quickest of the loops in `lut.py`.
"""
