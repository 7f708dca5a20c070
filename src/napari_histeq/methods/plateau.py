"""Methods that limit noise by capping the histogram."""

from functools import partial
from typing import Annotated, Literal

import numpy as np

from .spec import Parameter, method
from .steps import (
    Counts,
    Curve,
    clip,
    clip_flat,
    clip_strictly,
    mean_count,
    mean_level,
    median_level,
    median_occupied,
    occupied,
    rounded_mean_level,
    split,
    spread,
    whole,
)

plateau_limited = partial(method, "Plateau limit")


def _doubt_tiny_limit(clip_limit: float) -> str | None:
    if clip_limit > 0.1:
        return None
    return (
        f"clip_limit={clip_limit:g} changes next to nothing: it is a multiple of the flat count, "
        f"as in OpenCV. For scikit-image's {clip_limit:g}, give {256 * clip_limit:g}."
    )


ClipLimit = Annotated[
    float,
    Parameter(
        "The cap on counts, as a multiple of a flat histogram's. "
        "Higher gives more contrast and more noise.",
        0.01,
        1000.0,
        0.5,
        doubt=_doubt_tiny_limit,
    ),
]
Clipping = Annotated[
    Literal["once", "strict"],
    Parameter(
        "once shares the excess out above the cap, as OpenCV does. strict keeps to the cap, "
        "which is then Fiji's maximum slope.",
        choices=("once", "strict"),
    ),
]


@plateau_limited(
    "BHEPL: mean plateau",
    "Clear contrast without blowing up the noise of large flat areas.",
    "Ooi, Kong and Ibrahim 2009",
)
def bhepl(counts: Counts) -> Curve:
    """Split at the mean, cap each half at its mean count, and spread in midpoint form."""
    halves = split(counts, at=mean_level)
    return spread(clip(counts, halves, limit=mean_count), halves, midpoint=True)


@plateau_limited(
    "BHEPL-D: median plateau",
    "Natural contrast that merges few grey levels, so faint detail survives.",
    "Ooi and Isa 2010",
)
def bhepl_d(counts: Counts) -> Curve:
    """Split at the mean, and cap each half at the median of its non-zero counts."""
    halves = split(counts, at=mean_level)
    return spread(clip(counts, halves, limit=median_occupied), halves)


@plateau_limited(
    "DQHEPL: quartile plateaus",
    "Stretches a narrow histogram to the full range while the median stays put.",
    "Ooi and Isa 2010",
)
def dqhepl(counts: Counts) -> Curve:
    """Split at the quartiles, cap each part at its mean count, and stretch about the median."""
    cumulative = np.cumsum(counts)
    top = len(counts) - 1
    m0, m4 = occupied(counts)
    m1, m2, m3 = np.searchsorted(cumulative, cumulative[-1] * np.array([0.25, 0.5, 0.75])).tolist()
    n1 = m2 * (m1 - m0) / (m2 - m0) if m2 > m0 else m2
    n3 = m2 + (top - m2) * (m3 - m2) / (m4 - m2) if m4 > m2 else m2
    quarters = np.array([m0, m1 + 1, m2 + 1, m3 + 1, m4 + 1], dtype=np.int64)
    targets = np.array([0, n1, m2, n3, top], dtype=np.float64)
    return spread(clip(counts, quarters, limit=mean_count), quarters, onto=targets)


@plateau_limited(
    "CHE: clipped",
    "One curve with an adjustable limit on how much noise is amplified.",
    "As described by Ooi and Isa 2010",
)
def che(counts: Counts, *, clip_limit: ClipLimit = 3.0, clipping: Clipping = "once") -> Curve:
    """Cap the counts, share the excess evenly among all levels, and spread over the range."""
    if clipping == "strict":
        return spread(clip_strictly(counts, clip_limit))
    clipped = clip_flat(counts, clip_limit)
    return spread(clipped + (counts - clipped).mean())


@plateau_limited(
    "MMSICHE: median-mean plateau",
    "A mild, natural enhancement that stays close to the original brightness.",
    "Singh and Kapoor 2014",
)
def mmsiche(
    counts: Counts,
    *,
    plateau: Annotated[
        Literal["median", "mean"],
        Parameter(
            "The cap: the median of the non-zero counts, or the mean of all counts.",
            choices=("median", "mean"),
        ),
    ] = "median",
) -> Curve:
    """Split at the median and each half at its rounded mean; cap all counts at one plateau."""
    quarters = split(counts, at=rounded_mean_level, parts=split(counts, at=median_level))
    limit = median_occupied if plateau == "median" else mean_count
    return spread(clip(counts, whole(counts), limit), quarters)
