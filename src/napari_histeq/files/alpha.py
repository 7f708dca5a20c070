"""Alpha, and the other samples of a pixel that are not equalized."""

from typing import Any

import numpy as np

from .slabs import Pixels


def _opaque(dtype: np.dtype[Any]) -> float:
    return float(np.iinfo(dtype).max) if dtype.kind in "iu" else 1.0


def _rounded(values: Any, dtype: np.dtype[Any]) -> Pixels:
    if dtype.kind in "iu":
        values = values.round().clip(0, _opaque(dtype))
    rounded: Pixels = values.astype(dtype)
    return rounded


def _opacity(alpha: Pixels) -> Any:
    return alpha[..., np.newaxis] / _opaque(alpha.dtype)


def unpremultiply(colours: Pixels, alpha: Pixels) -> Pixels:
    """Return the colours that pixels would have if they were opaque."""
    opacity = _opacity(alpha)
    return _rounded(colours / np.where(opacity > 0, opacity, 1), colours.dtype)


def premultiply(colours: Pixels, alpha: Pixels) -> Pixels:
    """Undo `unpremultiply`."""
    return _rounded(colours * _opacity(alpha), colours.dtype)


def convert_extra_samples(samples: Pixels, dtype: np.dtype[Any]) -> Pixels:
    """Return samples in a result's type. Only uint8 changes their units, as it does the others'."""
    if dtype == np.uint8 and samples.dtype != np.uint8:
        return _rounded(np.nan_to_num(samples * (255 / _opaque(samples.dtype))), dtype)
    return samples.astype(dtype)
