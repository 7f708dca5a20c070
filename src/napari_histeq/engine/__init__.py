"""Counting histograms and applying curves. The packages above use only the names here."""

from .api import equalize, fit
from .count.channel import Channel, result_range
from .count.histograms import count_greys, grid_of
from .count.reference import Picture
from .count.survey import find_lowest, find_ranges, needs_survey
from .equalization import Equalization
from .fitted import Fit, fit_from_saved, load_fit
from .levels.counts import BinCounts, IntegerCounts, RawCounts, count_raw, count_unrounded
from .levels.grey import GreyRange
from .levels.grid import CONTINUOUS_LEVELS, NEAREST, Grid
from .levels.histogram import Histogram
from .levels.types import Array, DType, Flags, Floats, Pixels, is_narrow, type_limits, working_type
from .lookup.curve import GlobalCurve
from .lookup.painting import Adjustment, paint
from .lookup.pyramid import nearest_slices, paint_level, paint_part, refit
from .saved import encode_saved, read_saved, saved_layers, write_saved
from .shape.bound import BoundMethod
from .sources.arrays import as_array, is_lazy, load, loaded, open_stack, several_images, stack_of
from .sources.block import Block
from .sources.each import Each, Position, each, each_of
from .sources.memory import MemoryStack
from .sources.options import (
    OPTION_NAMES,
    Axes,
    Colour,
    Foreground,
    Ignore,
    Keywords,
    Options,
    ValueRange,
    check_type,
)
from .sources.pooled import pool
from .sources.progress import Cancelled, Job, current_job, running
from .sources.scanner import Pending, Scanner
from .sources.stack import Stack, cut_at
from .sources.threads import run_all, serial

__all__ = [
    "CONTINUOUS_LEVELS",
    "NEAREST",
    "OPTION_NAMES",
    "Adjustment",
    "Array",
    "Axes",
    "BinCounts",
    "Block",
    "BoundMethod",
    "Cancelled",
    "Channel",
    "Colour",
    "DType",
    "Each",
    "Equalization",
    "Fit",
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
    "MemoryStack",
    "Options",
    "Pending",
    "Picture",
    "Pixels",
    "Position",
    "RawCounts",
    "Scanner",
    "Stack",
    "ValueRange",
    "as_array",
    "check_type",
    "count_greys",
    "count_raw",
    "count_unrounded",
    "current_job",
    "cut_at",
    "each",
    "each_of",
    "encode_saved",
    "equalize",
    "find_lowest",
    "find_ranges",
    "fit",
    "fit_from_saved",
    "grid_of",
    "is_lazy",
    "is_narrow",
    "load",
    "load_fit",
    "loaded",
    "nearest_slices",
    "needs_survey",
    "open_stack",
    "paint",
    "paint_level",
    "paint_part",
    "pool",
    "read_saved",
    "refit",
    "result_range",
    "run_all",
    "running",
    "saved_layers",
    "serial",
    "several_images",
    "stack_of",
    "type_limits",
    "working_type",
    "write_saved",
]
