"""What is read from a layer on the GUI thread, so that other threads can work."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast
from weakref import ref

import numpy as np

from ...adjustment.adjusted import Adjusted
from ...adjustment.cache import ImageCache
from ...adjustment.image_source import ImageSource
from ...adjustment.request import Request
from ...pixels import Floats, as_array, is_lazy, load
from .attached import unwrap
from .colormap import own_look
from .masks import off_the_image, place_array, place_layer
from .units import comparable

if TYPE_CHECKING:
    from napari.layers import Image, Layer


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Snapshot(ImageSource):
    """A layer at one moment. It shares the pixels. For shapes, `levels` are their vertices."""

    kind: str
    #: The keywords that napari would make the layer with.
    state: dict[str, Any]
    #: The affine matrix from data to world coordinates.
    to_world: Floats
    #: Returns the layer, or None once that is gone.
    layer: "Callable[[], Layer | None]"

    @staticmethod
    def of(layer: "Layer", stamp: Hashable = None, cache: ImageCache | None = None) -> "Snapshot":
        data, state, kind = layer.as_layer_data_tuple()
        corners = np.eye(layer.ndim + 1)[:, :-1]
        *tips, origin = (np.array([*layer.data_to_world(corner), 1.0]) for corner in corners)
        layer = unwrap(layer)
        state["units"] = comparable(state["units"] or [None] * layer.ndim)
        return Snapshot(
            levels=tuple(data) if kind == "shapes" or state.get("multiscale") else (data,),
            rgb=state.get("rgb", False),
            stamp=stamp or object(),
            cache=cache or ImageCache(),
            kind=kind,
            state=state | own_look(cast("Image", layer)),
            to_world=np.column_stack([*(tip - origin for tip in tips), origin]),
            layer=ref(layer),
        )

    @property
    def name(self) -> str:
        """The layer's present name, or its last known one."""
        return str(self.state["name"] if (layer := self.layer()) is None else layer.name)

    @property
    def title(self) -> str:
        return repr(self.name)

    @property
    def ndim(self) -> int:
        return len(self.to_world) - 1

    def mask_on(self, level: int, request: Request, lasting: bool) -> object:
        mask = request.mask
        if not isinstance(mask, Snapshot):
            return place_array(mask, self, level)

        def place() -> object:
            placed = place_layer(mask, self, level, lasting, request.mask_all_slices)
            if level != self.counted_level or is_lazy(self.array(level)):
                return placed
            flags = load(as_array(placed))
            if not flags.any():
                raise off_the_image(mask)
            return flags

        if lasting:
            return place()
        return mask.cache.masks.get((mask.stamp, self.stamp, level, request.mask_all_slices), place)


AdjustedLayer = Adjusted[Snapshot]
