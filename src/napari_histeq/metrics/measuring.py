"""`measure`: a table of how an image changed."""

from typing import Unpack

import pandas as pd

from ..pixels import (
    Axes,
    Colour,
    Ignore,
    Keywords,
    Options,
    PerHistogram,
    Stack,
    ValueRange,
    as_array,
    check_type,
    find_ranges,
    open_stack,
)
from .pairs import columns_with, range_of_result, score_pairs
from .scores import Row


def open_pair(one: object, other: object, *, mask: object, **options: Unpack[Keywords]) -> Stack:
    """Check two images and their options, and return them as one stack."""
    before, after = as_array(one), as_array(other)
    check_type("before", before)
    check_type("after", after)
    if before.shape != after.shape:
        raise ValueError(
            f"before has shape {before.shape} and after has shape {after.shape}: "
            "they must be the same."
        )
    return open_stack(before, other=after, mask=mask, **options)


def to_table(rows: PerHistogram[Row], options: Options, columns: list[str]) -> pd.DataFrame:
    """Return rows as a table, indexed by position along the axes that were not pooled."""
    table = pd.DataFrame(list(rows), columns=columns, dtype=float)
    if options.free_axes:
        index = pd.MultiIndex.from_product(
            [range(options.shape[axis]) for axis in options.free_axes],
            names=[f"axis_{axis}" for axis in options.free_axes],
        )
        table.index = index if index.nlevels > 1 else index.get_level_values(0)
    return table


def measure(
    before: object,
    after: object,
    *,
    axes: Axes = (-2, -1),
    channel_axis: int | None = None,
    rgb: bool = False,
    colour: Colour | None = None,
    value_range: ValueRange = None,
    bins: int | None = None,
    ignore: Ignore = None,
    mask: object = None,
    ssim: bool = False,
    detail: bool = False,
) -> pd.DataFrame:
    """Measure how an image changed.

    The arguments that are not listed here are those of `equalize`. The pixels measured are those
    that it would count in `before`.

    Parameters
    ----------
    before, after : array_like
        Two images of one shape, in the same units; their types may differ.
    bins : int, optional
        The bins for the entropy of data that sits on no grid; 4,096 by default.
    ssim : bool
        Add the structural similarity, found plane by plane.
    detail : bool
        Add ``detail_gain``, how many times more clearly structure shows; ``noise_before`` and
        ``noise_after``, the noise of flat areas as a share of the grey range; and
        ``highlight_gain``, the detail gain of the brightest structure.

    Returns
    -------
    DataFrame
        A row for each histogram, with the columns ``ambe``, ``mse``, ``psnr``,
        ``entropy_before``, ``entropy_after``, ``contrast_gain`` and ``peak``.

    Examples
    --------
    >>> import napari_histeq as hq
    >>> from skimage import data
    >>> figures = hq.measure(data.moon(), hq.equalize(data.moon(), "he"))
    >>> round(figures.contrast_gain.item(), 1)
    5.5
    """
    stack = open_pair(
        before,
        after,
        axes=axes,
        channel_axis=channel_axis,
        rgb=rgb,
        colour=colour,
        value_range=value_range,
        bins=bins,
        ignore=ignore,
        mask=mask,
    )
    grey_ranges = find_ranges(stack)
    rows = score_pairs(stack, grey_ranges, range_of_result(stack, grey_ranges), ssim, detail)
    return to_table(rows, stack.options, columns_with(ssim, detail))
