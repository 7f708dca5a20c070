"""The metrics of one layer against another, for the slice in view and along the stack."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..engine.arrays import as_array, stack_of, with_options
from ..engine.grey import GreyRange
from ..engine.options import Options
from ..engine.stack import Objects, cut_at
from ..metrics.measuring import to_table
from ..metrics.pairs import range_of_result, score_pairs
from ..metrics.profiles import Line, bars_of_pairs
from ..metrics.scores import COLUMNS, mean_of
from .preview import MOST_PLOTTED, Plotted
from .request import Setup
from .snapshot import Snapshot
from .view import View
from .workbench import Workbench


def check_pair(before: Snapshot, after: Snapshot) -> None:
    """Raise unless two layers can be measured against each other."""
    one, other = (tuple(each.levels[0].shape) for each in (before, after))
    if one != other:
        raise ValueError(
            f"The layers differ in shape: {one} before and {other} after. "
            "Choose two of the same shape."
        )


def _common_level(before: Snapshot, after: Snapshot, wanted: int) -> int:
    """Return the coarsest level, up to the wanted one, that both layers have."""
    pairs = enumerate(zip(before.levels[: wanted + 1], after.levels, strict=False))
    return max(level for level, (one, other) in pairs if one.shape == other.shape)


def means(table: pd.DataFrame) -> dict[str, float]:
    """Return each column's mean, as `compare` takes it."""
    return dict(zip(table.columns, mean_of(table.to_numpy()).tolist(), strict=True))


def _table(rows: Objects, options: Options, ssim: bool) -> pd.DataFrame:
    return to_table(rows, options, [*COLUMNS, *["ssim"] * ssim, "mean_before", "mean_after"])


def _recorded_ranges(after: Snapshot, setup: Setup, record: Mapping[str, Any]) -> Objects | None:
    """Return the ranges that a result was made on, if a survey of its source would find them."""
    made_with = record["options"]
    same = (
        made_with["channel_axis"] == setup.channel_axis
        and made_with["value_range"] == setup.value_range
        and made_with["bins"] == setup.bins
        and tuple(made_with["ignore"] or ()) == (setup.ignore or ())
    )
    if not same or setup.ignore_lowest or "curve_from" in made_with:
        return None
    shape = [1] * (after.levels[0].ndim - setup.keeps_hue)
    shape[setup.channel_axis or 0] = -1
    return np.array([GreyRange(*ends) for ends in record["grey_ranges"]]).reshape(shape)


@dataclass(frozen=True)
class SliceFigures:
    """The figures of the slice in view: the means, if it has several channels on screen."""

    row: dict[str, float]
    plots: list[Plotted]
    note: str


def measure_slice(
    bench: Workbench,
    setup: Setup,
    after: Snapshot,
    view: View,
    ssim: bool,
    record: Mapping[str, Any] | None,
) -> SliceFigures:
    """Measure the slice in view. `record` is that of `after`, if it was made from the image."""
    level = _common_level(setup.image, after, view.level(setup.image))
    known = None if record is None else _recorded_ranges(after, setup, record)
    piece = bench.slice(setup, view, level, known)
    pair = replace(piece.stack, other=bench.part(after, level, view.position(level)))
    ranges = piece.greys, range_of_result(pair, piece.greys)
    table = _table(score_pairs(pair, *ranges, ssim), pair.options, ssim)
    plots = [Plotted(*both, None) for both in bars_of_pairs(pair, *ranges)[:MOST_PLOTTED]]
    return SliceFigures(means(table), plots, piece.note)


@dataclass(frozen=True)
class StackFigures:
    """The figures of every slice of one level."""

    image: Snapshot
    level: int
    options: Options
    table: pd.DataFrame

    @property
    def axes(self) -> list[int]:
        """The axes that there are several slices along."""
        shape = self.image.shape(self.level)
        return [axis for axis in self.options.free_axes if axis < len(shape) and shape[axis] > 1]

    def along(self, axis: int, column: str, view: View) -> Line:
        """Return a column through the slice in view, against the finest level's index."""
        at = view.position(self.level)
        figures = self.table[column].to_numpy().reshape(self.options.histograms)
        line = cut_at(figures, {other: i for other, i in at.items() if other != axis})
        rows = np.moveaxis(line, axis, 0).reshape(figures.shape[axis], -1)
        y = pd.DataFrame(rows).mean(axis=1).to_numpy()
        return Line(np.arange(len(y)) * self.image.factors(self.level)[axis], y)


def measure_stack(bench: Workbench, setup: Setup, after: Snapshot, ssim: bool) -> StackFigures:
    """Measure every slice."""
    level = _common_level(setup.image, after, setup.image.counted_level)
    stack, greys = bench.surveyed(setup)
    if level != setup.image.counted_level:
        stack = with_options(setup.open(level), ignore=stack.options.ignore)
    pair = stack_of(stack.options, stack.image, stack.mask, as_array(after.levels[level]))
    rows = score_pairs(pair, greys, range_of_result(pair, greys), ssim)
    return StackFigures(setup.image, level, pair.options, _table(rows, pair.options, ssim))
