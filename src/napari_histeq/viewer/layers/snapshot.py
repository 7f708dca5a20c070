"""What is read from a layer on the GUI thread, so that other threads can work."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast
from weakref import ref

import numpy as np

from ...pixels import Floats, Pixels
from .attached import unwrap
from .colormap import own_look

if TYPE_CHECKING:
    from napari.layers import Image, Layer
    from pint import Unit

#: A pyramid is counted on its finest level of at most this many pixels.
MOST_COUNTED = 2**30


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


@dataclass(frozen=True)
class Snapshot:
    """A layer at one moment. It shares the pixels. Equal stamps promise equal content."""

    stamp: Hashable
    kind: str = field(compare=False)
    #: The arrays, finest first; for shapes, the vertices of each.
    levels: tuple[Pixels, ...] = field(compare=False, repr=False)
    #: The keywords that napari would make the layer with.
    state: dict[str, Any] = field(compare=False, repr=False)
    #: The affine matrix from data to world coordinates.
    to_world: Floats = field(compare=False, repr=False)
    #: Returns the layer, or None once that is gone.
    layer: "Callable[[], Layer | None]" = field(compare=False, repr=False)

    @classmethod
    def of(cls, layer: "Layer", stamp: Hashable = None) -> "Snapshot":
        data, state, kind = layer.as_layer_data_tuple()
        levels = tuple(data) if kind == "shapes" or state.get("multiscale") else (data,)
        corners = np.eye(layer.ndim + 1)[:, :-1]
        *tips, origin = (np.array([*layer.data_to_world(corner), 1.0]) for corner in corners)
        to_world = np.column_stack([*(tip - origin for tip in tips), origin])
        layer = unwrap(layer)
        state |= own_look(cast("Image", layer))
        state["units"] = comparable(state["units"] or [None] * layer.ndim)
        return cls(object() if stamp is None else stamp, kind, levels, state, to_world, ref(layer))

    @property
    def name(self) -> str:
        """The layer's present name, or its last known one."""
        return str(self.state["name"] if (layer := self.layer()) is None else layer.name)

    @property
    def ndim(self) -> int:
        """The number of axes, less colour."""
        return len(self.to_world) - 1

    @property
    def is_in_memory(self) -> bool:
        """Whether going through all the pixels reads no storage."""
        return all(
            isinstance(level, np.ndarray) and not isinstance(level, np.memmap)
            for level in self.levels
        )

    def shape(self, level: int = 0) -> tuple[int, ...]:
        return tuple(self.levels[level].shape[: self.ndim])

    def factors(self, level: int) -> Floats:
        """Return how many of the finest level's pixels one of a level spans, along each axis."""
        return np.maximum(self.shape(), 1.0) / np.maximum(self.shape(level), 1.0)

    def finest_level(self, most: int, axes: Iterable[int]) -> int:
        """Return the finest level with at most so many pixels along some axes, or the coarsest."""
        axes = tuple(axes)
        last = len(self.levels) - 1
        sizes = (math.prod(self.shape(level)[axis] for axis in axes) for level in range(last))
        return next((level for level, size in enumerate(sizes) if size <= most), last)

    @property
    def counted_level(self) -> int:
        return self.finest_level(MOST_COUNTED, range(self.ndim))
