"""What is asked of a layer: its options, and a method. Making either reads no pixels."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..engine.arrays import open_stack, with_options
from ..engine.grey import GreyRange
from ..engine.plan import Plan, Ranges
from ..engine.reference import Picture
from ..engine.stack import Stack
from ..engine.survey import find_lowest
from .masks import off_the_image, place_mask
from .snapshot import Snapshot


@dataclass(frozen=True)
class Setup:
    """An image with the options of `equalize_layer`. Those that the widgets make are hashable."""

    image: Snapshot
    axes: Any = (-2, -1)
    channel_axis: int | None = None
    rgb: bool | None = None
    value_range: Any = None
    bins: int | None = None
    ignore: Any = None
    mask: Any = None
    dtype: Any = None
    #: Whether to ignore the image's lowest value, whichever that turns out to be.
    ignore_lowest: bool = False

    @property
    def keeps_hue(self) -> bool:
        """The `rgb` option of the arrays: as the layer has it, unless colours are channels."""
        if self.rgb is not None:
            return self.rgb
        return self.image.state["rgb"] and self.channel_axis not in (-1, self.image.ndim)

    def open(self, level: int, *, lasting: bool = False) -> Stack:
        """Check the options against a level, and return it as a stack.

        A `lasting` one is for a result, which must not follow later strokes on the mask.
        """
        data = self.image.levels[level]
        stack = open_stack(
            data,
            mask=place_mask(self.mask, self.image, level, lasting and not self.image.is_at_hand),
            axes=self.axes,
            channel_axis=self.channel_axis,
            rgb=self.keeps_hue,
            value_range=self.value_range,
            bins=self.bins,
            ignore=self.ignore,
            dtype=self.dtype,
        )
        drawn = isinstance(self.mask, Snapshot) and isinstance(stack.mask, np.ndarray)
        if drawn and level == self.image.counted_level and not stack.mask.any():
            raise off_the_image(self.mask)
        alpha = stack.options.channel_axis == self.image.ndim and data.shape[-1] == 4
        return with_options(stack, alpha_channel=alpha)

    def shown_range(self, ranges: Ranges) -> GreyRange:
        """Return the values that a result's contrast limits span."""
        shown = ranges.of_result
        if not (isinstance(self.value_range, str) and self.value_range == "foreground"):
            return shown
        # A background that is left alone stays visible, unless it is padding below zero.
        low = self.image.state["contrast_limits"][0]
        return GreyRange(min(shown.low, max(low, 0) if shown.low >= 0 else low), shown.high)

    def settle(self, stack: Stack) -> Stack:
        """Return a stack of this image, with its lowest value ignored if that is asked for."""
        return with_options(stack, ignore=find_lowest(stack)) if self.ignore_lowest else stack


def with_arrays(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return parameters with each snapshot replaced by the pixels that are counted for it."""
    return {
        name: Picture(value.levels[value.counted_level], value.state["rgb"])
        if isinstance(value, Snapshot)
        else value
        for name, value in parameters.items()
    }


@dataclass(frozen=True)
class Request:
    """A method to run on an image."""

    setup: Setup
    method: str
    parameters: Mapping[str, Any] = field(default_factory=dict)

    @property
    def key(self) -> Hashable:
        """Equal for a widget's requests if their results are, contrast limits included."""
        setup = self.setup
        low = setup.image.state["contrast_limits"][0] if setup.value_range == "foreground" else None
        return setup, self.method, tuple(self.parameters.items()), low

    def plan(self, stack: Stack) -> Plan:
        """Check the method against a stack of the image."""
        return Plan.check(stack, self.method, with_arrays(self.parameters))
