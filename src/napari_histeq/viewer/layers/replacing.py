"""A second Apply replaces the first one's result, but nothing that the user has made their own."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from weakref import ref

import numpy as np
from napari.components import LayerList
from napari.layers import Image

from .attached import attach, attached
from .compat import is_locked

#: What a result keeps from the one before it, if the user changed it there.
KEPT_LOOKS = ("colormap", "opacity", "blending", "gamma")
KEPT_PLACING = ("scale", "units", "translate", "rotate", "affine")


@dataclass(frozen=True)
class _LastResult:
    layer: Callable[[], Image | None]
    #: The name and the looks that it had from its source.
    name: str
    looks: dict[str, object]


def _looks_of(layer: Image) -> dict[str, object]:
    """Return the looks of a layer as values that can be compared."""
    looks = {name: getattr(layer, name) for name in (*KEPT_LOOKS, *KEPT_PLACING)}
    looks["colormap"] = layer.colormap.name
    looks["units"] = [str(unit) for unit in layer.units]
    looks["affine"] = layer.affine.affine_matrix
    return {name: np.asarray(value).tolist() for name, value in looks.items()}


def replace_last_result(
    layers: LayerList, source: Image, result: Image, keep_earlier: bool
) -> None:
    """Let a new result, which has been added, take over from the last one for its source."""
    own_looks = _looks_of(result)
    last = attached(source, _LastResult)
    earlier = None if last is None else last.layer()
    if last is not None and earlier is not None and earlier in layers:
        for name, value in _looks_of(earlier).items():
            if value != last.looks[name]:
                setattr(result, name, getattr(earlier, name))
        result.metadata = earlier.metadata | result.metadata
        is_the_users = earlier.name != last.name or is_locked(earlier)
        if not (keep_earlier or is_the_users):
            layers.remove(earlier)
            # napari numbered the new one, if its name was taken.
            result.name = re.sub(r" \[\d+\]$", "", result.name)
    attach(source, _LastResult(ref(result), result.name, own_looks))
