"""Loops that numba compiles, and the NumPy forms that stand in until it has."""

from .choice import numpy_form
from .kernels import kernel

__all__ = ["kernel", "numpy_form"]
