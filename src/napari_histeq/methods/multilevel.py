"""Methods that cut the histogram into the parts that fit it best, by dynamic programming."""

import math
from functools import partial
from typing import Annotated, Literal

import numpy as np

from .spec import Parameter, method
from .steps import Counts, Curve, Parts, spread

multilevel = partial(method, "Multilevel", bins=256)
CITATION = "Menotti, Najman, Facon and Araújo 2007"

MOST_PARTS = 24
#: The search is quadratic, so longer histograms are cut only at this many places.
MOST_PLACES = 1024

PartCount = Annotated[
    int | Literal["auto"],
    Parameter(
        "The number of parts. More keep brightness better and enhance less; auto weighs how well "
        "they fit against how many they are.",
        1,
        MOST_PARTS,
        choices=("auto",),
    ),
]


def _best_parts(counts: Counts, wanted: int | Literal["auto"], about_means: bool) -> Parts:
    """Return the parts with the least squared distance of pixels from their middles or means."""
    size, total = len(counts), counts.sum()
    edges = np.linspace(0, size, min(size, MOST_PLACES) + 1).round().astype(np.int64)
    # Each matrix has a row for where a part stops, and a column for where it starts.
    running = (np.append(0.0, np.cumsum(counts * np.arange(size) ** p))[edges] for p in range(3))
    pixels, moments, squares = (sums[:, None] - sums for sums in running)
    if about_means:
        costs = squares - moments * moments / np.where(pixels > 0, pixels, 1)
    else:
        middles = (edges[:, None] - 1 + edges) / 2
        costs = squares + middles * (middles * pixels - 2 * moments)
    costs[edges[:, None] <= edges] = np.inf

    def score(parts: int) -> float:
        fit = math.sqrt(max(least[parts - 1][-1], 0) / total)
        return 0.8 * fit * 256 / size + math.log2(parts) ** 2

    least, best = [costs[:, 0]], 1
    for parts in range(2, min(MOST_PARTS if wanted == "auto" else wanted, size) + 1):
        if wanted == "auto" and math.log2(parts) ** 2 >= score(best):
            break
        least.append((costs + least[-1]).min(axis=1))
        best = parts if wanted != "auto" or score(parts) < score(best) else best

    chosen, rounding = [len(edges) - 1], 1e-13 * squares[-1, 0]
    for before in least[: best - 1][::-1]:
        totals = costs[chosen[-1]] + before
        chosen.append(int(np.argmax(totals <= totals.min() + rounding)))
    return edges[[0, *chosen[::-1]]]


@multilevel(
    "MMLSEMHE: parts about their middles",
    "A very mild enhancement that keeps brightness closely and looks natural.",
    CITATION,
)
def mmlsemhe(counts: Counts, *, parts: PartCount = "auto") -> Curve:
    """Cut so that pixels lie nearest to the middles of their parts, and spread in place."""
    return spread(counts, _best_parts(counts, parts, about_means=False))


@multilevel(
    "MWCVMHE: Otsu's parts",
    "Equalizes within each of the image's classes of grey, so they keep their brightness.",
    CITATION,
)
def mwcvmhe(counts: Counts, *, parts: PartCount = "auto") -> Curve:
    """Cut so that pixels lie nearest to the means of their parts, and spread in place."""
    return spread(counts, _best_parts(counts, parts, about_means=True))
