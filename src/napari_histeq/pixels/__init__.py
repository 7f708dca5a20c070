"""The loops over pixels: counting histograms, and looking curves up, in memory or with dask.

`sources/` cuts an image into blocks, `count/` and `local/` count them, `fitters.py` hands the
counts to a method, and `lookup/` writes the result. `levels/` has the grey levels that they share.
Start with `sources/stack.py`. The packages above use only the names here.
"""

from ..methods.spec import Colour
from .count.histograms import count_greys, count_small_integers, grid_of
from .count.reference import ReferenceImage
from .count.survey import ChannelRanges, find_lowest, find_ranges, needs_survey, result_range
from .fitters import KINDS, CurveFitter, Survey
from .levels.counts import (
    BinCounts,
    Histogram,
    IntegerCounts,
    RawCounts,
    count_raw,
    count_unrounded,
)
from .levels.grey import GreyRange
from .levels.grid import CONTINUOUS_LEVELS, NEAREST, Grid, LogScale
from .levels.types import Array, DType, Flags, Floats, Pixels, fits_lut, type_limits, working_type
from .lookup.adjustment import (
    Adjustment,
    Unchanged,
    adjust,
    adjust_block,
    adjust_level,
    adjust_part,
    for_level,
    nearest_slices,
)
from .lookup.curve import DarkCurve, GlobalCurve
from .sources.arrays import as_array, is_lazy, load, loaded, open_stack, several_images, stack_of
from .sources.block import Block
from .sources.memory import MemoryStack
from .sources.options import (
    OPTION_NAMES,
    Axes,
    Foreground,
    Ignore,
    Keywords,
    Options,
    ValueRange,
    check_options,
    check_type,
)
from .sources.per_histogram import PerHistogram, Position, map_values, starmap_values
from .sources.pooled import pool
from .sources.stack import LARGEST_SLICE, Pending, Scanner, Stack, cut_at
from .sources.threads import Cancelled, Job, current_job, running, serial, thread_map

__all__ = [
    "CONTINUOUS_LEVELS",
    "KINDS",
    "LARGEST_SLICE",
    "NEAREST",
    "OPTION_NAMES",
    "Adjustment",
    "Array",
    "Axes",
    "BinCounts",
    "Block",
    "Cancelled",
    "ChannelRanges",
    "Colour",
    "CurveFitter",
    "DType",
    "DarkCurve",
    "Flags",
    "Floats",
    "Foreground",
    "GlobalCurve",
    "GreyRange",
    "Grid",
    "Histogram",
    "Ignore",
    "IntegerCounts",
    "Job",
    "Keywords",
    "LogScale",
    "MemoryStack",
    "Options",
    "Pending",
    "PerHistogram",
    "Pixels",
    "Position",
    "RawCounts",
    "ReferenceImage",
    "Scanner",
    "Stack",
    "Survey",
    "Unchanged",
    "ValueRange",
    "adjust",
    "adjust_block",
    "adjust_level",
    "adjust_part",
    "as_array",
    "check_options",
    "check_type",
    "count_greys",
    "count_raw",
    "count_small_integers",
    "count_unrounded",
    "current_job",
    "cut_at",
    "find_lowest",
    "find_ranges",
    "fits_lut",
    "for_level",
    "grid_of",
    "is_lazy",
    "load",
    "loaded",
    "map_values",
    "nearest_slices",
    "needs_survey",
    "open_stack",
    "pool",
    "result_range",
    "running",
    "serial",
    "several_images",
    "stack_of",
    "starmap_values",
    "thread_map",
    "type_limits",
    "working_type",
]
