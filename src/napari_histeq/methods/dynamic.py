"""Methods that cut at peaks or valleys, and share the range out among the parts."""

import math
import operator
from functools import partial
from itertools import pairwise
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from .spec import Parameter, method
from .steps import (
    Counts,
    Curve,
    Parts,
    cut,
    identity,
    occupied,
    part_totals,
    restore_mean,
    round_half_up,
    spread,
)

# On a sparse 16-bit histogram, peaks and valleys are all noise: hence the bins.
dynamic = partial(method, "Dynamic", bins=256)

#: The share of a normal distribution that lies within one standard deviation of its mean.
NORMAL_SHARE = 0.683


def _distances(counts: Counts, radius: int) -> NDArray[np.float64]:
    """Return the taps of a filter, in units of a 256-level histogram's levels."""
    scale = len(counts) / 256
    reach = round_half_up(radius * scale)
    return np.arange(-reach, reach + 1) / scale


def _smooth(values: Counts, taps: NDArray[np.float64], edge: str = "constant") -> Counts:
    reach = len(taps) // 2
    ends = (values[0], values[-1]) if edge == "repeat" else (0.0, 0.0)
    padded = np.concatenate([np.full(reach, ends[0]), values, np.full(reach, ends[1])])
    return np.convolve(padded, taps, mode="valid")


def _slopes(values: Counts) -> NDArray[np.float64]:
    """Return the sign of each difference, with rounding noise taken as flat."""
    steps = values[1:] - values[:-1]
    signs: NDArray[np.float64] = np.sign(steps) * (np.abs(steps) > 1e-11 * values.max())
    return signs


def _maxima(values: Counts, within: tuple[int, int]) -> list[int]:
    """Return the local maxima strictly inside two levels; of a flat top, its middle."""
    slopes = _slopes(values)
    moves = slopes.nonzero()[0]
    turns = (slopes[moves[:-1]] > 0) & (slopes[moves[1:]] < 0)
    tops = (moves[:-1][turns] + 1 + moves[1:][turns]) // 2
    return [top for top in tops.tolist() if within[0] < top < within[1]]


def _share_out(weights: Counts, parts: Parts, emphasis: float) -> Curve:
    """Spread the parts over consecutive shares, in proportion to span x log(pixels)^emphasis."""
    spans = parts[1:] - parts[:-1]
    factors = spans * np.log10(np.maximum(part_totals(weights, parts), 1)) ** emphasis
    ends = np.concatenate([[0.0], np.cumsum(factors if factors.any() else spans)])
    return spread(weights, parts, onto=ends / ends[-1] * (len(weights) - 1))


def _split_dominated(counts: Counts, parts: Parts) -> Parts:
    """Cut each part that is flatter than a bell at one deviation from its mean, recursively."""
    edges = set()
    pending = list(pairwise(parts.tolist()))
    listed = counts.tolist()
    while pending:
        first, stop = pending.pop()
        edges |= {first, stop}
        part = listed[first:stop]
        levels = range(first, stop)
        if not (total := sum(part)):
            continue
        mean = sum(map(operator.mul, part, levels)) / total
        squares = sum([count * (k - mean) ** 2 for k, count in enumerate(part, first)])
        deviation = math.sqrt(squares / total) + 1e-9
        low, high = max(math.ceil(mean - deviation), first), min(int(mean + deviation) + 1, stop)
        if 0 < sum(listed[low:high]) <= NORMAL_SHARE * total:
            pending += [(first, low), (high, stop)]
    return np.array(sorted(edges), np.int64)


@dynamic(
    "DHE: valley split",
    "Stretches every mode of the histogram without letting a large one swamp the small.",
    "Abdullah-Al-Wadud et al. 2007",
)
def dhe(
    counts: Counts,
    *,
    emphasis: Annotated[
        float, Parameter("How much more range the parts with many pixels get.", 0.0, 5.0, 0.25)
    ] = 0.0,
) -> Curve:
    """Cut at the valleys, cut again the parts that are not bell-shaped, and share out the range."""
    used = occupied(counts)
    smoothed = _smooth(counts, np.ones_like(_distances(counts, 1)))
    parts = cut(counts, at=_maxima(smoothed.max() - smoothed, used), within=used)
    return _share_out(counts, _split_dominated(counts, parts), emphasis)


def _broad_peaks(counts: Counts) -> list[int]:
    """Return the levels with 8 rises before and 4 falls after them, once smoothed."""
    levels = counts.nonzero()[0]
    scale = len(counts) / 256
    filled = np.interp(identity(counts), levels, counts[levels])
    gaussian = np.exp(-0.5 * (_distances(counts, 4) / 1.0762) ** 2)
    slopes = _slopes(_smooth(filled, gaussian, edge="repeat"))
    slopes[1:-1] = np.where(slopes[:-2] == slopes[2:], slopes[2:], slopes[1:-1])
    rises, falls = max(round_half_up(8 * scale), 1), max(round_half_up(4 * scale), 1)
    net = np.concatenate([[0.0], np.cumsum(slopes)])
    tops = np.arange(rises, len(counts) - falls)
    found = tops[
        (net[tops] - net[tops - rises] == rises) & (net[tops] - net[tops + falls] == falls)
    ]
    return [top for top in found.tolist() if levels[0] < top < levels[-1]]


@dynamic(
    "BPDHE: peak split",
    "Equalizes between the histogram's peaks, then restores the mean brightness.",
    "Ibrahim and Kong 2007",
    rescales=True,
)
def bpdhe(counts: Counts) -> Curve:
    """Cut at the broad peaks, share out the range, and scale the curve back to the mean."""
    parts = cut(counts, at=_broad_peaks(counts), within=occupied(counts))
    return restore_mean(counts, _share_out(counts, parts, emphasis=1))


@dynamic(
    "BPDFHE: fuzzy peak split",
    "Keeps the mean brightness, and copes with ragged or gappy histograms.",
    "Sheet et al. 2010",
    rescales=True,
)
def bpdfhe(counts: Counts) -> Curve:
    """Blur the histogram, cut at its peaks, share out the range, and scale back to the mean."""
    used = occupied(counts)
    fuzzy = _smooth(counts, np.maximum(1 - np.abs(_distances(counts, 4)) / 4, 0))
    parts = cut(counts, at=_maxima(fuzzy, used), within=used)
    return restore_mean(counts, _share_out(fuzzy, parts, emphasis=1))
