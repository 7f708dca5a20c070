"""What is asked of a layer: its options, and a method. Making either reads no pixels."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import get_args

import numpy as np
from numpy.typing import DTypeLike

from ...adjustment.equalization import Equalization
from ...adjustment.fitted import Fit
from ...methods.spec import Needs
from ...methods.table import METHODS
from ...pixels import (
    Axes,
    ChannelRanges,
    Colour,
    Foreground,
    GreyRange,
    Ignore,
    PerHistogram,
    ReferenceImage,
    Stack,
    ValueRange,
    find_lowest,
    open_stack,
    result_range,
)
from .masks import off_the_image, place_mask
from .snapshot import Snapshot

MAY_FLICKER = (
    "With a grey range in numbers, each slice is adjusted by itself, so a movie can flicker. "
    "An automatic range, or percentiles, keep it steady."
)


@dataclass(frozen=True)
class LayerOptions:
    """An image with the options of `equalize_layer`. Those that the widgets make are hashable."""

    image: Snapshot
    axes: Axes = (-2, -1)
    channel_axis: int | None = None
    rgb: bool | None = None
    colour: Colour | None = None
    value_range: ValueRange = None
    bins: int | None = None
    ignore: Ignore = None
    mask: object = None
    dtype: DTypeLike | None = None
    #: Whether to ignore the image's lowest value, whichever that turns out to be.
    ignore_lowest: bool = False
    mask_all_slices: bool = False

    @property
    def keeps_hue(self) -> bool:
        """The `rgb` option of the arrays: as the layer has it, unless colours are channels."""
        if self.rgb is not None:
            return self.rgb
        return self.image.state["rgb"] and self.channel_axis not in (-1, self.image.ndim)

    @property
    def pooled_axes(self) -> list[int]:
        """The axes that share a histogram, rising and counted from the first."""
        ndim = self.image.ndim
        axes = range(ndim) if self.axes is None else np.atleast_1d(self.axes)
        return sorted({int(axis) % ndim for axis in axes} - {self.channel_axis})

    def open(self, level: int, *, lasting: bool = False) -> Stack:
        """Check the options against a level, and return it as a stack.

        A `lasting` one is for a result, which must not follow later strokes on the mask.
        """
        data = self.image.levels[level]
        copied = lasting and not self.image.is_in_memory
        stack = open_stack(
            data,
            mask=place_mask(self.mask, self.image, level, copied, self.mask_all_slices),
            axes=self.axes,
            channel_axis=self.channel_axis,
            rgb=self.keeps_hue,
            colour=self.colour,
            value_range=self.value_range,
            bins=self.bins,
            ignore=self.ignore,
            dtype=self.dtype,
        )
        drawn = stack.mask if level == self.image.counted_level else None
        if isinstance(self.mask, Snapshot) and isinstance(drawn, np.ndarray) and not drawn.any():
            raise off_the_image(self.mask)
        alpha = stack.options.channel_axis == self.image.ndim and data.shape[-1] == 4
        return stack.with_options(alpha_channel=alpha)

    @property
    def background_limit(self) -> float | None:
        """The contrast limit on the side of a background that is left alone, if one is."""
        sides = dict(zip(get_args(Foreground), self.image.state["contrast_limits"], strict=True))
        return sides.get(self.value_range) if isinstance(self.value_range, str) else None

    def shown_range(self, channels: PerHistogram[ChannelRanges]) -> GreyRange:
        """Return the values that a result's contrast limits span."""
        shown = result_range(channels)
        limit = self.background_limit
        if limit is None:
            return shown
        # A background that is left alone stays visible, unless it is padding below zero.
        if self.value_range == "dark_foreground":
            return GreyRange(shown.low, max(shown.high, limit))
        return GreyRange(min(shown.low, max(limit, 0) if shown.low >= 0 else limit), shown.high)

    def settle(self, stack: Stack) -> Stack:
        """Return a stack of this image, with its lowest value ignored if that is asked for."""
        return stack.with_options(ignore=find_lowest(stack)) if self.ignore_lowest else stack


def with_arrays(parameters: Mapping[str, object]) -> dict[str, object]:
    """Return parameters with each snapshot replaced by the pixels that are counted for it."""
    return {
        name: ReferenceImage(value.levels[value.counted_level], value.state["rgb"])
        if isinstance(value, Snapshot)
        else value
        for name, value in parameters.items()
    }


@dataclass(frozen=True)
class LayerCall:
    """The arguments of one call of `equalize_layer`."""

    options: LayerOptions
    method: str
    parameters: Mapping[str, object] = field(default_factory=dict)
    #: Layers to pool, or curves, where the image is not to get curves of its own.
    curve_from: tuple[LayerOptions, ...] | Fit = ()
    #: The file that a `Fit` was loaded from.
    curve_file: str | None = None
    #: The layer that it was saved for, if the file holds several.
    curve_name: str | None = None

    @property
    def key(self) -> Hashable:
        """Equal for a widget's calls if their results are, contrast limits included."""
        return (
            self.options,
            self.method,
            tuple(self.parameters.items()),
            self.options.background_limit,
            self.curve_from,
        )

    @property
    def is_in_memory(self) -> bool:
        """Whether counting for the call reads no storage."""
        involved = [self.options.image, self.options.mask, self.parameters.get("reference")]
        return all(each.is_in_memory for each in involved if isinstance(each, Snapshot))

    @property
    def caveat(self) -> str:
        """What a dock's user should know of a call that may not do what they mean, if anything."""
        if doubts := METHODS[self.method].doubts(self.parameters):
            return doubts[0]
        return MAY_FLICKER if self._may_flicker() else self._mask_caveat()

    def _may_flicker(self) -> bool:
        """Tell whether a method that is steady from slice to slice has been kept from being so."""
        options = self.options
        ends = options.value_range
        if METHODS[self.method].needs is not Needs.NOISE_AND_TILES or not isinstance(ends, tuple):
            return False
        together = [*options.pooled_axes, options.channel_axis]
        sizes = enumerate(options.image.shape())
        has_slices = any(size > 1 and axis not in together for axis, size in sizes)
        return has_slices and not any(isinstance(end, str) for end in ends)

    def _mask_caveat(self) -> str:
        image = self.options.image
        mask = self.options.mask
        reference = self.parameters.get("reference")
        if not (isinstance(mask, Snapshot) and isinstance(reference, Snapshot)):
            return ""
        is_alike = image.shape()[-reference.ndim :] == reference.shape()
        if is_alike and (mask.ndim <= reference.ndim or self.options.mask_all_slices):
            return ""
        return f"The mask does not fit the shape of {reference.name!r}, so all of that is counted."

    def equalization_for(self, stack: Stack) -> Equalization:
        """Check the method against a stack of the image."""
        return Equalization(stack, self.method, with_arrays(self.parameters))
