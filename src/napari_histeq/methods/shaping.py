"""Running a method on a histogram, on all its levels or on fewer bins."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import is_whole
from .spec import Method
from .steps import Counts, Curve, identity, is_varied, restore_mean
from .table import find

MOST_LEVELS = 65536


def check_bins(bins: object) -> int | None:
    """Return `bins` as a plain integer or None, or raise if it is not allowed."""
    complaint = f"bins must be None or a whole number from 2 to {MOST_LEVELS}, not {bins!r}."
    if bins is None:
        return None
    if not is_whole(bins):
        raise TypeError(complaint)
    if not 2 <= bins <= MOST_LEVELS:
        raise ValueError(complaint)
    return int(bins)


def rebin(counts: Counts, bins: int) -> Counts:
    """Pool levels into equally wide bins. A level on a border is shared, so no comb appears."""
    if len(counts) % bins == 0:
        return np.asarray(counts.reshape(bins, -1).sum(axis=1))
    levels, remainders = np.divmod(np.arange(bins) * len(counts), bins)
    before_border = np.append(counts[levels] * (remainders / bins), 0.0)
    pooled: Counts = np.add.reduceat(counts, levels) - before_border[:-1] + before_border[1:]
    return pooled


def shape(
    method: Method, parameters: Mapping[str, Any], bins: int | None, counts: Counts, *more: Counts
) -> Curve:
    """Return a method's curve for checked arguments; `more` are further histograms it needs."""
    if not is_varied(counts):
        return identity(counts)
    bins = bins or method.bins
    if bins is None or bins >= len(counts):
        return method.function(counts, *more, **parameters)
    coarse = shape(method, parameters, bins, *(rebin(each, bins) for each in (counts, *more)))
    top = len(counts) - 1
    fine = np.interp(identity(counts), np.linspace(0, top, bins), coarse * top / (bins - 1))
    return restore_mean(counts, fine) if method.rescales else fine


def _as_counts(name: str, given: ArrayLike) -> Counts:
    array = np.asarray(given)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}.")
    if array.ndim != 1 or not array.size:
        raise ValueError(f"{name} must be a list of one count a level, not of shape {array.shape}.")
    counts = array.astype(np.float64)
    bad = array[~((counts >= 0) & (counts <= 1e100))]
    if bad.size:
        raise ValueError(f"{name} must be finite, from 0 to 1e100, but holds {bad[0]}.")
    return counts


def curve(counts: ArrayLike, method: str, *, bins: int | None = None, **parameters: Any) -> Curve:
    """Return a method's transfer curve for a histogram.

    Parameters
    ----------
    counts : array_like
        The number of pixels at each of the levels 0..L-1.
    method : str
        A name from `METHODS`, but the local methods, ``"auto"`` and ``"nmhe"`` need the image.
    bins : int, optional
        Shape the curve on this many levels, from 2 to 65,536, then interpolate it.
    **parameters
        The method's own. For ``"match"``, `reference` is a histogram of the same length.

    Returns
    -------
    ndarray of float64
        The unrounded output level of each level: non-decreasing, and within 0..L-1.

    Examples
    --------
    >>> import napari_histeq as hq
    >>> hq.curve([2, 1, 1, 0, 0], "he")
    array([2., 3., 4., 4., 4.])
    """
    record = find(method)
    if record.needs_pixels:
        raise ValueError(
            f"method {method!r} looks at each pixel's neighbours, so one histogram does not "
            "give its curve: use equalize."
        )
    bound = record.bind(parameters, ["bins"])
    histogram = _as_counts("counts", counts)
    if record.takes_reference:
        reference = bound["reference"] = _as_counts("reference", bound["reference"])
        if len(reference) != len(histogram) or not reference.any():
            raise ValueError(
                f"reference must be {len(histogram)} counts, not all zero, "
                f"but is {len(reference)} that add up to {reference.sum():g}."
            )
    return shape(record, bound, check_bins(bins), histogram)
