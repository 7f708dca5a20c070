"""What an array, a layer and a file have in common: pixels on demand, and their grey ranges."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..pixels import (
    Array,
    Floats,
    GreyRange,
    IntegerCounts,
    Options,
    PerHistogram,
    Pixels,
    Position,
    Stack,
    as_array,
    cut_at,
    find_lowest,
    find_ranges,
    load,
    loaded,
    needs_survey,
    open_stack,
    pool,
)
from .cache import ImageCache
from .request import Request

#: A pyramid is counted on its finest level of at most this many pixels.
MOST_COUNTED = 2**30


def _check_channel_ranges(request: Request, options: Options) -> None:
    ranges = request.channel_ranges
    channels = math.prod(options.channels)
    if ranges and len(ranges) != channels:
        raise ValueError(
            f"value_range must be (low, high), or have that for each channel, of which the image "
            f"has {channels}. It is {request.value_range!r}."
        )
    for value_range in ranges:
        options.with_range(value_range)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImageSource:
    """An image. Two are equal if their stamps are, which promises that their pixels are."""

    #: The arrays, finest first. Only a pyramid has several.
    levels: tuple[Pixels, ...]
    #: Whether the last axis holds colours.
    rgb: bool = False
    #: The axis that holds its channels, if it says so itself, as a file can.
    channel_axis: int | None = None
    stamp: Hashable = field(default_factory=object)
    cache: ImageCache = field(default_factory=ImageCache)

    @staticmethod
    def of_array(image: object, rgb: bool = False) -> "ImageSource":
        return ImageSource(levels=(as_array(image),), rgb=rgb)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ImageSource) and self.stamp == other.stamp

    def __hash__(self) -> int:
        return hash(self.stamp)

    @property
    def title(self) -> str:
        """What a message calls it."""
        return "image"

    # Sizes

    @property
    def ndim(self) -> int:
        """The number of axes, less colour."""
        return len(self.levels[0].shape) - bool(self.rgb)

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
        coarsest = len(self.levels) - 1
        for level in range(coarsest):
            if math.prod(self.shape(level)[axis] for axis in axes) <= most:
                return level
        return coarsest

    @property
    def counted_level(self) -> int:
        return self.finest_level(MOST_COUNTED, range(self.ndim))

    # Pixels

    def array(self, level: int) -> Pixels:
        """Return a level as a NumPy or dask array. Nothing is read."""
        return self.cache.arrays.get((self.stamp, level), lambda: as_array(self.levels[level]))

    def plane(self, level: int, at: Position) -> Array:
        """Return the pixels at a position, in memory."""
        key = self.stamp, level, tuple(at.items())
        return self.cache.planes.get(key, lambda: load(cut_at(self.array(level), at)))

    def keeps_hue(self, request: Request) -> bool:
        """Tell whether a request treats the colours together, rather than as channels."""
        if request.rgb is not None:
            return request.rgb
        return self.rgb and request.channel_axis not in (-1, self.ndim)

    def mask_on(self, level: int, request: Request, lasting: bool) -> object:
        """Return a request's mask for a level. A `lasting` one follows no later edit."""
        return request.mask

    def open(self, request: Request, level: int, *, lasting: bool = False) -> Stack:
        """Check a request's options against a level, and return that as a stack."""
        array = self.array(level)
        options = request.options
        options["rgb"] = self.keeps_hue(request)
        options["mask"] = self.mask_on(level, request, lasting)
        if request.channel_ranges:  # `grey_ranges` takes them in.
            options["value_range"] = None
        stack = open_stack(array, **options)
        _check_channel_ranges(request, stack.options)
        if stack.options.channel_axis == self.ndim and array.shape[-1] == 4:
            return stack.with_options(alpha_channel=True)
        return stack

    # Grey ranges

    def stack(self, request: Request) -> Stack:
        """Return the level that is counted. Only finding its lowest value reads any pixels."""
        stack = self.open(request, self.counted_level)
        if not request.ignore_lowest:
            return stack
        key = self.stamp, request.range_key
        return stack.with_options(ignore=self.cache.lowest.get(key, lambda: find_lowest(stack)))

    def knows_ranges(self, request: Request) -> bool:
        return (self.stamp, request.range_key) in self.cache.grey_ranges

    def grey_ranges(
        self, request: Request, stack: Stack, integers: PerHistogram[IntegerCounts] | None = None
    ) -> PerHistogram[GreyRange]:
        """Return each channel's range in `stack`, which is read unless its counts are given."""
        key = self.stamp, request.range_key

        def find() -> PerHistogram[GreyRange]:
            if not request.channel_ranges:
                return find_ranges(stack, integers)
            found = []
            for channel, value_range in enumerate(request.channel_ranges):
                for_all = replace(stack, options=stack.options.with_range(value_range))
                ranges = self.grey_ranges(
                    replace(request, value_range=value_range), for_all, integers
                )
                found.append(list(ranges)[channel])
            return PerHistogram.of(found, stack.options.channels)

        return self.cache.grey_ranges.get(key, find)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Pool(ImageSource):
    """Several images that are counted as one, each with its own mask. It has no result."""

    members: tuple[tuple[ImageSource, Request], ...]

    @staticmethod
    def of(members: Sequence[tuple[ImageSource, Request]]) -> "Pool":
        first = members[0][0]
        return Pool(
            levels=first.levels,
            rgb=first.rgb,
            stamp=tuple((image.stamp, request.counts_key) for image, request in members),
            cache=first.cache,
            members=tuple(members),
        )

    def open(self, request: Request, level: int, *, lasting: bool = False) -> Stack:
        if len({own.channel_axis for _, own in self.members}) > 1:
            raise ValueError(
                "Layers cannot share a curve unless their channels are on the same axis."
            )
        return pool([image.open(own, image.counted_level) for image, own in self.members])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImageSlice(ImageSource):
    """One slice in memory. It has its image's grey ranges, unless those would take reading."""

    image: ImageSource
    level: int
    at: Position

    @staticmethod
    def of(image: ImageSource, level: int, at: Position) -> "ImageSlice":
        plane = image.plane(level, at)
        return ImageSlice(levels=(plane,), rgb=image.rgb, image=image, level=level, at=at)

    def open(self, request: Request, level: int, *, lasting: bool = False) -> Stack:
        part = replace(self.image.open(request, self.level).at(self.at), image=self.levels[0])
        if part.mask is not None:
            mask = part.mask
            flags = self.cache.planes.get(request.counts_key, lambda: load(mask))
            part = replace(part, mask=flags)
        return loaded(part)

    def has_own_ranges(self, request: Request) -> bool:
        if self.image.is_in_memory or self.image.knows_ranges(request):
            return False
        return request.ignore_lowest or needs_survey(self.open(request, 0))

    @property
    def level_note(self) -> str:
        return f"Level {self.level} of the pyramid." if self.level else ""

    def note(self, request: Request) -> str:
        """Return what the user should know of where the slice and its ranges come from."""
        if self.at and self.has_own_ranges(request):
            return f"{self.level_note} The grey range is this slice's own.".lstrip()
        return self.level_note

    def stack(self, request: Request) -> Stack:
        if not request.ignore_lowest or self.has_own_ranges(request):
            return super().stack(request)
        return self.open(request, 0).with_options(ignore=self.image.stack(request).options.ignore)

    def knows_ranges(self, request: Request) -> bool:
        return not self.has_own_ranges(request) or super().knows_ranges(request)

    def grey_ranges(
        self, request: Request, stack: Stack, integers: PerHistogram[IntegerCounts] | None = None
    ) -> PerHistogram[GreyRange]:
        if self.has_own_ranges(request):
            axis = stack.options.channel_axis
            if request.channel_ranges and axis in self.at:
                own = request.channel_ranges[self.at[axis]]
                request = replace(request, value_range=own)
                stack = replace(stack, options=stack.options.with_range(own))
            return super().grey_ranges(request, stack, integers)
        return self.image.grey_ranges(request, self.image.stack(request)).at(self.at)
