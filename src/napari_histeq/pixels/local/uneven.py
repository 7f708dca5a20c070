"""A few unevenly spaced levels, and where pixels lie among them."""

from dataclasses import dataclass, field

import numpy as np

from ..levels.grey import GreyRange
from ..levels.grid import Grid
from ..levels.types import Array, DType, Floats, Floats32, bits_of, fits_lut
from ..lookup.lut import look_up, map_between


@dataclass(frozen=True)
class UnevenLevels:
    """Levels that lie close together where an image needs them."""

    grey: GreyRange
    #: Where each level lies, from 0 to 1 of the grey range.
    places: Floats
    #: The pixels at each level that differ from their neighbours.
    varied: Floats
    #: The image's own, fine levels, and the position of each among the uneven ones.
    grid: Grid
    positions: Floats
    #: The position of every value of an 8- or 16-bit type, indexed by its bits.
    _tables: dict[DType, Floats32] = field(default_factory=dict, init=False)

    def _interpolate(self, values: Array) -> Floats32:
        knots = np.concatenate([[np.nan], self.positions, self.positions[-1:]])
        bounds = 0.0, len(self.places) - 1.0, 1.0
        outside = np.full(len(values), np.nan, np.float32)
        found = np.empty_like(outside)
        numbers = self.grid.with_bounds(values, self.grey)
        map_between(*numbers, self.grid.spacing, knots, bounds, None, outside, found)
        return found

    def locate(self, values: Array) -> Floats32:
        """Return the position of each flat value among the levels, and NaN outside the range."""
        dtype = values.dtype
        if not fits_lut(dtype) or len(values) < 256**dtype.itemsize:
            return self._interpolate(values)
        if dtype not in self._tables:
            every = np.arange(256**dtype.itemsize, dtype=f"u{dtype.itemsize}").view(dtype)
            self._tables[dtype] = self._interpolate(every)
        found = np.empty(len(values), np.float32)
        look_up(bits_of(values), self._tables[dtype], found)
        return found
