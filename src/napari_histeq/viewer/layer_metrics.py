"""The metrics of one layer against another, for the slice in view and along the stack."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..adjustment.image_source import ImageSlice
from ..adjustment.request import Request
from ..metrics.measuring import to_table
from ..metrics.pairs import columns_with, range_of_result, score_pairs
from ..metrics.plot_data import Line, bars_of_pairs
from ..metrics.scores import Row, mean_of
from ..pixels import GreyRange, Options, PerHistogram, cut_at, stack_of
from .layers.layer_record import Record
from .layers.snapshot import AdjustedLayer, Snapshot
from .layers.view import View
from .preview.channel_plots import MOST_PLOTTED, ChannelPlot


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


def _table(rows: PerHistogram[Row], options: Options, ssim: bool, detail: bool) -> pd.DataFrame:
    return to_table(rows, options, [*columns_with(ssim, detail), "mean_before", "mean_after"])


def _recorded_ranges(
    after: Snapshot, request: Request, record: Record
) -> PerHistogram[GreyRange] | None:
    """Return the ranges that a result was made on, if a survey of its source would find them."""
    made_with = record["options"]
    ends = made_with["value_range"]
    same = (
        made_with["channel_axis"] == request.channel_axis
        and (made_with.get("colour") == "value") == (request.colour == "value")
        and (tuple(ends) if isinstance(ends, list) else ends) == request.value_range
        and made_with["bins"] == request.bins
        and tuple(made_with["ignore"] or ()) == (request.ignore or ())
    )
    if not same or request.ignore_lowest or "curve_from" in made_with:
        return None
    shape = [1] * (after.ndim if after.keeps_hue(request) else after.levels[0].ndim)
    shape[request.channel_axis or 0] = -1
    return PerHistogram.of((GreyRange(*ends) for ends in record["grey_ranges"]), shape)


@dataclass(frozen=True)
class SliceFigures:
    """The figures of the slice in view: the means, if it has several channels on screen."""

    row: dict[str, float]
    plots: list[ChannelPlot]
    note: str


def measure_slice(
    before: AdjustedLayer, after: Snapshot, view: View, ssim: bool, record: Record | None
) -> SliceFigures:
    """Measure the slice in view. `record` is that of `after`, if it was made from the image."""
    request = before.request
    level = _common_level(before.image, after, view.level(before.image))
    at = view.position(level)
    piece = ImageSlice.of(before.image, level, at)
    known = None if record is None else _recorded_ranges(after, request, record)
    stack = piece.stack(request)
    if known is not None and piece.has_own_ranges(request):
        grey_ranges = known.at(at)
        note = piece.level_note
    else:
        grey_ranges = piece.grey_ranges(request, stack)
        note = piece.note(request)
    pair = replace(stack, other=after.plane(level, at))
    ranges = grey_ranges, range_of_result(pair, grey_ranges)
    table = _table(score_pairs(pair, *ranges, ssim, detail=True), pair.options, ssim, detail=True)
    plots = [ChannelPlot(*both, None) for both in bars_of_pairs(pair, *ranges)[:MOST_PLOTTED]]
    return SliceFigures(means(table), plots, note)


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


def measure_stack(before: AdjustedLayer, after: Snapshot, ssim: bool) -> StackFigures:
    """Measure every slice."""
    image = before.image
    level = _common_level(image, after, image.counted_level)
    stack = before.stack
    grey_ranges = before.grey_ranges
    if level != image.counted_level:
        stack = image.open(before.request, level).with_options(ignore=stack.options.ignore)
    pair = stack_of(stack.options, stack.image, stack.mask, after.array(level))
    rows = score_pairs(pair, grey_ranges, range_of_result(pair, grey_ranges), ssim)
    return StackFigures(image, level, pair.options, _table(rows, pair.options, ssim, detail=False))
