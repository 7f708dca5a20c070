"""`compare`: a table of how each method would change an image."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from .._checks import suggestion
from ..adjustment.equalization import Equalization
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
    PerHistogram,
    Scanner,
    ValueRange,
    adjust,
    current_job,
    find_ranges,
    is_lazy,
    map_values,
    open_stack,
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


class Comparison:
    """Several methods on one image, sharing its ranges and counts."""

    def __init__(self, runs: Sequence[Equalization]) -> None:
        self._stack = runs[0].stack
        self._runs = runs

    def detail(self, grey_ranges: PerHistogram[GreyRange]) -> Floats:
        """Return, for each method, the means of the columns of detail and noise."""

        def one(run: Equalization) -> Floats:
            pair = replace(run.stack, other=run.result_for(run.channels(grey_ranges)))
            return mean_of(
                np.array([list(row.values()) for row in score_detail(pair, grey_ranges)])
            )

        return np.array(thread_map(one, self._runs, threads=False))

    def _colour_counts(
        self, grey_ranges: PerHistogram[GreyRange]
    ) -> PerHistogram[Histogram] | None:
        """Return the usual counts of a colour image, if they are few enough to keep and share."""
        options = self._stack.options
        usual = [r for r in self._runs if r.fitter.counts_key is None]
        is_shared = options.rgb and usual and math.prod(options.histograms) <= MOST_KEPT
        return usual[0].count(grey_ranges)[1] if is_shared else None

    def _from_result(
        self,
        run: Equalization,
        grey_ranges: PerHistogram[GreyRange],
        counted: PerHistogram[Histogram] | None,
    ) -> Floats:
        start = time.perf_counter()
        channels = run.channels(grey_ranges)
        if counted is not None and run.fitter.counts_key is None:
            result = adjust(run.stack, map_values(run.fitter.make_curve, counted, channels))
        else:
            result = run.result_for(channels)
        painted = time.perf_counter()
        pair = replace(run.stack, other=result)
        grids = None if counted is None else map_values(lambda found: found.grid, counted)
        rows = score_pairs(pair, grey_ranges, range_of_result(pair, grey_ranges), grids=grids)
        summary = _summary(np.reshape([_figures(row) for row in rows], (-1, FIGURES_IN_ROW)))
        # A lazy result is only made while it is measured.
        summary[-1] = (time.perf_counter() if is_lazy(result) else painted) - start
        return summary

    def _from_curves(
        self, runs: list[Equalization], grey_ranges: PerHistogram[GreyRange] | None
    ) -> tuple[PerHistogram[GreyRange], Iterable[Floats]]:
        """Return the ranges, and the figures of methods that count alike, if counts tell them."""
        stack = self._stack
        counter = runs[0]
        score = partial(_score_curves, [run.fitter for run in runs])

        def channels_of(
            grey_ranges: PerHistogram[GreyRange],
        ) -> PerHistogram[Sequence[ChannelRanges]]:
            return starmap_values(
                lambda *all_runs: all_runs, [run.channels(grey_ranges) for run in runs]
            )

        def count_and_score(
            scanner: Scanner, grey: Pending[GreyRange], channels: Pending[Sequence[ChannelRanges]]
        ) -> Pending[Floats | None]:
            return scanner.map(score, counter.fitter.count(scanner, grey), channels)

        if math.prod(stack.options.histograms) <= MOST_KEPT:
            grey_ranges, counted = counter.count(grey_ranges)
            scored = map_values(score, counted, channels_of(grey_ranges))
        else:
            grey_ranges = find_ranges(stack) if grey_ranges is None else grey_ranges
            channels = channels_of(grey_ranges)
            with serial():  # Threads would wait for the GIL, and inflate the seconds.
                scored = stack.evaluate(count_and_score, grey_ranges, channels)
        known = [figures for figures in scored if figures is not None]
        if len(known) < len(scored):
            return grey_ranges, []
        return grey_ranges, _summary(np.reshape(known, (-1, len(runs), FIGURES_IN_ROW)))

    def run(self, grey_ranges: PerHistogram[GreyRange] | None = None) -> Floats:
        """Return, for each method, the means of the columns and then its seconds."""
        # Colour is rounded channel by channel, so its histogram does not tell the result.
        by_curve = [r for r in self._runs if not (r.method.is_local or self._stack.options.rgb)]
        known: dict[Equalization, Floats] = {}
        # The usual counts go first, since they may give the ranges in the same pass.
        for counts_key in sorted({run.fitter.counts_key for run in by_curve}, key=bool):
            alike = [run for run in by_curve if run.fitter.counts_key == counts_key]
            grey_ranges, figures = self._from_curves(alike, grey_ranges)
            known.update(zip(alike, figures, strict=False))
        ranges = find_ranges(self._stack) if grey_ranges is None else grey_ranges
        counted = self._colour_counts(ranges)

        def one(run: Equalization) -> Floats:
            return known[run] if run in known else self._from_result(run, ranges, counted)

        return np.array(thread_map(one, self._runs, threads=False))


def method_table(names: Iterable[str], figures: Floats) -> pd.DataFrame:
    """Return what `Comparison.run` gave as a table."""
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

    Parameters
    ----------
    image : array_like or list of arrays
        The images of a list may differ in shape, and each counts alike in the means.
    methods : sequence of str, optional
        Names from `METHODS`; all by default. ``"match"`` is left out without a `reference`.
    axes, channel_axis, rgb, colour, value_range, bins, ignore, mask, dtype
        As in `equalize`.
    **parameters
        Given to every method that takes them.

    Returns
    -------
    DataFrame
        A row for each method, indexed by name: the means of `measure`'s columns, and
        ``seconds``, the time of the work that the method does not share with the others.
    """
    chosen = choose(methods, parameters)
    images = several_images(image) or [image]
    stacks = (
        open_stack(
            one,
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
        for one in images
    )
    runs = [[Equalization(stack, *entry) for entry in chosen.items()] for stack in stacks]
    if any(run.stack.options.rescales_to_uint8 for own in runs for run in own):
        raise ValueError(
            "dtype must be a float type or None, not uint8: figures are in the image's own units."
        )
    return method_table(chosen, _summary(np.array([Comparison(own).run() for own in runs])))
