"""Histograms and curves, reduced to what a plot can show."""

import math
from typing import NamedTuple

import numpy as np

from ..pixels import (
    Floats,
    GlobalCurve,
    GreyRange,
    Grid,
    Histogram,
    IntegerCounts,
    PerHistogram,
    RawCounts,
    Stack,
    map_values,
)
from .pairs import Sums, sum_pairs

BARS = 256
CURVE_POINTS = 1024
#: Empty bars between two others are the teeth of a comb if there are at most this many.
WIDEST_TOOTH = 24


class Line(NamedTuple):
    """Points in the image's own units. Bars have one more x than y: their edges."""

    x: Floats
    y: Floats


def _values(grey: GreyRange, offsets: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return (float(grey.low) * grey.unit + offsets) / grey.unit


def bars(found: Histogram, grey: GreyRange) -> Line:
    """Return the share of the pixels in each bar. All bars hold as many levels, so none jumps."""
    width = math.ceil(found.grid.size / BARS)
    starts = np.arange(0, found.grid.size, width)
    shares = np.add.reduceat(found.counts, starts) / (found.counts.sum() or 1)
    edges = found.grid.offsets(np.append(starts, found.grid.size) - 0.5)
    return Line(_values(grey, edges), shares)


def bars_after(found: Histogram, curve: GlobalCurve) -> Line:
    """Return the bars of a histogram once a curve is applied."""
    grid = found.grid
    target = curve.target
    counts = found.on(curve.grid).counts
    if target != curve.source:
        grid = Grid.of_bins(target.span, min(BARS, found.grid.size))
    return bars(Histogram(grid, grid.pool(curve.knots, counts)), target)


def without_comb(line: Line) -> Line:
    """Spread each bar over the empty ones beside it, which only mean that levels lie far apart."""
    filled = np.flatnonzero(line.y)
    if len(filled) < 3:
        return line
    gaps = np.diff(filled)
    # A gap is part of a comb if the next gap is about as wide. Others are real, and stay.
    beside = np.maximum(np.append(gaps[1:], 1), np.append(1, gaps[:-1]))
    reach = np.where((gaps <= WIDEST_TOOTH) & (gaps <= 3 * beside), gaps / 2, 0.5)
    starts = filled + 0.5 - np.append(0.5, reach)
    stops = filled + 0.5 + np.append(reach, 0.5)
    below = np.append(0, np.cumsum(line.y[filled]))
    places = np.column_stack([starts, stops]).ravel()
    shares = np.column_stack([below[:-1], below[1:]]).ravel()
    return Line(line.x, np.diff(np.interp(np.arange(len(line.x)), places, shares)))


def curve_ends(curve: GlobalCurve) -> tuple[float, float]:
    """Return the last value that a curve takes to its lowest, and the first to its highest."""
    rising = np.flatnonzero(np.diff(curve.knots))
    levels = np.array([rising[0], rising[-1] + 1] if rising.size else [0, curve.grid.size - 1])
    low, high = map(curve.source.value_at, curve.grid.offsets(levels))
    return low, high


def curve_line(curve: GlobalCurve) -> Line:
    """Return the output value against the input value."""
    levels = np.linspace(0, curve.grid.size - 1, CURVE_POINTS).round().astype(np.intp)
    x = _values(curve.source, curve.grid.offsets(levels))
    return Line(x, _values(curve.target, curve.knots[levels]))


def _bars_of_result(counted: RawCounts, grey: GreyRange, own: GreyRange) -> Line:
    if not isinstance(counted, IntegerCounts):
        return bars(counted.histogram(own), own)
    # Narrow integers get the source's bars where they fit them, so that heights compare.
    values = counted.counts.nonzero()[0] + counted.first
    if len(values) and not (grey.whole and grey.span < 2**16 and grey.holds(values).all()):
        grey = GreyRange(int(values[0]), int(values[-1]))
    return bars(counted.histogram(grey), grey)


def bars_of_pairs(
    stack: Stack, grey_ranges: PerHistogram[GreyRange], greys_after: PerHistogram[GreyRange]
) -> list[tuple[Line, Line]]:
    """Return, for each histogram, the bars of the measured pixels before and after."""

    def both(sums: Sums, grey: GreyRange, own: GreyRange) -> tuple[Line, Line] | None:
        if not sums.moments.pixels:
            return None
        return bars(sums.before.histogram(grey), grey), _bars_of_result(sums.after, grey, own)

    sums = stack.evaluate(sum_pairs, grey_ranges, greys_after)
    return list(filter(None, map_values(both, sums, grey_ranges, greys_after)))
