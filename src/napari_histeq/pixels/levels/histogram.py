"""The histogram that methods turn into a curve."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from ...methods.steps import SATURATED, Counts, occupied, saturating
from .grid import Grid
from .types import Floats

H = TypeVar("H", bound="Histogram")


@dataclass
class Histogram:
    """Counts on levels. A method that needs more has a subclass."""

    grid: Grid
    counts: Counts
    #: The same pixels on logarithmic levels, if one of the even bins holds too many of them.
    zoom: "Histogram | None" = field(default=None, kw_only=True)
    #: With colour="chroma", the shares of the grey range that the new luma must lie between.
    room: tuple[float, float] | None = field(default=None, kw_only=True)
    #: Whether it is that of a whole channel, in which the automatic methods found only noise.
    is_noise: bool = field(default=False, kw_only=True)

    @property
    def finest(self) -> "Histogram":
        return self.zoom or self

    def on(self, grid: Grid) -> "Histogram":
        """Return this histogram or its zoom, whichever a curve with that grid came from."""
        return self.finest if grid.log_scale else self

    @cached_property
    def window(self) -> Floats:
        """The two offsets that a plain stretch takes to black and white."""
        grid = self.finest.grid
        counts = self.finest.counts
        first, last = saturating(counts, SATURATED)
        return grid.offsets(np.array((first, last) if first < last else occupied(counts)))

    def quantile(self, share: float) -> float:
        """Return the offset that a share of the pixels lie at or below."""
        grid = self.finest.grid
        counts = self.finest.counts
        cdf = np.cumsum(counts)
        rank = max(share * cdf[-1], 1e-9)
        level = int(np.searchsorted(cdf, rank * (1 - 1e-12)))
        within = 0.0 if grid.exact else 0.5 - (cdf[level] - rank) / counts[level]
        return float(grid.offsets(np.array([level + within]))[0])
