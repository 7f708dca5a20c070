"""Converting between the units of layers."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...pixels import Floats

if TYPE_CHECKING:
    from pint import Unit


def comparable(units: "Sequence[Unit | None] | None") -> "tuple[Unit, ...]":
    """Return units from napari's pint registry. Readers bring others, and 0.6 allows None."""
    from pint import Unit  # Scripts that only use arrays need not load it.

    return tuple(Unit("pixel" if unit is None else f"{unit:D}") for unit in units or ())


def unit_factors(units: "Sequence[Unit]", wanted: "Sequence[Unit] | None") -> Floats:
    """Return what converts each axis to the wanted units, counted from the last; 1 if nothing."""
    factors = np.ones(len(units))
    pairs = zip(units[::-1], comparable(wanted)[::-1], strict=False)
    for back, (own, other) in enumerate(pairs, 1):
        if own != other and own.is_compatible_with(other):
            factors[-back] = (1 * own).to(other).magnitude
    return factors
