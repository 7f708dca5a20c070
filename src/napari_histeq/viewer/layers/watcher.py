"""Noticing that a layer's pixels, place or look have changed."""

import zlib
from collections.abc import Callable, Hashable

import numpy as np
from napari.layers import Layer
from napari.utils.events import Event

from ...adjustment.cache import ImageCache
from .compat import on_refresh, slice_in_view, undo_steps
from .sampling import pixels_in_memory, thinned
from .snapshot import Snapshot

#: What a result takes from its source, and so a preview follows.
LOOKS = (
    *("attenuation", "blending", "colormap", "depiction", "gamma", "interpolation2d"),
    *("interpolation3d", "locked_data_level", "opacity", "projection_mode", "rendering"),
)
_PLACING = ("affine", "rotate", "scale", "shear", "translate", "units")
#: Arrays of up to this size are checked in full.
_CHECKED_BYTES = 2**26


def _sample(layer: Layer) -> Hashable:
    """Return what is quick to find, and changes with every undo and with any large edit."""
    return zlib.crc32(thinned(pixels_in_memory(layer)).tobytes()), undo_steps(layer)


def _checksum(layer: Layer) -> int | None:
    """Return a checksum of all pixels, or None if they are too many, or in storage."""
    data = pixels_in_memory(layer)
    if not 0 < data.nbytes <= _CHECKED_BYTES:
        return None
    return zlib.crc32(data.ravel("K").view(np.uint8).data)


def _view(layer: Layer) -> object:
    """Return what changes when napari shows another part of a layer."""
    return slice_in_view(layer), layer.multiscale and layer.corner_pixels.tobytes()


class LayerWatcher:
    """Keeps what was counted in a layer until its pixels change, and calls back on any change."""

    def __init__(
        self, layer: Layer, restyled: Callable[[Layer], None], edited: Callable[[Layer], None]
    ) -> None:
        self._layer = layer
        self._restyled = restyled
        self._edited = edited
        self._view = _view(layer)
        self._start_afresh()
        layer.events.connect(self._notice)
        self._ignore_refresh = on_refresh(layer, self._refreshed)

    def stop(self) -> None:
        self._layer.events.disconnect(self._notice)
        self._ignore_refresh()

    def _start_afresh(self) -> None:
        self._stamp = object()
        self._cache = ImageCache()
        self._sample = _sample(self._layer)
        self._checksum = _checksum(self._layer)

    def _pixels_changed(self) -> None:
        self._start_afresh()
        self._edited(self._layer)

    def snapshot(self) -> Snapshot:
        """Return the layer as it is now."""
        if _sample(self._layer) != self._sample:  # A hidden layer tells of no undo.
            self._pixels_changed()
        return Snapshot.of(self._layer, self._stamp, self._cache)

    def verify(self) -> None:
        """Make sure that no count is of pixels that were written to unannounced."""
        if _checksum(self._layer) != self._checksum:
            self._pixels_changed()
        elif pixels_in_memory(self._layer).nbytes > _CHECKED_BYTES:
            # Counting anew is quicker than a checksum. The stamp goes too, since other images
            # keep counts under it, if this layer is their mask or reference.
            self._start_afresh()

    def _has_moved(self) -> bool:
        before = self._view
        self._view = _view(self._layer)
        return before != self._view

    def _refreshed(self) -> None:
        is_image = hasattr(self._layer, "rgb")
        if self._checksum is None and is_image:
            self._pixels_changed()
        else:
            self.verify()

    def _was_written_to(self) -> bool:
        # An undo looks like any move of a slider. A real move must stay quick, so it gets only
        # the sample.
        has_moved = self._has_moved()
        if _sample(self._layer) != self._sample:
            return True
        return not has_moved and _checksum(self._layer) != self._checksum

    def _notice(self, event: Event) -> None:
        if event.type in ("data", "paint") or (event.type == "set_data" and self._was_written_to()):
            self._pixels_changed()
        elif event.type in ("contrast_limits", *LOOKS, *_PLACING):
            self._restyled(self._layer)
