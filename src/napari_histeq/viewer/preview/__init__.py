"""Showing an adjustment through a colormap or a temporary layer. Start with `display.py`."""
