"""Where pixels come from: arrays of any kind, cut into blocks and shared among threads.

Start with `stack.py`, which `memory.py` implements for NumPy, `lazy.py` for dask, and `pooled.py`
for several images. `arrays.py` chooses among them, once `options.py` has checked the request.
"""
