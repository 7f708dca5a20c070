"""Labels and Shapes layers as masks, placed on an image by their world coordinates.

A mask with fewer axes than the image lies along its last ones, as it does in the viewer. Masks
are drawn on demand, so one for an image larger than memory is never whole.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...pixels import Array, Flags, Floats, Pixels, Stack, as_array, is_lazy, load
from .units import unit_factors

if TYPE_CHECKING:
    from .snapshot import Snapshot

CHUNK_SIDE = 1024
ELLIPSE_CORNERS = 128
#: Matrix entries below this are what rounding left of a zero.
TINY = 1e-9
UNPAINTED = "mask has no labelled pixels: paint the region to count."


class _LazyMask(ABC):
    """A boolean array that reads on demand, of length one along axes that it ignores."""

    dtype = np.dtype(np.bool_)

    def __init__(self, shape: Sequence[int], varies: Flags) -> None:
        self.shape = tuple(n if used else 1 for n, used in zip(shape, varies, strict=True))
        self.ndim = len(self.shape)
        self.chunks = (1,) * (self.ndim - 2) + (CHUNK_SIDE,) * 2

    def __getitem__(self, index: tuple[slice, ...]) -> Flags:
        spans = [range(n)[part] for n, part in zip(self.shape, index, strict=True)]
        block = np.zeros([len(span) for span in spans], np.bool_)
        if block.size:
            self._draw(spans, block)
        return block

    @abstractmethod
    def _draw(self, spans: list[range], block: Flags) -> None:
        """Set the flags of a block, which covers these indices."""


class _PackedMask(_LazyMask):
    """The non-zero pixels of an array as they are now, at a bit for each."""

    def __init__(self, array: Pixels) -> None:
        super().__init__(array.shape, np.ones(array.ndim, np.bool_))
        if is_lazy(array := as_array(array)):
            rows = (array != 0).rechunk({-1: -1})
            chunks = *rows.chunks[:-1], (-(-array.shape[-1] // 8),)
            self._bits = load(rows.map_blocks(np.packbits, axis=-1, chunks=chunks, dtype=np.uint8))
        else:
            self._bits = np.packbits(array, axis=-1)
        if not self._bits.any():
            raise ValueError(UNPAINTED)

    def _draw(self, spans: list[range], block: Flags) -> None:
        *rows, columns = (slice(span.start, span.stop, span.step) for span in spans)
        first = columns.start // 8
        stop = -(-columns.stop // 8)
        flags = np.unpackbits(self._bits[(*rows, slice(first, stop))], axis=-1)
        block[...] = flags[..., columns.start - 8 * first : columns.stop - 8 * first : columns.step]


class _ResampledMask(_LazyMask):
    """The non-zero pixels of an array, looked up through an affine matrix."""

    def __init__(self, shape: Sequence[int], array: Pixels | _LazyMask, matrix: Floats) -> None:
        self._array = array
        self._matrix = np.where(np.abs(matrix) < TINY, 0.0, matrix)
        super().__init__(shape, np.asarray(self._matrix[:, :-1].any(axis=0)))

    def _draw(self, spans: list[range], block: Flags) -> None:
        grids = np.ix_(*spans)
        inside = np.ones_like(block)
        indices = []
        box = []
        for (*weights, offset), n in zip(self._matrix, self._array.shape, strict=True):
            place = sum(w * grid for w, grid in zip(weights, grids, strict=True) if w) + offset
            index = np.floor(place + 0.5 + TINY).astype(np.intp)
            inside &= (index >= 0) & (index < n)
            index = np.clip(index, 0, n - 1)
            indices.append(index - index.min())
            box.append(slice(index.min(), index.max() + 1))
        if inside.any():
            block[...] = inside & (np.asarray(self._array[tuple(box)]) != 0)[tuple(indices)]


def _plane_of(corners: Floats) -> list[int]:
    """Return the two axes that a flat polygon was drawn along."""
    return sorted(np.argsort(np.ptp(corners, axis=0), kind="stable")[-2:].tolist())


class _PolygonMask(_LazyMask):
    """The insides of flat polygons, whose corners are in the image's last axes."""

    def __init__(self, shape: Sequence[int], polygons: list[Floats], all_slices: bool) -> None:
        self._polygons = polygons
        self._first = len(shape) - polygons[0].shape[1]
        self._all_slices = all_slices
        own = np.arange(len(shape)) - self._first
        drawn_along = np.isin(own, [_plane_of(corners) for corners in polygons])
        super().__init__(shape, drawn_along if all_slices else own >= 0)

    def _draw(self, spans: list[range], block: Flags) -> None:
        from skimage.draw import polygon  # Slow to import, and seldom wanted.

        block = block[(0,) * self._first]
        starts = [span.start for span in spans[self._first :]]
        for corners in self._polygons:
            local = corners - starts
            plane = _plane_of(corners)
            at = np.round(local.mean(axis=0)).astype(int).tolist()
            index: list[int | slice | Array] = [slice(None) if self._all_slices else i for i in at]
            across = (axis for axis in range(block.ndim) if axis not in plane)
            if self._all_slices or all(0 <= at[axis] < block.shape[axis] for axis in across):
                rows, columns = local.T[plane]
                size = [block.shape[axis] for axis in plane]
                inside = polygon(rows, columns, size)
                index[plane[0]], index[plane[1]] = inside
                block[tuple(index)] = True


def _level_to_data(image: Snapshot, level: int) -> Floats:
    """Return the matrix from a level's indices to the finest level's."""
    factors = image.factors(level)
    matrix = np.diag([*factors, 1.0])
    matrix[:-1, -1] = (factors - 1) / 2
    return matrix


def _image_to_mask(image: Snapshot, level: int, mask: Snapshot) -> Floats:
    """Return the matrix from a level's indices to the mask's, over the axes that they share."""
    shared = min(image.ndim, mask.ndim) + 1
    factors = np.append(unit_factors(image.state["units"], mask.state["units"]), 1.0)
    to_world = factors[:, None] * (image.to_world @ _level_to_data(image, level))
    return np.linalg.solve(mask.to_world[-shared:, -shared:], to_world[-shared:])


def off_the_image(mask: Snapshot) -> ValueError:
    """Return the error for a mask layer that marks none of the image."""
    return ValueError(
        f"mask {mask.name!r} covers no pixel of the image: draw on the image, or check both "
        "layers' scale, translation and units."
    )


def _overlaps(low: Floats, high: Floats, first: ArrayLike, last: ArrayLike) -> bool:
    """Tell whether a box reaches into the pixels from one index to another."""
    return bool(np.all((high > np.subtract(first, 0.5)) & (low < np.add(last, 0.5))))


def _painted_box(array: Pixels) -> tuple[Sequence[int], Sequence[int]]:
    """Return the first and last indices that are labelled; in storage, that may be."""
    if not isinstance(array, np.ndarray):
        return [0] * array.ndim, [n - 1 for n in array.shape]
    rows = np.nonzero(array.any(axis=-1))
    if not rows[0].size:
        raise ValueError(UNPAINTED)
    box = array[tuple(slice(each.min(), each.max() + 1) for each in rows)]
    found = *rows, np.flatnonzero(box.any(axis=tuple(range(array.ndim - 1))))
    return [each.min() for each in found], [each.max() for each in found]


def _from_labels(labels: Snapshot, image: Snapshot, level: int, copied: bool) -> Pixels | _LazyMask:
    shape = image.shape(level)
    source = labels.counted_level
    array = labels.levels[source]
    matrix = _image_to_mask(image, level, labels)
    if labels.ndim > image.ndim:  # The image shows through every slice of the labels.
        array = load(as_array(as_array(array).any(axis=tuple(range(labels.ndim - image.ndim)))))
    shared = len(matrix)
    matrix = np.asarray(np.linalg.solve(_level_to_data(labels, source)[-shared:, -shared:], matrix))
    middle = matrix[:-1] @ [*(np.subtract(shape, 1) / 2), 1.0]
    reach = np.abs(matrix[:-1, :-1]) @ np.divide(shape, 2)
    if not _overlaps(middle - reach, middle + reach, *_painted_box(array)):
        raise off_the_image(labels)
    flags = _PackedMask(array) if copied else array
    aligned = np.allclose(matrix, np.eye(len(shape) + 1)[-shared:], rtol=0, atol=TINY)
    if aligned and array.shape == shape[-array.ndim :]:
        return flags
    return _ResampledMask(shape, flags, matrix[:-1])


def _outline(kind: str, corners: Floats) -> Floats:
    if kind != "ellipse":
        return corners
    angles = np.linspace(0, 2 * np.pi, ELLIPSE_CORNERS, endpoint=False)[:, None]
    first = (corners[1] - corners[0]) / 2
    second = (corners[3] - corners[0]) / 2
    outline: Floats = corners.mean(axis=0) + np.cos(angles) * first + np.sin(angles) * second
    return outline


def _from_shapes(shapes: Snapshot, image: Snapshot, level: int, all_slices: bool) -> _LazyMask:
    matrix = _image_to_mask(image, level, shapes)
    shared = len(matrix) - 1
    to_image = np.linalg.inv(matrix[:, -shared - 1 :])
    polygons = [
        _outline(kind, corners[:, -shared:]) @ to_image[:-1, :-1].T + to_image[:-1, -1]
        for kind, corners in zip(shapes.state["shape_type"], shapes.levels, strict=True)
        if kind not in ("line", "path")
    ]
    if not polygons:
        raise ValueError("mask has no shape with an area: draw a rectangle, ellipse or polygon.")
    last = np.subtract(image.shape(level)[-shared:], 1)
    if not any(_overlaps(each.min(axis=0), each.max(axis=0), 0, last) for each in polygons):
        raise off_the_image(shapes)
    return _PolygonMask(image.shape(level), polygons, all_slices)


def place_layer(
    mask: Snapshot, image: Snapshot, level: int, copied: bool, all_slices: bool
) -> Pixels | _LazyMask:
    """Return a layer as a mask for a level of an image.

    It reads a Labels layer's pixels as they are at that time, unless they are `copied`.
    With `all_slices`, a shape serves every slice, and not only the one that it was drawn on.
    """
    if mask.kind == "labels":
        return _from_labels(mask, image, level, copied)
    if mask.kind == "shapes":
        return _from_shapes(mask, image, level, all_slices)
    raise TypeError(f"mask must be an array, or a Labels or Shapes layer, not {mask.kind}.")


def place_array(mask: object, image: Snapshot, level: int) -> object:
    """Return a mask for a level of an image, given an array for the finest level, or None."""
    if mask is None or level == 0:
        return mask
    array = as_array(mask)
    full = image.shape()
    if array.ndim > len(full) or any(
        n not in (1, own) for n, own in zip(array.shape[::-1], full[::-1], strict=False)
    ):
        raise ValueError(f"mask has shape {array.shape}: it must broadcast to the image's {full}.")
    rows = _level_to_data(image, level)[-array.ndim - 1 : -1]
    return _ResampledMask(image.shape(level), array, rows * np.greater(array.shape, 1)[:, None])


def unmarked_share(stack: Stack) -> float:
    """Return the share of a stack's histograms that its mask marks no pixel of."""
    mask = stack.mask
    options = stack.options
    if mask is None or all(mask.shape[axis] == 1 for axis in options.free_axes):
        return 0.0
    return 1 - float(load(as_array(mask.any(axis=options.axes))).mean())
