"""The figures themselves, from sums that add up over blocks."""

import math
from dataclasses import dataclass

import numpy as np

from ..pixels import Array, Floats, GreyRange

COLUMNS = ("ambe", "mse", "psnr", "entropy_before", "entropy_after", "contrast_gain", "peak")

#: The figures of one histogram by column, with the mean brightnesses that the dock plots.
Row = dict[str, float]


@dataclass(frozen=True)
class Moments:
    """Means, and sums of squares about them, in offsets of the grey range."""

    pixels: float
    mean_before: float
    mean_after: float
    spread_before: float
    spread_after: float
    squared_errors: float

    @classmethod
    def of(
        cls, before: Array, after: Array, grey: GreyRange, weights: Floats | None = None
    ) -> "Moments":
        """Return the moments of paired values."""

        def total(values: Floats) -> float:
            return float((values if weights is None else values * weights).sum())

        if not len(before):
            return cls(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        old, new = grey.distances(before), grey.distances(after)
        pixels = len(old) if weights is None else float(weights.sum())
        with np.errstate(over="ignore", invalid="ignore"):
            # Relative to the first value, so that a constant image has no spread at all.
            was, now = (float(each[0]) + total(each - each[0]) / pixels for each in (old, new))
            spreads = total((old - was) ** 2), total((new - now) ** 2)
            return cls(pixels, was, now, *spreads, total((new - old) ** 2))

    def __add__(self, other: "Moments") -> "Moments":
        if not (self.pixels and other.pixels):
            return self if self.pixels else other
        share = other.pixels / (self.pixels + other.pixels)
        before, after = other.mean_before - self.mean_before, other.mean_after - self.mean_after
        return Moments(
            self.pixels + other.pixels,
            self.mean_before + share * before,
            self.mean_after + share * after,
            self.spread_before + other.spread_before + share * self.pixels * before * before,
            self.spread_after + other.spread_after + share * self.pixels * after * after,
            self.squared_errors + other.squared_errors,
        )


def entropy(counts: Array) -> float:
    """Return the entropy of some counts, in bits."""
    shares = counts[counts > 0] / counts.sum()
    return float(0.0 - (shares * np.log2(shares)).sum())


def mean_of(rows: Floats) -> Floats:
    """Average along the first axis, over the finite figures if there are any.

    So a blank slice's infinite PSNR does not swamp the rest.
    """
    finite = np.isfinite(rows)
    with np.errstate(invalid="ignore", over="ignore"):
        means = np.where(finite, rows, 0).sum(axis=0) / finite.sum(axis=0)
    others: Floats = np.fmax.reduce(rows, axis=0, initial=np.nan)
    return np.where(finite.any(axis=0), means, others)


def score(moments: Moments, entropies: tuple[float, float], grey: GreyRange) -> Row:
    """Return the figures in the image's own units; NaN where no pixel was counted."""
    unit = grey.unit
    peak = grey.span / grey.unit
    if not moments.pixels:
        return dict.fromkeys((*COLUMNS, "mean_before", "mean_after"), math.nan) | {"peak": peak}
    mse = moments.squared_errors / moments.pixels
    with np.errstate(divide="ignore"):
        psnr = float(20 * np.log10(grey.span) - 10 * np.log10(mse)) if mse else math.inf
    if moments.spread_before:
        gain = math.sqrt(moments.spread_after / moments.spread_before)
    else:
        gain = math.inf if moments.spread_after else 1.0
    return {
        "ambe": abs(moments.mean_after - moments.mean_before) / unit,
        "mse": mse / unit / unit,
        "psnr": psnr,
        "entropy_before": entropies[0],
        "entropy_after": entropies[1],
        "contrast_gain": gain,
        "peak": peak,
        "mean_before": grey.low + moments.mean_before / unit,
        "mean_after": grey.low + moments.mean_after / unit,
    }
