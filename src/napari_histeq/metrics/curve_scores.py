"""Scoring a curve from the histogram alone."""

import numpy as np

from ..methods.shaping import rebin
from ..pixels import (
    CONTINUOUS_LEVELS,
    Array,
    Floats,
    GlobalCurve,
    GreyRange,
    Histogram,
    Options,
    working_type,
)
from .scores import Moments, Row, entropy, score


def level_values(found: Histogram, grey: GreyRange, options: Options) -> tuple[Array, Floats]:
    """Return the values of the occupied levels, and their counts."""
    levels = found.counts.nonzero()[0]
    values = np.zeros(len(levels), working_type(options.dtype))
    grey.restore(found.grid.offsets(levels), values.copy(), values)
    return values, found.counts[levels]


def _entropy_of_stretched_bins(found: Histogram, curve: GlobalCurve, bins: int) -> float:
    """Return the entropy after a curve, taking the values within each bin as evenly spread."""
    borders = curve.borders()
    below = np.append(0.0, np.cumsum(found.counts))
    if (spikes := curve.spikes) is not None:  # These hold one value.
        borders[spikes] = borders[spikes + 1] = curve.knots[spikes]
    inner = np.linspace(borders[0], borders[-1], bins + 1)[1:-1]
    return entropy(np.diff(np.interp(inner, borders, below), prepend=0.0, append=below[-1]))


def score_curve(
    found: Histogram, grey: GreyRange, curve: GlobalCurve | None, options: Options
) -> Row:
    """Return the figures of the result: exact on the data's own levels, estimates on bins."""
    bins = options.bins or CONTINUOUS_LEVELS
    entropy_before = entropy(found.counts if found.grid.exact else rebin(found.counts, bins))
    found = found if curve is None else found.on(curve.grid)
    before, counts = level_values(found, grey, options)
    if curve is None or options.dtype.kind == "b":
        return score(Moments.of(before, before, grey, counts), (entropy_before,) * 2, grey)
    after = np.empty(len(before), working_type(options.out_dtype))
    curve.apply(before, after)
    if found.grid.snap:
        # The curve keeps order, so levels that merge are neighbours.
        starts = np.append(0, np.flatnonzero(after[1:] != after[:-1]) + 1)
        entropy_after = entropy(np.add.reduceat(counts, starts))
    else:
        entropy_after = _entropy_of_stretched_bins(found, curve, bins)
    return score(Moments.of(before, after, grey, counts), (entropy_before, entropy_after), grey)
