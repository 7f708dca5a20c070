"""The methods that people know from other tools."""

from functools import partial
from typing import Annotated

import numpy as np

from .clahe_curves import Rows, che_of_rows, strict_che_of_rows
from .plateau import ClipLimit, Clipping
from .spec import Needs, Parameter, method
from .steps import SATURATED, Counts, Curve, identity, saturating, spread

classic = partial(method, "Classic")

#: The share of the pixels from which `match` treats a level as a crowd.
CROWD = 0.2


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
    window: Annotated[
        str,
        Parameter(
            "With 'exact', a grey range in numbers is black and white itself, as a CT window is.",
            choices=("auto", "exact"),
        ),
    ] = "auto",
) -> Curve:
    """Map the levels linearly, so that all but the saturated pixels fill the range."""
    places = identity(counts) if places is None else places
    top = len(counts) - 1
    first, last = saturating(counts, saturated)
    if last <= first or window == "exact":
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
    """Spread the square roots of the counts, summed by the trapezoid rule.

    It equals ImageJ on 8-bit data, and on 16-bit data with `value_range="dtype"`.
    """
    roots = np.sqrt(counts)
    return spread(np.concatenate([[0.0], roots[:-1] + roots[1:]]))


@classic(
    "CLAHE: local contrast",
    "Gives each region its own curve, for uneven lighting and fine local detail.",
    "Zuiderveld 1994",
    needs=Needs.TILES,
)
def clahe(
    counts: Rows,
    curves: Rows,
    *,
    tiles: Annotated[
        int | tuple[int, ...],
        Parameter(
            "Tiles along each axis. More tiles act on smaller regions.", 1, 128, per_axis=True
        ),
    ] = 8,
    tile_size: Annotated[
        int | tuple[int, ...],
        Parameter(
            "The side of a tile in pixels, in place of tiles: Fiji's block size. 0 goes by tiles.",
            0,
            65536,
            per_axis=True,
        ),
    ] = 0,
    clip_limit: ClipLimit = 3.0,
    clipping: Clipping = "once",
) -> Rows:
    """Give each tile the curve of `che`, and blend the curves linearly between tile centres."""
    # The engine lays out the `tiles` and blends; `counts` and `curves` have a row for each.
    fill_in = strict_che_of_rows if clipping == "strict" else che_of_rows
    fill_in(counts, clip_limit, curves)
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
    """Send each level to the reference's level of the same cumulative share, interpolated.

    A level that holds over a fifth of the pixels goes no higher than the mean of those it meets.
    """
    levels = np.flatnonzero(reference)
    cumulative = np.cumsum(counts)
    shares = counts / cumulative[-1]
    cdf = cumulative / cumulative[-1]
    wanted_cdf = np.cumsum(reference[levels])
    wanted_cdf = wanted_cdf / wanted_cdf[-1]
    matched = np.interp(cdf, wanted_cdf, levels)
    for level in np.flatnonzero(shares > CROWD):
        start = cdf[level] - shares[level]
        met = np.diff(wanted_cdf.clip(start, cdf[level]), prepend=start)
        # Where both have a crowd at their lowest level, that is black.
        is_black = cdf[level] == shares[level] and wanted_cdf[0] > CROWD
        mean = levels[0] if is_black else (met * levels).sum() / met.sum()
        if mean < matched[level] - 1e-6:
            matched[level] = mean
    matched = np.minimum.accumulate(matched[::-1])[::-1]
    curve: Curve = matched * ((len(counts) - 1) / (len(reference) - 1))
    return curve
