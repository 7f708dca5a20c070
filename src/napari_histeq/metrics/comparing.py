"""`compare`."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from .._checks import suggestion
from ..engine.arrays import is_lazy, open_stack
from ..engine.grey import GreyRange
from ..engine.options import OPTION_NAMES, Axes, Colour, Ignore, Options, ValueRange
from ..engine.plan import Plan
from ..engine.progress import current_job
from ..engine.recipe import Recipe
from ..engine.stack import Objects, Source, Stack, elementwise
from ..engine.survey import find_ranges
from ..engine.threads import run_all, serial
from ..methods.table import METHODS, find
from .curves import score_curve
from .pairs import range_of_result, score_pairs
from .scores import COLUMNS, Row, mean_of

#: The columns, and the seconds.
WIDTH = len(COLUMNS) + 1
#: Up to this many histograms are kept, since counting them may give the range in the same pass.
MOST_KEPT = 32


def choose(
    methods: Iterable[str] | None, parameters: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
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
        chosen = [method for method in chosen if method.needs != "reference"] or chosen
    return {
        method.name: {name: parameters[name] for name in method.parameters if name in parameters}
        for method in chosen
    }


def _figures(row: Row, seconds: float = 0.0) -> list[float]:
    return [*(row[name] for name in COLUMNS), seconds]


def _summary(figures: Any) -> Any:
    """Combine figures along their first axis: the means of the columns, and the total seconds."""
    summary = mean_of(figures)
    summary[..., -1] = figures[..., -1].sum(axis=0)
    return summary


def _score_curves(
    recipes: Sequence[Recipe], options: Options, counted: Any, grey: GreyRange, *targets: Any
) -> Any:
    """Return each recipe's figures for one histogram, or None if only real results tell them."""
    found = getattr(counted, "histogram", counted)
    if options.dtype.kind != "f" and not found.grid.exact:  # Binned integers are rounded again.
        return None
    figures = []
    for recipe, target in zip(recipes, targets, strict=True):
        current_job().check()
        start = time.perf_counter()
        transfer: Any = recipe.shape(counted, grey, target)
        seconds = time.perf_counter() - start
        figures.append(_figures(score_curve(found, grey, transfer, options), seconds))
    return np.array(figures)


def _count_and_score(counter: Recipe, score: Any, source: Source, grey: Any, *targets: Any) -> Any:
    return source.each(score, counter.count(source, grey), grey, *targets)


class Comparison:
    """Several methods on one image, sharing its ranges and counts."""

    def __init__(self, stack: Stack, chosen: Mapping[str, Mapping[str, Any]]) -> None:
        self._stack = stack
        self._plans = [Plan.check(stack, name, given) for name, given in chosen.items()]

    def _from_result(self, plan: Plan, greys: Objects) -> Any:
        start = time.perf_counter()
        result = plan.stack.paint(plan.recipe.fit, greys, plan.targets(greys))
        painted, pair = time.perf_counter(), replace(plan.stack, other=result)
        rows = score_pairs(pair, greys, range_of_result(pair, greys))
        summary = _summary(np.reshape([_figures(row) for row in rows.flat], (-1, WIDTH)))
        # A lazy result is only made while it is measured.
        summary[-1] = (time.perf_counter() if is_lazy(result) else painted) - start
        return summary

    def _from_curves(self, plans: list[Plan], greys: Objects | None) -> tuple[Objects, Any]:
        """Return the ranges, and the figures of plans that count alike, if histograms tell them."""
        stack, counter = self._stack, plans[0]
        score = partial(_score_curves, [plan.recipe for plan in plans], stack.options)
        if math.prod(stack.options.histograms) <= MOST_KEPT:
            greys, counted = counter.count(greys)
            scored = elementwise(score, counted, greys, *(plan.targets(greys) for plan in plans))
        else:
            greys = find_ranges(stack) if greys is None else greys
            targets = [plan.targets(greys) for plan in plans]
            with serial():  # Threads would wait for the GIL, and inflate the seconds.
                scored = stack.solve(
                    partial(_count_and_score, counter.recipe, score), greys, *targets
                )
        if any(each is None for each in scored.flat):
            return greys, []
        return greys, _summary(np.reshape(list(scored.flat), (-1, len(plans), WIDTH)))

    def run(self, greys: Objects | None = None) -> Any:
        """Return, for each method, the means of the columns and then its seconds."""
        # Colour is rounded channel by channel, so its histogram does not tell the result.
        by_curve = [p for p in self._plans if not (p.recipe.layout or self._stack.options.rgb)]
        known: dict[str, Any] = {}
        # The usual counts go first, since they may give the ranges in the same pass.
        for counting in sorted({plan.recipe.counting for plan in by_curve}, key=bool):
            alike = [plan for plan in by_curve if plan.recipe.counting == counting]
            greys, figures = self._from_curves(alike, greys)
            known.update(zip((plan.recipe.method.name for plan in alike), figures, strict=False))
        greys = find_ranges(self._stack) if greys is None else greys

        def one(plan: Plan) -> Any:
            name = plan.recipe.method.name
            return known[name] if name in known else self._from_result(plan, greys)

        return np.array(run_all(one, self._plans, threads=False))


def method_table(names: Iterable[str], figures: Any) -> pd.DataFrame:
    """Return what `Comparison.run` gave as a table."""
    index = pd.Index(list(names), name="method")
    return pd.DataFrame(figures, index=index, columns=[*COLUMNS, "seconds"])


def compare(
    image: Any,
    methods: Sequence[str] | None = None,
    *,
    axes: Axes = (-2, -1),
    channel_axis: int | None = None,
    rgb: bool = False,
    colour: Colour = "luma",
    value_range: ValueRange = None,
    bins: int | None = None,
    ignore: Ignore = None,
    mask: Any = None,
    dtype: DTypeLike | None = None,
    **parameters: Any,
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
    several = isinstance(image, list | tuple) and all(
        getattr(each, "ndim", 0) > 1 for each in image
    )
    if several and not image:
        raise ValueError("image is an empty list: give at least one image.")
    comparisons = [
        Comparison(
            open_stack(
                each,
                axes=axes,
                channel_axis=channel_axis,
                rgb=rgb,
                colour=colour,
                value_range=value_range,
                bins=bins,
                ignore=ignore,
                mask=mask,
                dtype=dtype,
            ),
            chosen,
        )
        for each in (image if several else [image])
    ]
    figures = np.array([comparisons.pop(0).run() for _ in range(len(comparisons))])
    return method_table(chosen, _summary(figures))
