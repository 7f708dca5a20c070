"""Count, shape a curve, and look up: the one place that takes these steps, for every caller."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, Generic, TypeGuard, TypeVar, cast

import numpy as np

from ..methods.table import find
from ..pixels import (
    KINDS,
    LARGEST_SLICE,
    OPTION_NAMES,
    Adjustment,
    Array,
    ChannelRanges,
    CurveFitter,
    DarkCurve,
    GreyRange,
    Histogram,
    IntegerCounts,
    Options,
    PerHistogram,
    Pixels,
    Position,
    ReferenceImage,
    Stack,
    Survey,
    adjust_block,
    adjust_level,
    adjust_part,
    check_options,
    count_small_integers,
    cut_at,
    fits_lut,
    for_level,
    is_lazy,
    loaded,
    map_values,
    nearest_slices,
    needs_survey,
)
from .cache import Memo, once
from .fitted import Fit
from .image_source import ImageSlice, ImageSource, Pool
from .request import Request, key_of

S = TypeVar("S", bound=ImageSource, covariant=True)
Curves = PerHistogram[Adjustment | None]


class Adjusted(Generic[S]):
    """An image under a request. Nothing is checked or read until it is needed.

    Ranges and counts stay in the image's cache, so another request for the same image, such as
    the next step of a slider, only shapes a curve. A position `at` picks a slice or a volume.
    """

    def __init__(self, image: S, request: Request) -> None:
        self.image = image
        self.request = request
        self._shaped = Memo[Curves](4)
        self._planes = Memo[Pixels](1)
        #: Whether any curve so far was for a channel that holds only noise.
        self.has_empty_channel = False

    @once
    def stamp(self) -> Hashable:
        """Equal for two if their results are."""
        return self.image.stamp, self.request.key

    @once
    def counts_key(self) -> Hashable:
        """Equal for two if they count the same pixels."""
        return self.image.stamp, self.request.counts_key

    @property
    def is_in_memory(self) -> bool:
        """Whether counting reads no storage."""
        involved = self.image, self.request.mask, self.request.parameters.get("reference")
        return all(each.is_in_memory for each in involved if isinstance(each, ImageSource))

    # Checking

    @once
    def stack(self) -> Stack:
        """The level that is counted, with the checked options."""
        if self.request.curve_from is None:
            return self.image.stack(self.request)
        return self._source.stack(self._borrowed[0])

    @once
    def fitter(self) -> CurveFitter[Histogram]:
        """The method, with its checked parameters."""
        options = self.stack.options
        method = find(self.request.method)
        parameters = method.bind(self.request.parameters, OPTION_NAMES)
        parameters.pop("reference", None)
        return KINDS[method.needs](method, parameters, options)

    @once
    def _survey(self) -> Survey:
        reference = self.request.parameters.get("reference")
        if isinstance(reference, ImageSource):
            reference = ReferenceImage(reference.array(reference.counted_level), reference.rgb)
        return self.fitter.survey(self.stack, reference)

    def check(self) -> None:
        """Raise an error if the request does not suit the image."""
        _ = self._survey if self.request.curve_from is None else self.stack

    # Curves from elsewhere

    def with_curves_of(self, other: "Adjusted[Any]") -> "Adjusted[S]":
        return Adjusted(self.image, replace(self.request, curve_from=other))

    @once
    def _fit(self) -> Fit:
        origin = self.request.curve_from
        if isinstance(origin, Fit):
            return origin
        assert origin is not None
        if origin.image.rgb != self.image.rgb and not isinstance(origin.image, Pool):
            raise ValueError("One curve cannot serve both RGB and grey layers: choose one kind.")
        with origin.image.cache.sharing:
            fit = origin.shared_curves()
        if origin.image.shape() != self.image.shape():
            return fit
        # One of the two may be a pyramid that is counted on a level with fewer slices.
        shape = self.image.levels[self.image.counted_level].shape
        return replace(fit, adjustments=for_level(fit.options, fit.adjustments, shape)[1])

    @once
    def _source(self) -> ImageSource:
        """The image in the type that the curves take."""
        return self.image if self.request.curve_from is None else self._fit.in_units(self.image)

    @once
    def _borrowed(self) -> tuple[Request, Curves]:
        return self._fit.lay_out(self.image)

    @property
    def effective_request(self) -> Request:
        """The request, or the options that its saved curves bring in place of its own."""
        return self._borrowed[0] if isinstance(self.request.curve_from, Fit) else self.request

    # Counting

    @property
    def grey_ranges(self) -> PerHistogram[GreyRange]:
        self.check()
        return self.image.grey_ranges(self.request, self.stack)

    @once
    def channels(self) -> PerHistogram[ChannelRanges]:
        """All that is known of whole channels. With no saved curve, a position has no entry."""
        image = self.image
        if self.request.curve_from is not None:
            return _ranges_of(self._borrowed[1])
        if isinstance(image, ImageSlice) and image.image.is_in_memory:
            # It can go by the other slices, as it would within the whole image.
            return Adjusted(image.image, self.request).channels.at(image.at)
        reference = key_of(self.request.parameters.get("reference"))
        key = self.counts_key, self.fitter.method.needs, reference
        return image.cache.channels.get(key, lambda: self._survey(self.grey_ranges))

    def _own_histograms(self, at: Position | None) -> Position:
        """Return a position without the axes along which pixels share a histogram."""
        free = self.stack.options.free_axes
        return {axis: index for axis, index in (at or {}).items() if axis in free}

    def _key_at(self, free: Position) -> Hashable:
        counted_for = self.fitter.counts_key, self.stack.options.colour
        return self.counts_key, counted_for, tuple(free.items())

    def _is_counted(self, at: Position | None) -> bool:
        if self.request.curve_from is not None:
            return True
        known = self.image.cache.counts
        return self._key_at({}) in known or self._key_at(self._own_histograms(at)) in known

    def counts(self, at: Position | None = None) -> PerHistogram[Histogram]:
        """Return the histograms at a position on the counted level, or else all."""
        self.check()
        known = self.image.cache.counts
        free = self._own_histograms(at)
        if self._key_at({}) in known:
            return known.get(self._key_at({}), lambda: self._count(None)).at(free)
        return known.get(self._key_at(free), lambda: self._count(at))

    @property
    def _survey_counts_all(self) -> bool:
        """Whether finding the range can give the histograms too, which saves a pass."""
        options = self.stack.options
        return options.axes == options.image_axes and needs_survey(self.stack)

    def _count(self, at: Position | None) -> PerHistogram[Histogram]:
        free = self._own_histograms(at)
        part = self.stack.at(free) if free else self.stack
        if free == at and len(self.image.levels) == 1:
            # These pixels are about to be shown, so they are read once for both.
            part = loaded(replace(part, image=self.image.plane(0, free)))

        options = part.options
        needs_more = self.fitter.counts_key is not None
        is_plain = fits_lut(options.dtype) and not options.rgb and part.mask is None
        lacks_ranges = not free and not self.image.knows_ranges(self.request)
        if is_plain and lacks_ranges and (not needs_more or self._survey_counts_all):
            # Counting every value of the type needs no range, and the counts then give the range.
            integers = part.sum_blocks(count_small_integers)
            ranges = self.image.grey_ranges(self.request, part, integers if len(integers) else None)
            greys = map_values(IntegerCounts.histogram, integers, ranges)
            return part.evaluate(self.fitter.count_further, ranges, greys) if needs_more else greys
        return part.evaluate(self.fitter.count, self.grey_ranges.at(free))

    # Shaping

    def _curves(self, at: Position | None) -> Curves:
        free = self._own_histograms(at)
        if self.request.curve_from is not None:
            return self._borrowed[1].at(free)

        def shape() -> Curves:
            counts = self.counts(at)
            curves = map_values(self.fitter.make_curve, counts, self.channels.at(free))
            self.has_empty_channel |= any(isinstance(curve, DarkCurve) for curve in curves)
            return curves

        return self._shaped.get(tuple(free.items()), shape)

    def curves(self, at: Position | None = None) -> Fit:
        """Return the curves at a position on the counted level, or else all."""
        if self.request.curve_from is not None and at is None:
            return self._fit
        curves = self._curves(at)
        stack = self.stack if at is None else self.stack.at(self._own_histograms(at))
        return Fit(stack.options, curves, self.request.method, self.parameters)

    def shared_curves(self) -> Fit:
        """Return all curves, or raise an error if they could serve no other image."""
        if self.request.curve_from is None and self.fitter.method.is_local:
            raise ValueError(
                f"method {self.request.method!r} is local, so it has no curve to give to "
                "another image: use a global method."
            )
        return self.curves()

    @property
    def parameters(self) -> dict[str, Any]:
        """The checked parameters that the curves were found with, but for a reference."""
        return dict((self.fitter if self.request.curve_from is None else self._fit).parameters)

    # Looking up

    def _on_counted_level(self, level: int, at: Position) -> Position:
        own = self.image.shape(level)
        counted = self.image.shape(self.image.counted_level)
        return {axis: int(nearest_slices(own[axis], counted[axis])[i]) for axis, i in at.items()}

    def _stays_lazy(self, level: int) -> bool:
        return level < len(self.image.levels) - 1 and is_lazy(self.image.levels[level])

    def plane(self, level: int, at: Position) -> Pixels:
        """Return the result at a position. It is lazy on the finer levels of a lazy pyramid."""

        def look_up() -> Pixels:
            fit = self.curves(self._on_counted_level(level, at))
            array = self._source.array(level)
            if self._stays_lazy(level):
                return cut_at(adjust_level(fit.options, fit.adjustments, array), at)
            plane = self._source.plane(level, at)
            return adjust_part(fit.options, fit.adjustments, array.shape, at, plane)

        return self._planes.get((level, tuple(at.items())), look_up)

    def cost(self, level: int, at: Position) -> float:
        """Return how many pixels `plane` would go through. Storage counts as infinitely many."""

        def pixels(level: int, at: Position) -> int:
            return math.prod(n for axis, n in enumerate(self.image.shape(level)) if axis not in at)

        looked_up = 0 if self._stays_lazy(level) else pixels(level, at)
        if self._is_counted(self._on_counted_level(level, at)):
            return looked_up
        free = self._own_histograms(at)
        if free != at and not self.image.is_in_memory:
            return math.inf
        return looked_up + pixels(self.image.counted_level, free)

    def _can_look_up_while_counting(self) -> bool:
        """Tell whether each histogram can be applied at once, while its pixels are at hand."""
        options = self.stack.options
        if self._is_counted(None) or self._survey_counts_all:
            return False
        is_small = len(options.axes) <= 2 and math.prod(options.pooled_shape) <= LARGEST_SLICE
        return is_small or not is_lazy(self.stack.image)

    def whole(self) -> Pixels:
        """Return the result, of a pyramid for the counted level. It is lazy if the image is."""
        self.check()
        stack = self.stack
        if self.request.curve_from is None and stack.mask is not None and is_lazy(stack.image):
            # A lazy result counts later, and must not follow strokes that the mask gets meanwhile.
            lasting = self.image.open(self.request, self.image.counted_level, lasting=True)
            stack = replace(stack, mask=lasting.mask)
        if self._can_look_up_while_counting():
            return stack.write(adjust_block, self.fitter.fit, self.channels)
        return adjust_level(stack.options, self._curves(None), stack.image)

    def pyramid(self) -> list[Pixels]:
        """Return the result for each of the image's levels."""
        if len(self.image.levels) == 1:
            return [self.whole()]
        curves = self._curves(None)
        arrays = map(self._source.array, range(len(self.image.levels)))
        return [adjust_level(self.stack.options, curves, array) for array in arrays]


def is_frame(image: object, method: str) -> TypeGuard[Array]:
    """Tell whether `adjust_frame` can serve, if no option is given."""
    is_plane = type(image) is np.ndarray and image.ndim == 2 and image.flags.c_contiguous
    return is_plane and cast(Array, image).dtype == np.uint8 and not find(method).takes_reference


@lru_cache(maxsize=8)
def _frame_options(shape: tuple[int, ...]) -> Options:
    return check_options(np.broadcast_to(np.uint8(0), shape))


def adjust_frame(image: Array, name: str, parameters: Mapping[str, object]) -> Array:
    """Do `Adjusted.whole` for one 8-bit plane, where keeping counts would outlast the work."""
    method = find(name)
    checked = method.bind(parameters, OPTION_NAMES)
    return KINDS[method.needs](method, checked, _frame_options(image.shape)).adjust_frame(image)


def _ranges_of(curves: Curves) -> PerHistogram[ChannelRanges]:
    """Return the ranges of saved curves. A position with no curve takes those of the first."""
    first = next((curve for curve in curves if curve is not None), None)
    if first is None:
        return PerHistogram.of([], [0])

    def ranges(curve: Adjustment | None) -> ChannelRanges:
        curve = curve or first
        return ChannelRanges(curve.source, curve.target)

    return map_values(ranges, curves)


def pooled(members: list[tuple[ImageSource, Request]]) -> Adjusted[Pool]:
    """Return several images as one, which has a curve for each channel, by the first's method."""
    members = [(image, replace(request, axes=None)) for image, request in members]
    return Adjusted(Pool.of(members), members[0][1])
