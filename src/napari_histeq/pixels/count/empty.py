"""Telling a channel that holds only camera noise, which the automatic methods leave dark.

In noise, a pixel says nothing of its neighbour: if a share s of the pixels lie above some level,
then s * s of the pairs do. Any structure, faint and wide or bright and small, adds to those pairs.
"""

from dataclasses import replace

import numpy as np

from ...methods.automatic import PHOTON_LEVELS
from ...methods.steps import is_varied
from ..levels.counts import H, Histogram
from ..levels.grey import GreyRange
from ..levels.grid import Grid
from ..levels.quantize import nearest_levels
from ..levels.types import Integers
from ..sources.block import Block
from ..sources.options import Options
from ..sources.stack import Pending, Scanner
from .noise import NoiseHistogram

#: The widths that the window of a stretch has in camera noise, in standard deviations. It is 5.8
#: for a normal distribution, and 3.5 for an even one.
NARROWEST_WINDOW = 4.0
WIDEST_WINDOW = 9.0
#: Fewer pairs cannot rule out structure.
FEWEST_PAIRS = 4000
#: Chance explains so many standard deviations of the number of pairs, and so many pairs more.
CHANCE_DEVIATIONS = 4.5
CHANCE_PAIRS = 1.5
#: A camera's rows and frames differ a little, which correlates neighbours by about this much.
CAMERA_CORRELATION = 0.005


def _deviation(histogram: Histogram) -> float:
    """Return the standard deviation, with the values beyond a stretch's window held at its ends."""
    grid = histogram.grid
    offsets = grid.offsets(np.arange(grid.size)).clip(*histogram.window)
    mean = np.average(offsets, weights=histogram.counts)
    return float(np.sqrt(np.average((offsets - mean) ** 2, weights=histogram.counts)))


def levels_if_in_doubt(histogram: Histogram, sample: NoiseHistogram) -> Grid | None:
    """Return the levels to count pairs on, or None if the counts already rule out mere noise."""
    filled = histogram.counts[histogram.counts > 0]
    if histogram.zoom or len(filled) < 2:
        return None
    if len(filled) <= PHOTON_LEVELS and filled[0] > filled.sum() / 2:
        return None  # These are single photons on black, and each of them is to be seen.
    grid = histogram.grid
    black, white = histogram.window
    deviation = _deviation(histogram)
    if not NARROWEST_WINDOW * deviation - grid.step < white - black < WIDEST_WINDOW * deviation:
        return None
    if is_varied(sample.counts) and sample.noise * sample.grid.step < _deviation(sample) / 2:
        return None
    return grid


def _count_pairs(block: Block, grey: GreyRange, grid: Grid | None) -> Integers:
    """Count the levels of the left, the right and the darker pixel of each pair, a row for each."""
    if grid is None:
        return np.zeros((3, 0), np.int64)
    if block.mask is not None:  # What lies under a mask does not speak for the channel.
        return np.zeros((3, grid.size), np.int64)
    flat, counted = block.read()
    # Spots can be so bright that the grey range leaves them out.
    levels = nearest_levels(*grid.with_bounds(flat.clip(grey.low, grey.high), grey), grid.spacing)
    if counted is not None:
        levels[~counted] = -1
    rows = block.rows(levels)
    apart = block.column_step
    left, right = rows[:, :-apart], rows[:, apart:]
    darker = np.minimum(left, right)
    is_counted = darker >= 0
    counts = [np.bincount(side[is_counted], minlength=grid.size) for side in (left, right, darker)]
    return np.stack(counts)


def _judge(histogram: H, counts: Integers) -> H:
    pairs = counts[0].sum()
    if pairs < FEWEST_PAIRS:
        return histogram
    left, right, both = 1 - counts.cumsum(axis=1) / pairs  # The shares above each level.
    surplus = pairs * np.abs(both - left * right)
    variance = np.sqrt(left * (1 - left) * right * (1 - right))
    by_chance = CHANCE_DEVIATIONS * np.sqrt(pairs) * variance + CHANCE_PAIRS
    by_camera = CAMERA_CORRELATION * pairs * variance
    return replace(histogram, is_noise=bool((surplus <= np.maximum(by_chance, by_camera)).all()))


def can_be_empty(options: Options) -> bool:
    """Tell whether to check. A chosen range says what is to be shown, and RGB is no channel."""
    return not (options.range_given or options.rgb)


def check_for_noise(
    scanner: Scanner, grey: Pending[GreyRange], channel: Pending[H], sample: Pending[NoiseHistogram]
) -> Pending[H]:
    """Mark the histogram of a whole channel if that holds only noise; a pipeline.

    The `sample` is the channel or a slice of it. Plain structure there spares the count of pairs.
    """
    grid = scanner.map(levels_if_in_doubt, channel, sample)
    if scanner.is_surely_none(grid):
        return channel
    pairs = scanner.overlapping(1).sum_blocks(_count_pairs, grey, grid)
    return scanner.map(_judge, channel, pairs)
