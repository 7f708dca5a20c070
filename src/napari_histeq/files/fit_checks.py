"""Whether saved curves suit the image of a file. Nobody looks at it, so this is strict."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ..adjustment.fitted import Fit
from ..pixels import GlobalCurve
from .contents import UNNAMED, FileImage
from .errors import FileError
from .slabs import planes

#: Curves for another type suit a file if both ranges share this much of the span of the two.
LEAST_OVERLAP = 0.25


@lru_cache(maxsize=32)
def with_dtype(curves: Fit, dtype: np.dtype[Any]) -> Fit:
    """Return the same curves, giving their result in another type."""
    if curves.options.out_dtype == dtype:
        return curves
    try:
        return Fit.from_data(curves.to_data() | {"output_dtype": dtype.name})
    except ValueError as error:
        raise ValueError(f"dtype={dtype} cannot be given with this Fit: {error}") from None


@lru_cache(maxsize=32)
def _fitted_range(curves: Fit) -> tuple[float, float] | None:
    """Return the least and the greatest value that the curves change, if they change any."""
    ranges = [curve.source for curve in curves.adjustments if isinstance(curve, GlobalCurve)]
    ends = [end for grey in ranges for end in (grey.low, grey.high)]
    return (min(ends), max(ends)) if ends else None


def _value_range(source: FileImage) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    image = source.image[..., :3] if source.rgb else source.image
    for plane in planes(image, min(3 if source.rgb else 2, image.ndim), bands=True):
        values = plane[np.isfinite(plane)] if plane.dtype.kind == "f" else plane
        if values.size:
            low = min(low, values.min().item())
            high = max(high, values.max().item())
    return low, high


def check_values(curves: Fit, source: FileImage) -> None:
    """Raise if curves would leave an image unchanged, or were fitted in other units."""
    fitted = _fitted_range(curves)
    if fitted is None:
        return
    fitted_low, fitted_high = fitted
    low, high = _value_range(source)
    overlap = min(high, fitted_high) - max(low, fitted_low)
    dtype = source.pixels.dtype
    suits = overlap >= 0
    if dtype != curves.options.dtype:
        span = max(high, fitted_high) - min(low, fitted_low)
        suits = overlap >= LEAST_OVERLAP * span
        if dtype.kind in "iu":
            limits = np.iinfo(dtype)
            suits = suits and limits.min <= fitted_low and fitted_high <= limits.max
    if not suits:
        raise FileError(
            f"The curve is for {curves.options.dtype} values from {fitted_low:g} to "
            f"{fitted_high:g}, but it has {dtype} values from {low:g} to {high:g}."
        )


def check_channels(curves: Fit, source: FileImage) -> None:
    """Raise unless curves were fitted on an image with the same colours and channels."""
    options = curves.options
    if options.rgb != source.rgb:
        wanted = "RGB" if options.rgb else "grey"
        raise FileError(f"It is {source.kind}, but the curve is for {wanted} images.")
    channels = math.prod(options.channels)
    if channels == 1:
        return
    if source.channel_axis is None:
        # An axis with no name may hold the channels, if it is where they were in the fit.
        try:
            axis = curves.lay_out(source.as_source())[0].channel_axis
        except ValueError:
            axis = None
        suits = axis is not None and source.image_axes[axis] in UNNAMED
    else:
        suits = source.channel_count == channels
    if not suits:
        has = "no channels" if source.channel_axis is None else f"{source.channel_count}"
        raise FileError(f"The curves are for {channels} channels, but it has {has}.")
