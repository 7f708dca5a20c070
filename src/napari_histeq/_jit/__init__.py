"""Loops that numba compiles, and the NumPy forms that stand in until it has.

`kernels.py` marks a loop as a kernel, `choice.py` picks it or its NumPy form for each call, and
`background.py` compiles in a second process. Start with `choice.py`.
"""

from .choice import numpy_form
from .kernels import WORKERS, kernel, on_compiling

__all__ = ["WORKERS", "kernel", "numpy_form", "on_compiling"]
