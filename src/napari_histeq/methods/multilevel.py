"""Methods that cut the histogram into the parts that fit it best, by dynamic programming."""

import math
from functools import partial
from typing import Annotated, Literal

import numpy as np

from .._jit import kernel, numpy_form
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


@kernel
def _costs_in_one_loop(
    edges: Parts, pixels: Counts, moments: Counts, squares: Counts, about_means: bool
) -> Counts:
    costs = np.full((len(edges), len(edges)), np.inf)
    for stop in range(len(edges)):
        for start in range(stop):
            n = pixels[stop] - pixels[start]
            moment = moments[stop] - moments[start]
            middle = (edges[stop] - 1 + edges[start]) / 2
            about_mean = -moment * moment / (n if n > 0 else 1.0)
            shift = about_mean if about_means else middle * (middle * n - 2 * moment)
            costs[stop, start] = squares[stop] - squares[start] + shift
    return costs


@numpy_form(of=_costs_in_one_loop)
def _costs(
    edges: Parts, pixels: Counts, moments: Counts, squares: Counts, about_means: bool
) -> Counts:
    """Return, from running sums, each part's cost: by row where it stops, by column its start."""
    n, moment, square = (sums[:, None] - sums for sums in (pixels, moments, squares))
    middle = (edges[:, None] - 1 + edges) / 2
    about_mean = -moment * moment / np.where(n > 0, n, 1.0)
    shift = about_mean if about_means else middle * (middle * n - 2 * moment)
    return np.where(edges[:, None] > edges, square + shift, np.inf)


def _best_parts(counts: Counts, wanted: int | Literal["auto"], about_means: bool) -> Parts:
    """Return the parts with the least squared distance of pixels from their middles or means."""
    size = len(counts)
    total = counts.sum()
    edges = np.linspace(0, size, min(size, MOST_PLACES) + 1).round().astype(np.int64)
    pixels, moments, squares = (
        np.append(0.0, np.cumsum(counts * np.arange(size) ** p))[edges] for p in range(3)
    )
    costs = _costs(edges, pixels, moments, squares, about_means)

    def score(parts: int) -> float:
        fit = math.sqrt(max(least[parts - 1][-1], 0) / total)
        return 0.8 * fit * 256 / size + math.log2(parts) ** 2

    least = [costs[:, 0]]
    best = 1
    scratch = np.empty_like(costs)
    for parts in range(2, min(MOST_PARTS if wanted == "auto" else wanted, size) + 1):
        if wanted == "auto" and math.log2(parts) ** 2 >= score(best):
            break
        least.append(np.add(costs, least[-1], out=scratch).min(axis=1))
        if wanted != "auto" or score(parts) < score(best):
            best = parts

    chosen = [len(edges) - 1]
    rounding = 1e-13 * squares[-1]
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
