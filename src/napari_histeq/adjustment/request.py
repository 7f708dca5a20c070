"""What the user asks for. It has this one shape for arrays, layers and files."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from numbers import Number
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike

from ..methods.table import find
from ..pixels import OPTION_NAMES, Axes, Colour, Ignore, ValueRange

if TYPE_CHECKING:
    from .adjusted import Adjusted
    from .fitted import Fit


def key_of(value: object) -> Hashable:
    """Return what stands for a value in a key, and keeps no pixels alive."""
    if value is None or isinstance(value, str | Number):
        return value
    if isinstance(value, tuple | list):
        return tuple(map(key_of, value))
    if hasattr(value, "stamp"):
        stamp: Hashable = value.stamp
        return stamp
    if isinstance(value, Hashable) and not hasattr(value, "shape"):
        return value
    # Only scripts give bare arrays, and what is remembered for them ends with the call.
    return id(value)


@dataclass(frozen=True, eq=False)
class Request:
    """A method, its parameters and the options of `equalize`. Making one checks nothing."""

    method: str
    parameters: Mapping[str, object] = field(default_factory=dict)
    axes: Axes = (-2, -1)
    channel_axis: int | None = None
    #: None is as the image has it.
    rgb: bool | None = None
    #: None is as the method has it.
    colour: Colour | None = None
    value_range: ValueRange = None
    bins: int | None = None
    ignore: Ignore = None
    mask: object = None
    dtype: DTypeLike | None = None
    #: Whether to ignore the image's lowest value, whichever that turns out to be.
    ignore_lowest: bool = False
    #: Whether a shape of the mask serves every slice.
    mask_all_slices: bool = False
    #: How bright the result's white is shown, from 0 to 1. It changes no pixel.
    display_gain: float = 1.0
    #: Saved curves, or those of another image or a pool, in place of the image's own.
    curve_from: "Fit | Adjusted[Any] | None" = None
    #: For the record: the file that saved curves came from, and the layer that they are under.
    curve_file: str | None = None
    curve_name: str | None = None

    @staticmethod
    def of(method: str, keywords: Mapping[str, Any]) -> "Request":
        """Return the request for the keywords of `equalize`."""
        options = {name: keywords[name] for name in keywords if name in OPTION_NAMES}
        parameters = {name: keywords[name] for name in keywords if name not in OPTION_NAMES}
        return Request(method, parameters, **options)

    @property
    def options(self) -> dict[str, Any]:
        """The options of `equalize`, by name."""
        options = {name: getattr(self, name) for name in OPTION_NAMES}
        if self.colour is None:
            options["colour"] = find(self.method).colour
        return options

    @property
    def channel_ranges(self) -> list[ValueRange]:
        """The entries of a `value_range` that has one for each channel. Any other gives none."""
        given = self.value_range
        if not isinstance(given, list | tuple):
            return []
        is_nested = all(each is None or isinstance(each, list | tuple) for each in given)
        return list(given) if is_nested else []

    def pooled_axes(self, ndim: int) -> list[int]:
        """Return the axes that share a histogram, rising and counted from the first."""
        axes = range(ndim) if self.axes is None else np.atleast_1d(self.axes)
        return sorted({int(axis) % ndim for axis in axes} - {self.channel_axis})

    @property
    def range_key(self) -> Hashable:
        """All that the grey ranges depend on."""
        values = self.value_range, self.bins, self.ignore, self.dtype
        is_by_value = self.colour == "value"
        return self.channel_axis, self.rgb, is_by_value, self.ignore_lowest, key_of(values)

    @property
    def counts_key(self) -> Hashable:
        """All that says which pixels are counted together."""
        return self.range_key, key_of(self.axes), key_of(self.mask), self.mask_all_slices

    @property
    def key(self) -> Hashable:
        """All that the result and its contrast limits depend on."""
        parameters = key_of(list(self.parameters.items()))
        curves = self.counts_key, self.method, parameters, self.colour, key_of(self.curve_from)
        return curves, self.display_gain

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Request) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)
