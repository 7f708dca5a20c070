"""Methods that reshape the histogram before they equalize it."""

from functools import partial
from typing import Annotated

import numpy as np

from .spec import Needs, Parameter, method
from .splitting import Depth, Tolerance, recursive
from .steps import (
    Counts,
    Curve,
    Parts,
    identity,
    mean,
    mean_level,
    median_level,
    occupied,
    part_totals,
    per_level,
    power_law,
    spread,
)

weighted = partial(method, "Weighted")

Ceiling = Annotated[
    float,
    Parameter("The cap on counts, as a share of the highest. Lower is milder.", 0.01, 1.0, 0.05),
]
Power = Annotated[
    float,
    Parameter("The exponent on counts. Lower is milder and protects rare levels.", 0.01, 4.0, 0.05),
]


@weighted(
    "WTHE: weighted, thresholded",
    "Adjustable strength, from a light touch to nearly plain equalization.",
    "Wang and Ward 2007",
)
def wthe(counts: Counts, *, ceiling: Ceiling = 0.5, power: Power = 0.5) -> Curve:
    """Drop rare levels, cap frequent ones, bend the rest by a power, and spread over the range."""
    floor = 1e-4 * 256 / len(counts) * counts.sum()
    return spread(power_law(counts, floor, ceiling * counts.max(), power))


@weighted(
    "WTHE-mean: brightness-aware",
    "A light touch that holds back more the further the image is from mid-grey.",
    "Dhillon and Goyal",
)
def wthe_mean(counts: Counts, *, ceiling: Ceiling = 0.6, power: Power = 0.75) -> Curve:
    """Cap and bend the counts, lift the uncapped ones by the mean's distance from mid-grey."""
    middle = (len(counts) - 1) / 2
    upper = ceiling * counts.max()
    beta = counts.max() * abs(mean(counts) - middle) / middle
    bent = power_law(counts, counts.min(), upper, power)
    return spread(np.where(counts > upper, upper, bent + beta))


def _spread_weighted(counts: Counts, parts: Parts) -> Curve:
    lowest, highest = occupied(counts)
    beta = counts.max() * abs(mean(counts) - (len(counts) - 1) / 2) / (highest - lowest)
    shares = per_level(part_totals(counts, parts) / counts.sum(), parts)
    return spread(power_law(counts, counts.min(), counts.max(), shares) + beta, parts)


@weighted(
    "RSWHE-M: weighted mean split",
    "A very mild enhancement that barely moves the brightness.",
    "Kim and Chung 2008",
)
def rswhe_m(counts: Counts, *, depth: Depth = 2, tolerance: Tolerance = 0.01) -> Curve:
    """Split as `rmshe`, and bend each part's counts by its share of the pixels."""
    return recursive(counts, mean_level, _spread_weighted, depth, tolerance)


@weighted(
    "RSWHE-D: weighted median split",
    "A very mild enhancement, in parts of equal pixel counts.",
    "Kim and Chung 2008",
)
def rswhe_d(counts: Counts, *, depth: Depth = 2, tolerance: Tolerance = 0.01) -> Curve:
    """Split as `rsihe`, and bend each part's counts by its share of the pixels."""
    return recursive(counts, median_level, _spread_weighted, depth, tolerance)


@weighted(
    "NMHE: detail-weighted",
    "Spends contrast on edges and texture rather than on flat areas.",
    "Poddar et al. 2013",
    needs=Needs.EDGES,
)
def nmhe(counts: Counts, detail: Counts) -> Curve:
    """Spread a blend of the flat histogram and that of the pixels at horizontal edges."""
    flat = 1 / len(counts)
    shares = counts / counts.sum()
    unevenness = np.maximum(flat - shares, 0).sum()
    edges = detail / detail.sum() if detail.any() else shares
    return spread(unevenness * edges + (1 - unevenness) * flat)


@weighted(
    "HMF: modified histogram",
    "Pulls the histogram towards a flat, smooth one first, for a natural look without spikes.",
    "Arici, Dikbas and Altunbasak 2009",
)
def hmf(
    counts: Counts,
    *,
    restraint: Annotated[
        float, Parameter("The pull towards a flat histogram. Higher is milder.", 0.0, 1000.0, 0.5)
    ] = 1.0,
    smoothing: Annotated[
        float, Parameter("The penalty on steps between neighbouring counts.", 0.0, 1e5, 100.0)
    ] = 1000.0,
    stretch: Annotated[
        float, Parameter("How hard the ends are pressed towards black and white.", 0.0, 1000.0, 0.5)
    ] = 0.0,
) -> Curve:
    """Spread the weights nearest to the counts, under penalties on unevenness, steps and ends."""
    from scipy.linalg import solveh_banded  # Slow to import, and needed only here.

    levels = len(counts)
    tension = smoothing * (levels / 256) ** 2
    places = identity(counts) * 255 / (levels - 1)
    diagonal = 1 + restraint + 2 * tension + stretch * ((places <= 20) | (places >= 200))
    diagonal[[0, -1]] -= tension
    bands = np.array([np.full(levels, -tension), diagonal])
    return spread(np.asarray(solveh_banded(bands, counts + restraint * counts.mean()), np.float64))
