"""The curves of CLAHE: the clipped CDFs of many tiles at once, each a row of whole counts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel, numpy_form
from .steps import clip_strictly

Rows = NDArray[Any]


@kernel
def _che_of_rows(counts: Rows, clip_limit: float, curves: Rows) -> None:
    levels = counts.shape[1]
    strip = 512
    sums = np.empty(strip, np.int64)
    top = levels - 1.0
    for row in range(len(counts)):
        total = 0
        for k in range(levels):
            total += counts[row, k]
        if not total:
            for k in range(levels):
                curves[row, k] = k
            continue
        # Sums stay integers, which add fastest: the pixels below the limit, and the levels above.
        limit = clip_limit * total / levels
        most = int(limit)
        below = 0
        above = 0
        for k in range(levels):
            count = counts[row, k]
            below += count if count <= most else 0
            above += count > most
        share = (total - below - above * limit) / levels
        scale = top / total
        below = above = 0
        # A running sum cannot be vectorized, so it gets a loop of its own, a strip at a time, and
        # one number holds both: the levels above in its last 10 bits, the pixels below before them.
        for start in range(0, levels, strip):
            given = counts[row, start : start + strip]
            curve = curves[row, start : start + strip]
            for k in range(len(given)):
                sums[k] = np.int64(given[k]) << 10 if given[k] <= most else 1
            both = 0
            for k in range(len(given)):
                both += sums[k]
                sums[k] = both
            for k in range(len(given)):
                clipped = below + (sums[k] >> 10) + (above + (sums[k] & 1023)) * limit
                level = (clipped + (start + k + 1) * share) * scale
                curve[k] = level if level < top else top
            below += both >> 10
            above += both & 1023


@numpy_form(of=_che_of_rows)
def che_of_rows(counts: Rows, clip_limit: float, curves: Rows) -> None:
    """Fill in the curve of each row."""
    levels = counts.shape[1]
    totals = counts.sum(axis=1, keepdims=True, dtype=np.int64)
    limits = clip_limit * totals / levels
    over = counts > limits
    below = np.where(over, 0, counts).cumsum(axis=1, dtype=np.int64)
    above = over.cumsum(axis=1, dtype=np.int64)
    shares = (totals - below[:, -1:] - above[:, -1:] * limits) / levels
    rising = (below + above * limits + np.arange(1, levels + 1) * shares) * ((levels - 1) / totals)
    curves[:] = np.where(totals > 0, np.minimum(rising, levels - 1), np.arange(levels))


def strict_che_of_rows(counts: Rows, clip_limit: float, curves: Rows) -> None:
    """Do `che_of_rows`, with strict clipping."""
    rising = clip_strictly(counts.astype(float), clip_limit).cumsum(axis=1)
    top = counts.shape[1] - 1
    curves[:] = np.arange(top + 1)
    np.divide(top * rising, rising[:, -1:], out=curves, where=rising[:, -1:] > 0, casting="unsafe")
