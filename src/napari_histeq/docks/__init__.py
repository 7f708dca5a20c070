"""The docks: the only place that imports Qt. Open them by name, through the plugin manifest.

Start with `base.py`, which has what all docks do after any change, and then `enhance.py`. The
others are `method.py`, `compare.py`, `metrics.py` and `batch_dock.py`. A dock decides nothing: its
controls, in `fields/`, edit the settings in `viewer/editing`, and `views/` draws
what comes back.
"""
