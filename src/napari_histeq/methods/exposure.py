"""Methods that cut the histogram according to exposure, to open up dark images."""

import math
from functools import partial
from typing import Annotated, Literal

import numpy as np

from .spec import Parameter, method
from .steps import (
    Counts,
    Curve,
    clip_flat,
    cut,
    identity,
    mean,
    mean_after,
    mean_level,
    round_half_up,
    spread,
)

exposure = partial(method, "Exposure")

MOST_PASSES = 20


def _exposure_threshold(counts: Counts) -> int:
    return min(round_half_up(len(counts) - mean(counts)), len(counts) - 1)


def _deviation_threshold(counts: Counts) -> int:
    variance = mean_after(counts, (identity(counts) - mean(counts)) ** 2)
    return min(round_half_up(len(counts) - math.sqrt(variance)), len(counts) - 1)


def _spread_quarters(counts: Counts, weights: Counts, threshold: int) -> Curve:
    """Start a part at the threshold, and one in each half at the mirror image of its mean."""
    halves = np.array([0, threshold, len(counts)], dtype=np.int64)
    mirrored = halves[:-1] + halves[1:] - mean_level(counts, halves)
    starts = {round_half_up(level) for level in mirrored if not math.isnan(level)}
    return spread(weights, np.array(sorted({*halves, *starts}), dtype=np.int64))


@exposure(
    "ESIHE: exposure split",
    "Brightens under-exposed images and darkens over-exposed ones, with noise held in check.",
    "Singh and Kapoor 2014",
)
def esihe(counts: Counts) -> Curve:
    """Cap at the flat count, split at L minus the mean, and spread in place."""
    return spread(clip_flat(counts), cut(counts, at=[_exposure_threshold(counts)]))


@exposure(
    "R-ESIHE: repeated exposure split",
    "Repeats the exposure correction until brightness settles, for very dark images.",
    "Singh, Kapoor and Sinha 2015",
)
def r_esihe(
    counts: Counts,
    *,
    tolerance: Annotated[
        float,
        Parameter(
            "Stop once a pass moves the mean by less than this share of the range.", 0.0, 1.0, 0.005
        ),
    ] = 0.01,
) -> Curve:
    """Repeat `esihe` on its own rounded result until the mean settles, at most 20 times."""
    levels = np.arange(len(counts), dtype=np.int64)
    before = mean(counts)
    for _ in range(MOST_PASSES):
        last = esihe(counts)
        reached = levels
        rounded = (last + 0.5).astype(np.int64)
        counts = np.bincount(rounded, counts, len(counts)).astype(float)
        levels = rounded[levels]
        after = mean(counts)
        if abs(after - before) < tolerance * len(counts):
            break
        before = after
    return last[reached]


@exposure(
    "RS-ESIHE: four exposure parts",
    "An exposure correction in four parts, for dark images with bright details.",
    "Singh, Kapoor and Sinha 2015",
)
def rs_esihe(
    counts: Counts,
    *,
    plateau: Annotated[
        Literal["none", "flat"],
        Parameter(
            "The cap: none, as published, or the flat count, which is milder.",
            choices=("none", "flat"),
        ),
    ] = "none",
) -> Curve:
    """Split at L minus the mean, split both halves again, and spread in place."""
    weights = clip_flat(counts) if plateau == "flat" else counts
    return _spread_quarters(counts, weights, _exposure_threshold(counts))


@exposure(
    "SIDCSIHE: deviation split",
    "Opens up dark, low-contrast images and keeps nearly all their grey levels.",
    "Sandeepa, Jagadale and Bhat 2018",
)
def sidcsihe(counts: Counts) -> Curve:
    """Cap at the flat count, split at L minus the standard deviation, and spread in place."""
    return spread(clip_flat(counts), cut(counts, at=[_deviation_threshold(counts)]))


@exposure(
    "RS-SIDCSIHE: four deviation parts",
    "A restrained enhancement proposed for mammograms and other dark medical images.",
    "Sandeepa, Jagadale and Bhat 2020",
)
def rs_sidcsihe(counts: Counts) -> Curve:
    """Cap at the flat count, split at L minus the standard deviation, and both halves again."""
    return _spread_quarters(counts, clip_flat(counts), _deviation_threshold(counts))
