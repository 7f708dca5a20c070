"""The methods that people know from other tools."""

from functools import partial
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from .plateau import ClipLimit
from .spec import Needs, Parameter, method
from .steps import SATURATED, Counts, Curve, identity, saturating, spread

classic = partial(method, "Classic")


@classic(
    "Stretch: linear, as in ImageJ",
    "Takes the darkest pixels to black and the brightest to white: the baseline to compare with.",
    "ImageJ, Enhance Contrast with Normalize",
    needs=Needs.PLACES,
)
def stretch(
    counts: Counts,
    places: Curve | None = None,
    *,
    saturated: Annotated[
        float,
        Parameter("The percentage of pixels that clip, half at each end.", 0.0, 100.0, 0.05),
    ] = SATURATED,
) -> Curve:
    """Map the levels linearly, so that all but the saturated pixels fill the range."""
    places, top = identity(counts) if places is None else places, len(counts) - 1
    first, last = saturating(counts, saturated)
    if last <= first:
        return places
    curve: Curve = np.clip(top * (places - places[first]) / (places[last] - places[first]), 0, top)
    return curve


@classic(
    "HE: plain equalization",
    "The strongest contrast, at the price of shifted brightness and amplified noise.",
    "Gonzalez and Woods, Digital Image Processing",
)
def he(counts: Counts) -> Curve:
    """Spread the histogram over the whole range."""
    return spread(counts)


@classic(
    "Square-root HE: as in ImageJ",
    "A gentler plain equalization, the one that ImageJ's Enhance Contrast applies.",
    "ImageJ, Enhance Contrast with Equalize Histogram",
)
def sqrt_he(counts: Counts) -> Curve:
    """Spread the square roots of the counts, summed by the trapezoid rule."""
    roots = np.sqrt(counts)
    return spread(np.concatenate([[0.0], roots[:-1] + roots[1:]]))


@kernel
def _che_of_rows(counts: NDArray[Any], clip_limit: float, curves: NDArray[Any]) -> None:
    levels, strip = counts.shape[1], 512
    sums, top = np.empty(strip, np.int64), levels - 1.0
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
        most, below, above = int(limit), 0, 0
        for k in range(levels):
            count = counts[row, k]
            below, above = below + count * (count <= most), above + (count > most)
        share, scale = (total - below - above * limit) / levels, top / total
        below = above = 0
        # A running sum cannot be vectorized, so it gets a loop of its own, a strip at a time, and
        # one number holds both: the levels above in its last 10 bits, the pixels below before them.
        for start in range(0, levels, strip):
            given, curve = counts[row, start : start + strip], curves[row, start : start + strip]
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
            below, above = below + (both >> 10), above + (both & 1023)


@classic(
    "CLAHE: local contrast",
    "Gives each region its own curve, for uneven lighting and fine local detail.",
    "Zuiderveld 1994",
    needs=Needs.TILES,
)
def clahe(
    counts: NDArray[Any],
    curves: NDArray[Any],
    *,
    tiles: Annotated[
        int, Parameter("Tiles along each axis. More tiles act on smaller regions.", 1, 128)
    ] = 8,
    clip_limit: ClipLimit = 3.0,
) -> NDArray[Any]:
    """Give each tile the curve of `che`, and blend the curves linearly between tile centres."""
    # The engine lays out the `tiles` and blends; `counts` and `curves` have a row for each.
    _che_of_rows(counts, clip_limit, curves)
    return curves


@classic(
    "Match: to a reference",
    "Gives the image the histogram of a reference, or evens out bleaching along a series.",
    "Gonzalez and Woods, Digital Image Processing",
    needs=Needs.REFERENCE,
)
def match(
    counts: Counts,
    *,
    reference: Annotated[Counts, Parameter("The image or slice whose histogram is wanted.")],
) -> Curve:
    """Send each level to the reference's level of the same cumulative share, interpolated."""
    levels = np.flatnonzero(reference)
    own, wanted = np.cumsum(counts), np.cumsum(reference[levels])
    matched = np.interp(own / own[-1], wanted / wanted[-1], levels)
    curve: Curve = matched * ((len(counts) - 1) / (len(reference) - 1))
    return curve
