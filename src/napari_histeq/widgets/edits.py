"""Noticing that a layer's pixels, place or look have changed."""

import zlib
from collections.abc import Callable, Hashable

import numpy as np
from napari.layers import Layer
from napari.utils.events import Event

from ..engine import Array
from ..layers.compat import slice_in_view, undo_steps
from .previewing import LOOKS

_EDITS = {"data", "paint"}
_LOOKS = {"affine", "rotate", "scale", "shear", "translate", "units", "contrast_limits", *LOOKS}
_SAMPLED_PIXELS = 2**14
#: Arrays of up to this size are checked in full.
_CHECKED_BYTES = 2**26


def _pixels(layer: Layer) -> Array:
    """Return a layer's array, where going through it reads no storage."""
    data = layer.data[0] if layer.multiscale else layer.data
    at_hand = isinstance(data, np.ndarray) and not isinstance(data, np.memmap)
    return np.asarray(data) if at_hand else np.empty(0)


def _sample(layer: Layer) -> Hashable:
    """Return what is quick to find, and changes with every undo and with any large edit."""
    data = _pixels(layer)
    checksum = zlib.crc32(data.flat[:: data.size // _SAMPLED_PIXELS | 1].tobytes())
    return checksum, undo_steps(layer)


def _checksum(layer: Layer) -> int:
    data = _pixels(layer)
    return zlib.crc32(data.ravel("K").view(np.uint8).data) if data.nbytes <= _CHECKED_BYTES else 0


def _view(layer: Layer) -> object:
    """Return what changes when napari shows another part of a layer."""
    return slice_in_view(layer), layer.multiscale and layer.corner_pixels.tobytes()


class Watch:
    """Calls back when a layer changes. Its `stamp` lasts until the pixels do."""

    def __init__(self, layer: Layer, changed: Callable[[], None]) -> None:
        self.layer, self._changed = layer, changed
        self._view = _view(layer)
        self._renew()
        layer.events.connect(self._notice)

    def stop(self) -> None:
        self.layer.events.disconnect(self._notice)

    def _renew(self) -> None:
        self._stamp, self._sample = object(), _sample(self.layer)
        self._checksum = _checksum(self.layer)

    @property
    def stamp(self) -> Hashable:
        if _sample(self.layer) != self._sample:  # A hidden layer tells of no undo.
            self._renew()
        return self._stamp

    def _was_written_to(self) -> bool:
        # An undo, or writing to `layer.data` and calling `refresh`, looks like any move of a
        # slider. A real move must stay quick, so it gets only the sample.
        before, self._view = self._view, _view(self.layer)
        if _sample(self.layer) != self._sample:
            return True
        return before == self._view and _checksum(self.layer) != self._checksum

    def _notice(self, event: Event) -> None:
        if event.type in _EDITS or (event.type == "set_data" and self._was_written_to()):
            self._renew()
            self._changed()
        elif event.type in _LOOKS:
            self._changed()
