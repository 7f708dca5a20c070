"""Histograms and curves, reduced to what a plot can show."""

import math
from typing import NamedTuple

import numpy as np

from ..engine.grey import GreyRange
from ..engine.grid import Grid
from ..engine.kernels import Floats
from ..engine.stack import Objects, Stack
from ..engine.tally import Histogram, Tally, Window
from ..engine.transfer import Transfer
from .pairs import sum_pairs

BARS, CURVE_POINTS = 256, 1024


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


def bars_after(found: Histogram, transfer: Transfer) -> Line:
    """Return the bars of a histogram once a curve is applied."""
    grid, target, counts = found.grid, transfer.target, found.on(transfer.grid).counts
    if target != transfer.source:
        grid = Grid.of_bins(target.span, min(BARS, found.grid.size))
    return bars(Histogram(grid, grid.pool(transfer.knots, counts)), target)


def curve_line(transfer: Transfer) -> Line:
    """Return the output value against the input value."""
    levels = np.linspace(0, transfer.grid.size - 1, CURVE_POINTS).round().astype(np.intp)
    x = _values(transfer.source, transfer.grid.offsets(levels))
    return Line(x, _values(transfer.target, transfer.knots[levels]))


def _bars_of_result(counted: Tally, grey: GreyRange, own: GreyRange) -> Line:
    if not isinstance(counted, Window):
        return bars(counted.histogram(own), own)
    # Narrow integers get the source's bars where they fit them, so that heights compare.
    values = counted.counts.nonzero()[0] + counted.first
    if len(values) and not (grey.whole and grey.span < 2**16 and grey.holds(values).all()):
        grey = GreyRange(int(values[0]), int(values[-1]))
    return bars(counted.histogram(grey), grey)


def bars_of_pairs(stack: Stack, greys: Objects, greys_after: Objects) -> list[tuple[Line, Line]]:
    """Return, for each histogram, the bars of the measured pixels before and after."""
    sums = stack.solve(sum_pairs, greys, greys_after)
    return [
        (bars(each.before.histogram(grey), grey), _bars_of_result(each.after, grey, own))
        for each, grey, own in np.broadcast(sums, greys, greys_after)
        if each.moments.pixels
    ]
