"""The tiles of local methods.

Start with `tile_layout.py`, which says where they lie. `tiles.py` counts into them, and so does
`small_tiles.py`, for `auto_local`. `tile_curves.py` applies their curves, by way of `blending.py`.
"""
