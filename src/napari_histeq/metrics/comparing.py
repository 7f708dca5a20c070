"""`compare`: a table of how each method would change an image."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from .._checks import suggestion
from ..adjustment.adjusted import Adjusted
from ..adjustment.image_source import ImageSource
from ..adjustment.request import Request
from ..methods.table import METHODS, find
from ..pixels import (
    OPTION_NAMES,
    Axes,
    ChannelRanges,
    Colour,
    CurveFitter,
    Floats,
    GlobalCurve,
    GreyRange,
    Histogram,
    Ignore,
    Pending,
    Scanner,
    ValueRange,
    current_job,
    is_lazy,
    map_values,
    serial,
    several_images,
    starmap_values,
    thread_map,
)
from .curve_scores import score_curve
from .detail import score_detail
from .pairs import range_of_result, score_pairs
from .scores import COLUMNS, Row, mean_of

#: The figures of a method: one for each column, and then the seconds.
FIGURES_IN_ROW = len(COLUMNS) + 1
#: Up to this many histograms are kept, since counting them may give the range in the same pass.
MOST_KEPT = 32
#: With fewer continuous values than this, a curve does not tell their entropy to 0.05 bits.
FEW_PIXELS = 2**16


def choose(
    methods: Iterable[str] | None, parameters: Mapping[str, object]
) -> dict[str, dict[str, object]]:
    """Return the methods to compare, each with those of the parameters that it takes."""
    names = METHODS if methods is None else [methods] if isinstance(methods, str) else methods
    chosen = [find(name) for name in names]
    if not chosen:
        raise ValueError(f"methods must name at least one method, or be None, not {methods!r}.")
    known = {name for method in chosen for name in method.parameters}
    for name in parameters.keys() - known:
        raise TypeError(
            f"None of the methods has a parameter {name!r}."
            + suggestion(name, [*known, *OPTION_NAMES])
        )
    if parameters.get("reference") is None:
        chosen = [method for method in chosen if not method.takes_reference] or chosen
    return {
        method.name: {name: parameters[name] for name in method.parameters if name in parameters}
        for method in chosen
    }


def each_method(
    image: ImageSource, request: Request, chosen: Mapping[str, Mapping[str, object]]
) -> list[Adjusted[ImageSource]]:
    """Return an image under the options of a request and each of some methods, all checked."""
    methods = []
    for name, parameters in chosen.items():
        adjusted = Adjusted(image, replace(request, method=name, parameters=parameters))
        adjusted.check()
        methods.append(adjusted)
    return methods


def _figures(row: Row, seconds: float = 0.0) -> list[float]:
    return [*(row[name] for name in COLUMNS), seconds]


def _summary(figures: Floats) -> Floats:
    """Combine figures along their first axis: the means of the columns, and the total seconds."""
    summary = mean_of(figures)
    summary[..., -1] = figures[..., -1].sum(axis=0)
    return summary


def _score_curves(
    methods: Sequence[CurveFitter[Histogram]], found: Histogram, channels: Sequence[ChannelRanges]
) -> Floats | None:
    """Return each method's figures for one histogram, or None if only real results tell them."""
    options = methods[0].options
    # Binned integers are rounded again, and few floats fill their bins unevenly.
    if not found.grid.exact and (options.dtype.kind != "f" or 0 < found.counts.sum() < FEW_PIXELS):
        return None
    figures = []
    for method, channel in zip(methods, channels, strict=True):
        current_job().check()
        start = time.perf_counter()
        curve = cast(GlobalCurve | None, method.make_curve(found, channel))
        seconds = time.perf_counter() - start
        figures.append(_figures(score_curve(found, channel.grey, curve, options), seconds))
    return np.array(figures)


def _detail_of(adjusted: Adjusted[ImageSource]) -> Floats:
    pair = replace(adjusted.stack, other=adjusted.whole())
    rows = score_detail(pair, adjusted.grey_ranges)
    return mean_of(np.array([list(row.values()) for row in rows]))


def compare_detail(methods: Sequence[Adjusted[ImageSource]]) -> Floats:
    """Return, for each method on one image, the means of the columns of detail and noise."""
    return np.array(thread_map(_detail_of, methods, threads=False))


def _is_worth_keeping(adjusted: Adjusted[ImageSource]) -> bool:
    return math.prod(adjusted.stack.options.histograms) <= MOST_KEPT


def _from_result(adjusted: Adjusted[ImageSource]) -> Floats:
    """Return a method's figures, by making its result and measuring that."""
    grey_ranges = adjusted.grey_ranges
    grids = None
    if adjusted.fitter.counts_key is None and _is_worth_keeping(adjusted):
        # Most methods share these counts, so the time does not go to the first of them.
        counts = adjusted.counts()
        if adjusted.stack.options.rgb:
            grids = map_values(lambda found: found.grid, counts)
    start = time.perf_counter()
    result = adjusted.whole()
    painted = time.perf_counter()
    pair = replace(adjusted.stack, other=result)
    rows = score_pairs(pair, grey_ranges, range_of_result(pair, grey_ranges), grids=grids)
    summary = _summary(np.reshape([_figures(row) for row in rows], (-1, FIGURES_IN_ROW)))
    # A lazy result is only made while it is measured.
    summary[-1] = (time.perf_counter() if is_lazy(result) else painted) - start
    return summary


def _from_curves(methods: list[Adjusted[ImageSource]]) -> Iterable[Floats]:
    """Return the figures of methods that count alike, if the counts tell them."""
    first = methods[0]
    counts = first.counts() if _is_worth_keeping(first) else None
    channels = starmap_values(lambda *each: each, [adjusted.channels for adjusted in methods])
    score = partial(_score_curves, [adjusted.fitter for adjusted in methods])
    count = first.fitter.count

    def count_and_score(
        scanner: Scanner, grey: Pending[GreyRange], channels: Pending[Sequence[ChannelRanges]]
    ) -> Pending[Floats | None]:
        return scanner.map(score, count(scanner, grey), channels)

    if counts is not None:
        scored = map_values(score, counts, channels)
    else:
        with serial():  # Threads would wait for the GIL, and inflate the seconds.
            scored = first.stack.evaluate(count_and_score, first.grey_ranges, channels)
    known = [figures for figures in scored if figures is not None]
    if len(known) < len(scored):
        return []
    return _summary(np.reshape(known, (-1, len(methods), FIGURES_IN_ROW)))


def compare_methods(methods: Sequence[Adjusted[ImageSource]]) -> Floats:
    """Return, for each method on one image, the means of the columns and then its seconds."""
    by_counts = defaultdict(list)
    for adjusted in methods:
        # Colour is rounded channel by channel, so its histogram does not tell the result.
        if not (adjusted.fitter.method.is_local or adjusted.stack.options.rgb):
            by_counts[adjusted.fitter.counts_key].append(adjusted)
    known: dict[Adjusted[ImageSource], Floats] = {}
    # The usual counts go first, since they may give the ranges in the same pass.
    for key in sorted(by_counts, key=bool):
        known.update(zip(by_counts[key], _from_curves(by_counts[key]), strict=False))

    def figures_of(adjusted: Adjusted[ImageSource]) -> Floats:
        return known[adjusted] if adjusted in known else _from_result(adjusted)

    return np.array(thread_map(figures_of, methods, threads=False))


def method_table(names: Iterable[str], figures: Floats) -> pd.DataFrame:
    """Return what `compare_methods` gave as a table."""
    index = pd.Index(list(names), name="method")
    return pd.DataFrame(figures, index=index, columns=[*COLUMNS, "seconds"])


def compare(
    image: object,
    methods: Sequence[str] | None = None,
    *,
    axes: Axes = (-2, -1),
    channel_axis: int | None = None,
    rgb: bool = False,
    colour: Colour | None = None,
    value_range: ValueRange = None,
    bins: int | None = None,
    ignore: Ignore = None,
    mask: object = None,
    dtype: DTypeLike | None = None,
    **parameters: object,
) -> pd.DataFrame:
    """Score methods on an image, a stack or a list of images.

    Doing nothing scores best on AMBE, PSNR and entropy: read them beside the contrast gain.
    The arguments that are not listed here are those of `equalize`.

    Parameters
    ----------
    image : array_like or list of arrays
        The images of a list may differ in shape, and each counts alike in the means.
    methods : sequence of str, optional
        Names from `METHODS`; all by default. ``"match"`` is left out without a `reference`.
    **parameters
        Given to every method that takes them.

    Returns
    -------
    DataFrame
        A row for each method, indexed by name: the means of `measure`'s columns, and
        ``seconds``, the time of the work that the method does not share with the others.

    Examples
    --------
    >>> import napari_histeq as hq
    >>> from skimage import data
    >>> table = hq.compare([data.moon(), data.coins()], ["he", "bbhe", "balanced"])
    >>> table.ambe.idxmin()  # The method that keeps the brightness best.
    'balanced'
    """
    chosen = choose(methods, parameters)
    request = Request(
        "",
        axes=axes,
        channel_axis=channel_axis,
        rgb=rgb,
        colour=colour,
        value_range=value_range,
        bins=bins,
        ignore=ignore,
        mask=mask,
        dtype=dtype,
    )
    images = several_images(image) or [image]
    waiting = deque(each_method(ImageSource.of_array(one, rgb), request, chosen) for one in images)
    if any(own[0].stack.options.rescales_to_uint8 for own in waiting):
        raise ValueError(
            "dtype must be a float type or None, not uint8: figures are in the image's own units."
        )
    # Each image is let go once it is scored, and its counts with it.
    figures = [compare_methods(waiting.popleft()) for _ in images]
    return method_table(chosen, _summary(np.array(figures)))
