"""Noticing that a layer's pixels, place or look have changed."""

import zlib
from collections.abc import Callable, Hashable

import numpy as np
from napari.layers import Layer
from napari.utils.events import Event

from ..layers.compat import slice_in_view, undo_steps
from ..layers.sampling import pixels_in_memory, thinned
from .preview_layer import LOOKS

_EDITS = {"data", "paint"}
_LOOKS = {"affine", "rotate", "scale", "shear", "translate", "units", "contrast_limits", *LOOKS}
#: Arrays of up to this size are checked in full.
_CHECKED_BYTES = 2**26


def _sample(layer: Layer) -> Hashable:
    """Return what is quick to find, and changes with every undo and with any large edit."""
    return zlib.crc32(thinned(pixels_in_memory(layer)).tobytes()), undo_steps(layer)


def _checksum(layer: Layer) -> int:
    data = pixels_in_memory(layer)
    return zlib.crc32(data.ravel("K").view(np.uint8).data) if data.nbytes <= _CHECKED_BYTES else 0


def _view(layer: Layer) -> object:
    """Return what changes when napari shows another part of a layer."""
    return slice_in_view(layer), layer.multiscale and layer.corner_pixels.tobytes()


class Watch:
    """Calls back when a layer's look or its pixels change. Its `stamp` lasts as long as those."""

    def __init__(
        self, layer: Layer, restyled: Callable[[Layer], None], edited: Callable[[Layer], None]
    ) -> None:
        self._layer = layer
        self._restyled = restyled
        self._edited = edited
        self._view = _view(layer)
        self._renew()
        layer.events.connect(self._notice)

    def stop(self) -> None:
        self._layer.events.disconnect(self._notice)

    def _renew(self) -> None:
        self._stamp = object()
        self._sample = _sample(self._layer)
        self._checksum = _checksum(self._layer)

    @property
    def stamp(self) -> Hashable:
        if _sample(self._layer) != self._sample:  # A hidden layer tells of no undo.
            self._renew()
            self._edited(self._layer)
        return self._stamp

    def _was_written_to(self) -> bool:
        # An undo, or writing to `layer.data` and calling `refresh`, looks like any move of a
        # slider. A real move must stay quick, so it gets only the sample.
        before = self._view
        self._view = _view(self._layer)
        if _sample(self._layer) != self._sample:
            return True
        return before == self._view and _checksum(self._layer) != self._checksum

    def _notice(self, event: Event) -> None:
        if event.type in _EDITS or (event.type == "set_data" and self._was_written_to()):
            self._renew()
            self._edited(self._layer)
        elif event.type in _LOOKS:
            self._restyled(self._layer)
