"""A second Apply replaces the first one's result, but nothing that the user has made their own."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from weakref import ref

import numpy as np
from napari.components import LayerList
from napari.layers import Image

from .attached import attach, attached
from .channel_limits import pass_on_limits
from .compat import is_locked
from .family import generation
from .layer_record import KEY

#: What a result keeps from the one before it, if the user changed it there.
KEPT_LOOKS = ("colormap", "opacity", "blending", "gamma")
KEPT_PLACING = ("scale", "units", "translate", "rotate", "affine")


@dataclass(frozen=True)
class _LastResult:
    layer: Callable[[], Image | None]
    method: str
    #: The name and the looks that it had from its source.
    name: str
    looks: dict[str, object]
    keeps_limits: bool = True


def _looks_of(layer: Image) -> dict[str, object]:
    """Return the looks of a layer as values that can be compared."""
    looks = {name: getattr(layer, name) for name in (*KEPT_LOOKS, *KEPT_PLACING)}
    looks["colormap"] = layer.colormap.name
    looks["units"] = [str(unit) for unit in layer.units]
    looks["affine"] = layer.affine.affine_matrix
    return {name: np.asarray(value).tolist() for name, value in looks.items()}


def forget_looks(source: Image) -> None:
    """Let the next result have its source's look, whatever the user gave the last one."""
    last = attached(source, _LastResult)
    if last is not None and (earlier := last.layer()) is not None:
        present = _looks_of(earlier)
        looks = last.looks | {name: present[name] for name in ("colormap", "gamma")}
        attach(source, replace(last, looks=looks, keeps_limits=False))


def _takes_same_limits(earlier: Image, result: Image) -> bool:
    """Tell whether contrast limits mean for a result what they did for the one before."""

    def meaning(layer: Image) -> object:
        record = layer.metadata.get(KEY, {})
        return layer.dtype, record.get("options", {}).get("value_range"), record.get("display_gain")

    return meaning(earlier) == meaning(result)


def replace_last_result(
    layers: LayerList, source: Image, result: Image, keep_earlier: bool
) -> None:
    """Let a new result, which has been added, take over from the last one for its source."""
    own_looks = _looks_of(result)
    method = result.metadata[KEY]["method"]
    last = attached(source, _LastResult)
    earlier = None if last is None else last.layer()
    if last is not None and earlier is not None and earlier in layers:
        for name, value in _looks_of(earlier).items():
            if value != last.looks[name]:
                setattr(result, name, getattr(earlier, name))
        if last.keeps_limits and _takes_same_limits(earlier, result):
            pass_on_limits(earlier, result)
        result.metadata = earlier.metadata | result.metadata
        is_the_users = earlier.name != last.name or is_locked(earlier) or generation(earlier)
        # Matching corrects an image, so its result is no draft of another method's.
        is_correction = last.method == "match" != method
        if not (keep_earlier or is_the_users or is_correction):
            layers.remove(earlier)
            # napari numbered the new one, if its name was taken.
            result.name = re.sub(r" \[\d+\]$", "", result.name)
    attach(source, _LastResult(ref(result), method, result.name, own_looks))
