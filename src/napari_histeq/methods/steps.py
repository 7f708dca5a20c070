"""The steps that methods are built from: cut, clip, weight and spread.

A *curve* is a lookup table of floats: the output level for each input level. Spreading a histogram
makes its scaled CDF the curve.

A histogram has levels 0..L-1. Its division into parts is an array of edges: part i holds the
levels from `parts[i]` up to, but not including, `parts[i + 1]`.
"""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._jit import kernel, numpy_form

#: Floats, because binning shares a level between two bins. They are exact up to 2**53.
Counts = NDArray[np.float64]
Curve = NDArray[np.float64]
Parts = NDArray[np.int64]
#: A figure for each part of a histogram; NaN where a part has none.
Statistic = Callable[[Counts, Parts], NDArray[np.float64]]

#: The percentage of pixels that ImageJ's one click saturates.
SATURATED = 0.35


def round_half_up(value: float) -> int:
    """Round to a whole number, halves up."""
    return math.floor(value + 0.5)


def identity(counts: Counts) -> Curve:
    """Return the curve that changes nothing."""
    return np.arange(len(counts), dtype=np.float64)


def whole(counts: Counts) -> Parts:
    """Return all levels as one part."""
    return np.array([0, len(counts)], dtype=np.int64)


def occupied(counts: Counts) -> tuple[int, int]:
    """Return the lowest and the highest level that hold pixels."""
    filled = counts > 0
    return int(filled.argmax()), len(counts) - 1 - int(filled[::-1].argmax())


def is_varied(counts: Counts) -> bool:
    """Tell whether at least two levels hold pixels."""
    return bool(np.count_nonzero(counts > 0) > 1)


def saturating(counts: Counts, percent: float) -> tuple[int, int]:
    """Return the lowest and the highest level, once a percentage is taken off both ends."""
    most = math.floor(counts.sum() * percent / 200)
    below = counts.cumsum()
    return int(below.searchsorted(most, "right")), int(below.searchsorted(below[-1] - most))


def mean(counts: Counts) -> float:
    """Return the mean level."""
    return mean_after(counts, identity(counts))


def mean_after(counts: Counts, curve: Curve) -> float:
    """Return the mean level once the curve is applied, unrounded."""
    return float((counts * curve).sum() / counts.sum())


# Figures of parts


def part_totals(counts: Counts, parts: Parts) -> NDArray[np.float64]:
    """Return each part's total count."""
    totals = np.zeros(len(parts) - 1)
    filled = parts[1:] > parts[:-1]
    totals[filled] = np.add.reduceat(counts[: parts[-1]], parts[:-1][filled])
    return totals


def mean_level(counts: Counts, parts: Parts) -> NDArray[np.float64]:
    """Return each part's mean level."""
    totals = part_totals(counts, parts)
    totals[totals == 0] = np.nan
    return part_totals(counts * identity(counts), parts) / totals


def median_level(counts: Counts, parts: Parts) -> NDArray[np.float64]:
    """Return each part's first level at which the cumulative count reaches half."""
    medians = np.full(len(parts) - 1, np.nan)
    for i in np.flatnonzero(part_totals(counts, parts)):
        running = counts[parts[i] : parts[i + 1]].cumsum()
        medians[i] = parts[i] + running.searchsorted(running[-1] / 2)
    return medians


def rounded_mean_level(counts: Counts, parts: Parts) -> NDArray[np.float64]:
    """Return each part's mean level, rounded with halves up."""
    return np.floor(mean_level(counts, parts) + 0.5)


def mean_count(counts: Counts, parts: Parts) -> NDArray[np.float64]:
    """Return each part's mean count, empty levels included."""
    means: NDArray[np.float64] = part_totals(counts, parts) / np.maximum(parts[1:] - parts[:-1], 1)
    return means


def median_occupied(counts: Counts, parts: Parts) -> NDArray[np.float64]:
    """Return the median of each part's non-zero counts."""
    medians = np.zeros(len(parts) - 1)
    for i in range(len(medians)):
        part = counts[parts[i] : parts[i + 1]]
        ranked = np.sort(part[part > 0])
        if len(ranked):
            medians[i] = (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2
    return medians


# Cutting


def cut(counts: Counts, at: Iterable[Any], within: tuple[int, int] | None = None) -> Parts:
    """Cut the levels, or those `within` two bounds, so that a part ends at each given level."""
    first, last = within or (0, len(counts) - 1)
    starts = {min(max(int(level), first), last - 1) + 1 for level in at}
    return np.array(sorted({first, *starts, last + 1}), dtype=np.int64)


def _halve(parts: Parts, levels: NDArray[np.float64]) -> Parts:
    divisible = (parts[1:] - parts[:-1] > 1) & ~np.isnan(levels)
    ends = np.minimum(np.maximum(levels, parts[:-1]), parts[1:] - 2)[divisible]
    return np.sort(np.concatenate([parts, ends.astype(np.int64) + 1]))


def split(counts: Counts, at: Statistic, depth: int = 1, parts: Parts | None = None) -> Parts:
    """Cut every part at the floor of a figure of its own, `depth` times over."""
    parts = whole(counts) if parts is None else parts
    for _ in range(depth):
        parts = _halve(parts, at(counts, parts))
    return parts


# Clipping and weighting


def per_level(values: NDArray[np.float64], parts: Parts) -> NDArray[np.float64]:
    """Repeat each part's value for all its levels."""
    return values.repeat(parts[1:] - parts[:-1])


def clip(counts: Counts, parts: Parts, limit: Statistic) -> Counts:
    """Cap each part at a figure of its own."""
    clipped = counts.copy()
    inside = clipped[parts[0] : parts[-1]]
    np.minimum(inside, per_level(limit(counts, parts), parts), out=inside)
    return clipped


def clip_flat(counts: Counts, times: float = 1.0) -> Counts:
    """Cap all counts at a multiple of the count that a flat histogram would have."""
    clipped: Counts = np.minimum(counts, times * counts.sum() / len(counts))
    return clipped


def clip_strictly(counts: Counts, times: float) -> Counts:
    """Cap counts at a multiple of the flat count, and lift those below until the total is kept.

    It works along the last axis.
    """
    total = counts.sum(axis=-1, keepdims=True)
    cap = max(times, 1) * total / counts.shape[-1]
    capped = counts >= cap
    while True:  # Each lift may bring further counts to the cap, and so must be raised.
        missing = total - np.where(capped, cap, counts).sum(axis=-1, keepdims=True)
        lifted = counts + missing / np.maximum((~capped).sum(axis=-1, keepdims=True), 1)
        if not (reached := (lifted > cap) & ~capped).any():
            return np.asarray(np.where(capped, cap, np.maximum(lifted, 0)))
        capped |= reached


def power_law(counts: Counts, low: float, high: float, power: ArrayLike) -> Counts:
    """Bend counts from `low` to `high` onto 0..`high` by a power; those beyond saturate."""
    if high <= low:
        return np.where(counts >= low, high, 0.0)
    ratio = np.minimum(np.maximum(counts - low, 0.0) / (high - low), 1.0)
    weights: Counts = high * ratio ** np.asarray(power)
    return weights


def share_within(weights: Counts, least: Counts, most: Counts) -> Counts:
    """Return a multiple of the weights, held within bounds, that adds up to 1 if they allow it."""
    if least.sum() >= 1:
        return np.asarray(least / least.sum())
    # The sum is piecewise linear in the factor, and bends where a weight meets a bound.
    weights = np.maximum(weights, 1e-9 * weights.max())
    factors = np.concatenate([least / weights, most / weights])
    order = factors.argsort()
    slopes = np.maximum(np.concatenate([weights, -weights])[order].cumsum(), 0)
    sums = least.sum() + np.append(0.0, np.cumsum(slopes[:-1] * np.diff(factors[order])))
    shares: Counts = np.clip(np.interp(1.0, sums, factors[order]) * weights, least, most)
    return shares


# Spreading


@kernel
def _spread_in_one_loop(
    weights: Counts, parts: Parts, onto: Curve | None, own_share: float
) -> Curve:
    curve = np.empty(len(weights))
    curve[: parts[0]] = 0.0
    curve[parts[-1] :] = len(curve) - 1.0
    for i in range(len(parts) - 1):
        part = weights[parts[i] : parts[i + 1]]
        target = curve[parts[i] : parts[i + 1]]
        low, high = (parts[i] + 0.0, parts[i + 1] - 1.0) if onto is None else (onto[i], onto[i + 1])
        total = 0.0
        for k in range(len(part)):
            target[k] = total + own_share * part[k]
            total += part[k]
        if total == 0:
            total = max(len(part) - 1.0, 1.0)
            for k in range(len(part)):
                target[k] = k
        for k in range(len(part)):
            # Multiplying first keeps exact halves exact, for rounding.
            target[k] = min(low + (high - low) * target[k] / total, high)
    return curve


@numpy_form(of=_spread_in_one_loop)
def _spread(weights: Counts, parts: Parts, onto: Curve | None, own_share: float) -> Curve:
    edges = parts.tolist()
    curve = np.empty(len(weights))
    curve[: edges[0]] = 0.0
    curve[edges[-1] :] = len(curve) - 1.0
    for i, (first, stop) in enumerate(pairwise(edges)):
        low, high = (first, stop - 1) if onto is None else (onto[i], onto[i + 1])
        part = curve[first:stop]
        own = weights[first:stop]
        if first == stop:
            continue
        total = np.add.accumulate(own, out=part)[-1]
        if not total:
            part[:] = np.arange(len(part))
            total = max(len(part) - 1.0, 1.0)
        elif own_share != 1:
            part[:] = np.append(0.0, part[:-1]) + own_share * own
        part *= high - low
        part /= total
        np.minimum(part + low, high, out=part)
    return curve


def spread(
    weights: Counts,
    parts: Parts | None = None,
    *,
    onto: NDArray[np.float64] | None = None,
    midpoint: bool = False,
) -> Curve:
    """Equalize each part: in place, or part i over `onto[i]`..`onto[i + 1]`.

    The midpoint form counts only half of a level's own weight. A part without weight is mapped
    linearly, and levels outside all parts go to the ends of the range.
    """
    return _spread(
        weights, whole(weights) if parts is None else parts, onto, 0.5 if midpoint else 1.0
    )


def restore_mean(counts: Counts, curve: Curve) -> Curve:
    """Scale a curve so that it keeps the mean, then clamp it to the range."""
    scaled: Curve = curve * (mean(counts) / mean_after(counts, curve))
    return np.minimum(scaled, len(counts) - 1.0, out=scaled)
