"""Methods that solve for the best curve among those that keep the mean."""

import math
from functools import partial
from typing import Annotated

import numpy as np

from .balanced_solver import best_slopes
from .spec import Parameter, method
from .steps import Counts, Curve, identity, mean, occupied, part_totals, per_level, spread

optimal = partial(method, "Mean-preserving")

#: `balanced` solves for at most this many slopes. Longer histograms share a slope among
#: neighbouring steps, which keeps every constraint exact.
MOST_SLOPES = 512


@optimal(
    "Balanced: try this first",
    "For keeping the mean brightness exactly. So a dark image stays dark, and more strength can "
    "then mean less contrast.",
    "Defined by napari-histeq, with no claim of novelty",
    label="Balanced: keeps the brightness",
)
def balanced(
    counts: Counts,
    *,
    strength: Annotated[
        float,
        Parameter(
            "How much common levels are favoured: 0 not at all, 1 as in plain HE.", 0.0, 2.0, 0.05
        ),
    ] = 0.5,
    min_gain: Annotated[
        float, Parameter("No detail is flattened to less than this factor.", 0.0, 1.0, 0.05)
    ] = 0.25,
    max_gain: Annotated[
        float,
        Parameter("No detail or noise is amplified by more than this factor.", 1.0, 1000.0, 0.5),
    ] = 6.0,
) -> Curve:
    """Maximise the weighted log of the curve's steps, keeping the mean and bounding each step."""
    top = len(counts) - 1
    lowest, highest = occupied(counts)
    stride = math.ceil((highest - lowest) / MOST_SLOPES)
    inner = np.arange(lowest, highest, stride)
    runs = np.unique(np.concatenate([[0], inner, [highest, top]])).astype(np.int64)
    lengths = (runs[1:] - runs[:-1]).astype(np.float64)
    inside = (runs[:-1] >= lowest) & (runs[:-1] < highest)

    shares = counts / counts.sum()
    above = np.cumsum(shares[:0:-1])[::-1].copy()
    density = part_totals(shares[:-1] + shares[1:], runs) / (2 * lengths)
    weights = (density / density.max()) ** strength + 1e-9
    slopes = best_slopes(
        lengths,
        weights,
        part_totals(above, runs) / lengths,
        np.where(inside, min_gain, 0.0),
        np.where(inside, max_gain, top / lengths),
    )
    curve = np.zeros(len(counts))
    np.cumsum(per_level(slopes, runs), out=curve[1:])
    return np.minimum(curve, top, out=curve)


def _exponential_mean(rate: float) -> float:
    """Return the mean of the density on 0..1 that is proportional to exp(-rate x)."""
    if rate < 1e-3:
        return 0.5 - rate / 12
    return 1 / rate + math.exp(-rate) / math.expm1(-rate)


@optimal(
    "BPHEME: maximum entropy",
    "The flattest histogram that keeps the mean: strong contrast, with no limit on noise.",
    "Wang and Ye 2005",
)
def bpheme(counts: Counts) -> Curve:
    """Match the histogram to the exponential one that has the same mean."""
    from scipy.optimize import brentq  # Slow to import, and needed only here.

    top = len(counts) - 1
    wanted = mean(counts) / top
    # A bright image is solved as the negative of a dark one, so that exp cannot overflow.
    darkness = min(wanted, 1 - wanted)
    if darkness == 0:
        return identity(counts)
    rate = brentq(lambda rate: _exponential_mean(rate) - darkness, 0, 2 / darkness)
    plain = spread(counts, midpoint=True)
    if rate < 1e-9:
        return plain
    shares = plain / top if wanted < 0.5 else 1 - plain / top
    with np.errstate(divide="ignore"):
        dark: Curve = np.minimum(np.log1p(shares * math.expm1(-rate)) / -rate, 1)
    return top * (dark if wanted < 0.5 else 1 - dark)
