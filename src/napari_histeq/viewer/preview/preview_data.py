"""The data of a preview layer: all of Apply's result, of which the part on screen is ready."""

import copy
import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, cast

import numpy as np
from numpy.typing import DTypeLike

from ..._checks import is_whole
from ...pixels import Array, DType, Pixels
from ..layers.snapshot import AdjustedLayer
from ..layers.view import View

#: When a slider moves, napari is kept waiting for work on at most this many pixels. So a movie
#: and its preview stay in step, and napari's player skips the frames that there is no time for.
MOST_AWAITED = 2**24

#: An index along each axis that is not on screen.
Place = tuple[int, ...]
ALL = slice(None)


def _cut(array: Pixels, index: Any) -> Pixels:
    return cast(Pixels, array[index])


def _by_axis(index: Any, ndim: int) -> tuple[Any, ...] | None:
    """Return an index as a number or a slice for each axis, or None if it is of another kind."""
    given = index if type(index) is tuple else (index,)
    if len(given) > ndim or not all(is_whole(i) or type(i) is slice for i in given):
        return None
    return given + (ALL,) * (ndim - len(given))


def _joined(parts: list[Pixels], axes: Sequence[int], spans: Sequence[range]) -> Pixels:
    """Return the parts at all places in some spans, the last axis fastest, as one array."""
    for axis, span in zip(axes[::-1], spans[::-1], strict=True):
        if (n := len(span)) > 1:
            parts = [np.concatenate(parts[i : i + n], axis) for i in range(0, len(parts), n)]
    return parts[0]


class PreviewData:
    """An adjusted layer's pixels, for views that have the same axes on screen."""

    def __init__(self, adjusted: AdjustedLayer, view: View) -> None:
        self.adjusted = adjusted
        self._hidden = view.hidden
        self._image = adjusted.image
        self._parts: list[dict[Place, Pixels]] = [{} for _ in self._image.levels]
        #: Tells what the viewer shows now, while a layer shows this preview.
        self.viewed: Callable[[], View | None] | None = None
        #: Whether napari was given an earlier picture for one that takes long to make.
        self.is_behind = False

    def suits(self, view: View) -> bool:
        return view.hidden == self._hidden

    def prepare(self, view: View) -> "PreviewData":
        """Adjust what is in view, on every level."""
        for level, spans in enumerate(view.spans):
            self._adjust(level, list(itertools.product(*(spans[a] for a in self._hidden))))
        return self

    def levels(self) -> "list[Pixels | PreviewArray]":
        """Return the arrays for a layer."""
        if not self._hidden:
            return [parts[()] for parts in self._parts]
        return [
            PreviewArray(self, level, tuple(data.shape), self._any_part(level).dtype)
            for level, data in enumerate(self._image.levels)
        ]

    @functools.cached_property
    def whole(self) -> list[Pixels]:
        """The levels as Apply gives them, made when something asks for more than is in view."""
        return self.adjusted.pyramid()

    def _any_part(self, level: int) -> Pixels:
        return next(iter(self._parts[level].values()))

    def _at(self, place: Place) -> dict[int, int]:
        return dict(zip(self._hidden, place, strict=True))

    def _adjust(self, level: int, places: list[Place]) -> dict[Place, Pixels]:
        """Keep the parts at these places, and no others."""
        old = self._parts[level]
        adjust = self.adjusted.plane
        parts = {at: old[at] if at in old else adjust(level, self._at(at)) for at in places}
        self._parts[level] = parts
        return parts

    def _quick_parts(self, level: int, spans: list[range], in_view: bool) -> list[Pixels] | None:
        """Return the parts in some spans, if they are adjusted, or are in view and quick to."""
        parts = self._parts[level]
        places = list(itertools.product(*spans))
        if missing := [place for place in places if place not in parts]:
            costs = (self.adjusted.cost(level, self._at(place)) for place in missing)
            if not in_view or sum(costs) > MOST_AWAITED:
                return None
            with suppress(OSError):  # The dock's own attempt will tell the user.
                parts = self._adjust(level, places)
        return [parts[place] for place in places] if parts.keys() >= set(places) else None

    def is_window(self, index: object) -> bool:
        """Tell whether an index only cuts the axes on screen, as napari does on a pyramid."""
        if not self._image.state["multiscale"] or type(index) is not tuple:
            return False
        is_plain = len(index) == self._image.levels[0].ndim and all(type(i) is slice for i in index)
        return is_plain and all(index[axis] == ALL for axis in self._hidden)

    def read(self, level: int, index: Any) -> Pixels:
        """Return some of a level's pixels."""
        shape = self._image.levels[level].shape
        if (given := _by_axis(index, len(shape))) is None:
            return _cut(self.whole[level], index)
        chosen = [range(n)[i] for n, i in zip(shape, given, strict=True)]
        box = [each if isinstance(each, range) else range(each, each + 1) for each in chosen]
        view = self.viewed() if self.viewed else None
        in_view = view is not None and all(box[a] == view.spans[level][a] for a in view.hidden)
        spans = [box[axis] for axis in self._hidden]
        if all(spans) and (in_view or math.prod(map(len, spans)) <= len(self._parts[level])):
            quick = in_view and view is not None and self.suits(view)
            if parts := self._quick_parts(level, spans, quick):
                within = tuple(
                    i if axis not in self._hidden else 0 if is_whole(i) else slice(None)
                    for axis, i in enumerate(given)
                )
                return _cut(_joined(parts, self._hidden, spans), within)
        if not in_view:
            return _cut(self.whole[level], index)
        self.is_behind = True
        return _cut(np.broadcast_to(self._any_part(level), shape), index)


class PreviewArray:
    """An array for napari. Whatever copies, saves or projects it gets the real result."""

    def __init__(
        self, preview: PreviewData, level: int, shape: tuple[int, ...], dtype: DType
    ) -> None:
        self._preview = preview
        self._level = level
        self.shape = shape
        self.dtype = dtype
        self.ndim = len(shape)
        self.size = math.prod(shape)

    def _whole(self) -> Pixels:
        return self._preview.whole[self._level]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Pixels:
        if self._preview.is_window(index):
            shape = tuple(len(range(n)[i]) for n, i in zip(self.shape, index, strict=True))
            return cast(Pixels, _Window(self._preview, self._level, shape, self.dtype, index))
        return self._preview.read(self._level, index)

    def __getattr__(self, name: str) -> object:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(self._whole(), name)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self._whole(), dtype, copy=copy or None)

    def __array_function__(
        self,
        function: Callable[..., object],
        _types: object,
        given: Sequence[object],
        named: Mapping[str, object],
    ) -> object:
        def real(value: object) -> object:
            if type(value) is list or type(value) is tuple:
                return type(value)(map(real, value))
            return value._whole() if isinstance(value, PreviewArray) else value

        return function(*map(real, given), **{name: real(value) for name, value in named.items()})

    def __deepcopy__(self, _memo: object = None) -> Pixels:
        return copy.copy(self._whole())

    __copy__ = __deepcopy__


class _Window(PreviewArray):
    """A level that is cut to the screen, and waits to be told the slice before it is read."""

    def __init__(
        self,
        preview: PreviewData,
        level: int,
        shape: tuple[int, ...],
        dtype: DType,
        cuts: Sequence[slice],
    ) -> None:
        super().__init__(preview, level, shape, dtype)
        self._cuts = tuple(cuts)

    def _whole(self) -> Pixels:
        return _cut(super()._whole(), self._cuts)

    def __getitem__(self, index: Any) -> Pixels:
        given = _by_axis(index, self.ndim)
        pairs = [] if given is None else list(zip(self._cuts, given, strict=True))
        if not pairs or not all(ALL in pair for pair in pairs):
            return _cut(self._whole(), index)
        return self._preview.read(self._level, tuple(i if cut == ALL else cut for cut, i in pairs))
