"""Whether a picture improved: how much structure shows, and how much noise.

A plane is cut into patches, and those into cells of 4 x 4 pixels. A patch's *coarse* spread is
that of its cells' means, and its *fine* spread that within its cells. Their ratio in the source
tells patches with structure from flat ones: white noise has a ratio of 1/4.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..pixels import Block, Floats, GreyRange, PerHistogram, Stack, map_values
from .scores import Row

DETAIL_COLUMNS = ("detail_gain", "noise_before", "noise_after", "highlight_gain")

CELL = 4
#: Patches are 4 cells a side, or 2 in a plane with a side shorter than this.
SMALL_SIDE = 128
#: A patch has structure if its coarse spread is over this share of its fine spread.
STRUCTURE = 0.6
#: It is flat up to this share.
FLAT = 0.4
FEWEST_FLAT = 4
#: The highlights are the patches with structure that are brighter than this share of them.
HIGHLIGHTS = 0.9
#: A screen shows no spread below one of its levels.
SCREEN_LEVEL = 1 / 255


@dataclass(frozen=True)
class Patches:
    """Spreads as shares of the range, with a row for before and one for after."""

    #: The coarse spread of each patch with structure, and the fine one of each flat patch.
    coarse: Floats
    fine: Floats
    #: The mean of each patch with structure, before.
    means: Floats

    def __add__(self, other: "Patches") -> "Patches":
        return Patches(
            np.hstack([self.coarse, other.coarse]),
            np.hstack([self.fine, other.fine]),
            np.hstack([self.means, other.means]),
        )

    def row(self) -> Row:
        figures = dict.fromkeys(DETAIL_COLUMNS, math.nan)
        if self.coarse.size:
            is_bright = self.means >= np.quantile(self.means, HIGHLIGHTS)
            figures["detail_gain"] = _gain(self.coarse)
            figures["highlight_gain"] = _gain(self.coarse[:, is_bright])
        if self.fine.shape[1] >= FEWEST_FLAT:
            figures["noise_before"], figures["noise_after"] = np.median(self.fine, axis=1).tolist()
        return figures


def _gain(spreads: Floats) -> float:
    """Return the geometric mean of the spreads after, over that before."""
    before, after = np.log(spreads + SCREEN_LEVEL).mean(axis=1)
    return math.exp(after - before)


def patch_statistics(screen: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the mean and both spreads of each patch. They are NaN if any of its pixels is."""
    cells = 4 if min(screen.shape) >= SMALL_SIDE else 2
    high, wide = (n // (cells * CELL) for n in screen.shape)
    screen = screen[: high * cells * CELL, : wide * cells * CELL]

    def block_means(plane: Floats, side: int) -> Floats:
        bands = reduce(np.add, (plane[i::side] for i in range(side)))
        means: Floats = reduce(np.add, (bands[:, i::side] for i in range(side))) / side**2
        return means

    def variances(plane: Floats, side: int) -> tuple[Floats, Floats]:
        means = block_means(plane, side)
        return means, block_means((plane - means.repeat(side, 0).repeat(side, 1)) ** 2, side)

    cell_means, within_cells = variances(screen, CELL)
    means, coarse = variances(cell_means, cells)
    fine = block_means(within_cells, cells) * CELL**2 / (CELL**2 - 1)
    return means.ravel(), np.sqrt(coarse).ravel(), np.sqrt(fine).ravel()


def _patches(block: Block, grey: GreyRange) -> Patches:
    assert block.other is not None
    if len(block.shape) < 2 or not grey.span or not math.prod(block.shape):
        return Patches(np.zeros((2, 0)), np.zeros((2, 0)), np.zeros(0))
    flat, counted = block.read()
    statistics = []
    for pixels, array in ((flat, block.image), (block.flat(block.other), block.other)):
        screen = np.clip(grey.distances(block.greys(pixels)), 0, grey.span) / grey.span
        for left_out in (None if counted is None else ~counted, block.hidden(array)):
            if left_out is not None:
                screen[left_out] = np.nan
        statistics.append(patch_statistics(screen.reshape(block.shape[-2:])))
    means, coarse, fine = np.swapaxes(statistics, 0, 1)
    usable = (fine[0] > 1e-12) & np.isfinite(fine[1])
    has_structure = usable & (coarse[0] > STRUCTURE * fine[0])
    is_flat = usable & (coarse[0] <= FLAT * fine[0])
    return Patches(coarse[:, has_structure], fine[:, is_flat], means[0, has_structure])


def score_detail(stack: Stack, grey_ranges: PerHistogram[GreyRange]) -> PerHistogram[Row]:
    """Return the figures of each histogram of a stack, whose `other` image is the result."""
    return map_values(
        Patches.row, stack.with_options(whole_planes=True).sum_blocks(_patches, grey_ranges)
    )
