"""Methods that keep brightness by equalizing parts of the histogram in place."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal

import numpy as np

from .spec import Parameter, method
from .steps import (
    Counts,
    Curve,
    Parts,
    Statistic,
    cut,
    identity,
    mean,
    mean_after,
    mean_level,
    median_level,
    split,
    spread,
)

splitting = partial(method, "Split histogram")

DEEPEST_AUTO = 8

Depth = Annotated[
    int | Literal["auto"],
    Parameter(
        "How many times every part is split. Deeper keeps brightness better and enhances less; "
        "auto takes the least depth that meets the tolerance.",
        0,
        16,
        choices=("auto",),
    ),
]
Tolerance = Annotated[
    float,
    Parameter(
        "With depth auto: the accepted brightness error, as a share of the range.", 0.0, 1.0, 0.005
    ),
]


def recursive(
    counts: Counts,
    at: Statistic,
    equalize: Callable[[Counts, Parts], Curve],
    depth: int | Literal["auto"],
    tolerance: float,
) -> Curve:
    """Split to the given depth, or just deep enough to keep the mean, and equalize the parts."""
    if depth != "auto":
        return equalize(counts, split(counts, at, depth))
    wanted = mean(counts)
    tried = []
    for trial in range(DEEPEST_AUTO + 1):
        curve = equalize(counts, split(counts, at, trial))
        error = abs(mean_after(counts, curve) - wanted)
        if error <= tolerance * (len(counts) - 1):
            return curve
        tried.append((error, trial, curve))
    return min(tried)[2]


@splitting(
    "BBHE: mean split",
    "Strong contrast with less brightness shift than plain equalization.",
    "Kim 1997",
)
def bbhe(counts: Counts) -> Curve:
    """Split at the mean, and spread both halves in place."""
    return spread(counts, split(counts, at=mean_level))


@splitting(
    "DSIHE: median split",
    "Strong contrast for images with about as much dark area as bright.",
    "Wan, Chen and Zhang 1999",
)
def dsihe(counts: Counts) -> Curve:
    """Split at the median, and spread both halves in place."""
    return spread(counts, split(counts, at=median_level))


def _mean_of_every_cut(counts: Counts) -> Curve:
    """Return the output mean for each cut, in O(L).

    Over a part of n pixels, the sum of h times its cumulative count is (n² + sum of h²) / 2.
    """

    def pixels_and_ranks(part: Counts) -> tuple[Counts, Counts]:
        n = part.cumsum()
        squares = (part**2).cumsum()
        return n, n + np.divide(squares, n, out=np.zeros(len(n)), where=n > 0)

    top = len(counts) - 1
    cuts = identity(counts)[:-1]
    below, lower = pixels_and_ranks(counts[:-1])
    above, upper = (each[::-1] for each in pixels_and_ranks(counts[:0:-1]))
    sums = cuts * lower / 2 + ((cuts + 1) * above + (top - cuts - 1) * upper / 2)
    return np.asarray(sums / (below[-1] + counts[top]))


@splitting(
    "MMBEBHE: best split",
    "Strong contrast, split where the mean brightness moves least.",
    "Chen and Ramli 2003, 2004",
)
def mmbebhe(
    counts: Counts,
    *,
    search: Annotated[
        Literal["exact", "estimate"],
        Parameter(
            "exact tries the true error of every cut; estimate is the paper's recurrence, "
            "which can miss the best one.",
            choices=("exact", "estimate"),
        ),
    ] = "exact",
) -> Curve:
    """Split at the level that gives the least mean error, and spread both halves in place."""
    if search == "exact":
        errors = _mean_of_every_cut(counts) - mean(counts)
    else:
        levels = len(counts)
        total = counts.sum()
        increments = total - levels * counts[:-1]
        increments[0] = levels * (total - counts[0]) - 2 * (np.arange(levels) * counts).sum()
        errors = np.cumsum(increments)
    return spread(counts, cut(counts, at=[np.abs(errors).argmin()]))


@splitting(
    "RMSHE: recursive mean split",
    "Lets you trade contrast for faithful brightness with one number.",
    "Chen and Ramli 2003, 2004",
)
def rmshe(counts: Counts, *, depth: Depth = 2, tolerance: Tolerance = 0.01) -> Curve:
    """Split every part at its mean, `depth` times, and spread the parts in place."""
    return recursive(counts, mean_level, spread, depth, tolerance)


@splitting(
    "RSIHE: recursive median split",
    "Trades contrast for faithful brightness, in parts of equal pixel counts.",
    "Sim, Tso and Tan 2007",
)
def rsihe(counts: Counts, *, depth: Depth = 2, tolerance: Tolerance = 0.01) -> Curve:
    """Split every part at its median, `depth` times, and spread the parts in place."""
    return recursive(counts, median_level, spread, depth, tolerance)
