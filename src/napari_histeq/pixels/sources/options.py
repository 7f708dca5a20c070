"""Checking the keyword options against an image, before any work."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypedDict, cast, get_args

import numpy as np
from numpy.typing import DTypeLike

from ..._checks import is_real, is_whole, suggestion
from ...methods.shaping import check_bins
from ...methods.spec import Colour
from ..levels.grey import GreyRange
from ..levels.types import DType, Pixels, type_limits

Axes = int | Sequence[int] | None
Foreground = Literal["foreground", "dark_foreground"]
Ends = Sequence[float | str]
ValueRange = Ends | Sequence[Ends | None] | Literal["dtype"] | Foreground | None
Ignore = float | Sequence[float] | None


class Keywords(TypedDict, total=False):
    """The options as a caller gives them, but for the mask."""

    axes: Axes
    channel_axis: int | None
    rgb: bool
    colour: Colour | None
    value_range: ValueRange
    bins: int | None
    ignore: Ignore
    dtype: DTypeLike | None


OPTION_NAMES = (*Keywords.__annotations__, "mask")


class Percentile(NamedTuple):
    """An end of the grey range that the data decides."""

    percent: float


#: How the default range is narrowed: by a threshold, or to ends that include a percentile.
Narrowing = Foreground | tuple[float | Percentile, float | Percentile]


@dataclass(frozen=True)
class Options:
    """Checked options. Axis numbers are not negative, and `shape` leaves out the colour axis."""

    shape: tuple[int, ...]
    axes: tuple[int, ...]
    channel_axis: int | None
    rgb: bool
    #: None until a method has chosen. It counts the same grey values as "luma".
    colour: Colour | None
    #: None where the range has to be found from the data.
    grey: GreyRange | None
    #: Whether the caller chose the range, in any way.
    range_given: bool
    narrowing: Narrowing | None
    bins: int | None
    ignore: tuple[float, ...]
    dtype: DType
    out_dtype: DType
    #: Whether the fourth of the channels is alpha, which stays.
    alpha_channel: bool = False
    #: Whether blocks must be whole planes, of the last two pooled axes.
    whole_planes: bool = False

    @property
    def rescales_to_uint8(self) -> bool:
        """Whether the result is rescaled to 0..255, rather than left in the image's units."""
        return bool(self.out_dtype == np.uint8 and self.dtype != np.uint8)

    @property
    def curve_dtype(self) -> DType:
        """The type that a curve's values are rounded to, before any rescaling."""
        return self.dtype if self.rescales_to_uint8 else self.out_dtype

    @property
    def free_axes(self) -> tuple[int, ...]:
        """The axes along which each position has a histogram of its own."""
        return tuple(axis for axis in range(len(self.shape)) if axis not in self.axes)

    @property
    def pooled_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.axes)

    @property
    def histograms(self) -> tuple[int, ...]:
        """The shape of an array with an entry for each histogram."""
        return tuple(1 if axis in self.axes else n for axis, n in enumerate(self.shape))

    @property
    def channels(self) -> tuple[int, ...]:
        """The shape of an array with an entry for each channel."""
        return tuple(n if axis == self.channel_axis else 1 for axis, n in enumerate(self.shape))

    @property
    def image_axes(self) -> tuple[int, ...]:
        """All axes but the channel axis."""
        return tuple(axis for axis in range(len(self.shape)) if axis != self.channel_axis)

    def with_range(self, value_range: ValueRange) -> "Options":
        """Return the options with another range for all channels."""
        grey, narrowing = _check_range(value_range, self.dtype)
        return replace(self, grey=grey, narrowing=narrowing, range_given=value_range is not None)


def _check_axis(name: str, axis: object, given: object, ndim: int) -> int:
    if not is_whole(axis):
        raise TypeError(f"{name} must be given in whole numbers, or be None, not {given!r}.")
    if not -ndim <= axis < ndim:
        raise ValueError(
            f"{name}={given!r} is out of range: the image has {ndim} axes, "
            f"so use {-ndim} to {ndim - 1}."
        )
    return int(axis)


def _check_axes(axes: Axes, ndim: int, channel_axis: int | None) -> tuple[int, ...]:
    others = [axis for axis in range(ndim) if axis != channel_axis]
    if axes is None:
        named = others
        found = others
    else:
        listed = axes if isinstance(axes, Sequence | np.ndarray) else [axes]
        named = [_check_axis("axes", axis, axes, ndim) for axis in listed]
        found = [axis % ndim for axis in named]
    if channel_axis in found:  # Negative axes step over the channel axis.
        if channel_axis in named or min(named) < -len(others):
            raise ValueError(
                f"axes={axes!r} must not include channel_axis, which is {channel_axis}."
            )
        found = [others[axis] if axis < 0 else axis for axis in named]
    if not found:
        raise ValueError(f"axes={axes!r} leaves no axis to pool: at least one is needed.")
    if len(set(found)) < len(found):
        raise ValueError(f"axes={axes!r} has a repeated axis: name each one once.")
    return tuple(sorted(found))


def _python_number(number: float) -> float:
    return int(number) if is_whole(number) else float(number)


def _check_end(end: object, complaint: str) -> float | Percentile:
    if is_real(end):
        return _python_number(end)
    if not (isinstance(end, str) and end.rstrip().endswith("%")):
        raise TypeError(complaint)
    try:
        percent = float(end.rstrip()[:-1])
    except ValueError:
        raise ValueError(complaint) from None
    if not 0 <= percent <= 100:
        raise ValueError(f"value_range has the percentile {end!r}: it must be from 0% to 100%.")
    return Percentile(percent)


def _check_range(given: ValueRange, dtype: DType) -> tuple[GreyRange | None, Narrowing | None]:
    words = ["dtype", *get_args(Foreground)]
    complaint = (
        "value_range must be (low, high), percentiles such as ('0.1%', '99.9%'), "
        f"{', '.join(map(repr, words))} or None, not {given!r}."
    )
    whole_type = GreyRange(0.0, 1.0) if dtype.kind == "f" else GreyRange(*type_limits(dtype))
    default = whole_type if dtype in (np.uint8, np.bool_) else None
    if isinstance(given, str) and given not in words:
        raise ValueError(complaint + suggestion(given, words))
    if given is None or isinstance(given, str):
        if given == "dtype":
            return whole_type, None
        return default, cast(Foreground | None, given)
    if not isinstance(given, Sequence | np.ndarray):
        raise TypeError(complaint)
    ends = [_check_end(end, complaint) for end in given]
    if len(ends) != 2:
        raise ValueError(complaint)
    numbers = [end for end in ends if not isinstance(end, Percentile)]
    # A number and a percentile cannot be compared until the image has been read.
    comparable = numbers or [end.percent for end in ends if isinstance(end, Percentile)]
    in_order = len(comparable) == 1 or comparable[0] < comparable[1]
    if not (all(map(math.isfinite, numbers)) and in_order):
        raise ValueError(f"value_range must be finite, with low below high, not {given!r}.")
    if len(numbers) < 2:
        held = GreyRange(numbers[0], numbers[0]).within(dtype) if numbers else whole_type
        low, high = ends
        return default, (
            low if isinstance(low, Percentile) else held.low,
            high if isinstance(high, Percentile) else held.high,
        )
    grey = GreyRange(*numbers).within(dtype)
    if grey.low >= grey.high:
        raise ValueError(f"value_range={given!r} must hold at least two values of {dtype}.")
    return replace(grey, is_given=True), None


def _check_ignore(given: object) -> tuple[float, ...]:
    if given is None:
        return ()
    values = given.ravel().tolist() if isinstance(given, np.ndarray) else given
    values = values if isinstance(values, Sequence | set | frozenset) else [values]
    if isinstance(given, str) or not all(map(is_real, values)):
        raise TypeError(f"ignore must be a number, a list of numbers or None, not {given!r}.")
    return tuple(_python_number(cast(float, value)) for value in values)


def _check_dtype(given: DTypeLike | None, own: DType) -> DType:
    if given is None:
        return own
    complaint = (
        f"dtype must be a float type, uint8, the image's own ({own}) or None, not {given!r}."
    )
    try:
        dtype: DType = np.dtype(given).newbyteorder("=")
    except TypeError:
        raise TypeError(complaint) from None
    if dtype not in (own, np.uint8) and dtype.kind != "f":
        raise ValueError(complaint)
    return dtype


def check_type(name: str, image: "Pixels") -> DType:
    """Return an image's type in native byte order, or raise if it is not a real one."""
    dtype: DType = image.dtype
    if dtype.kind not in "biuf":
        raise TypeError(f"{name} has dtype {dtype}: it must hold integers, floats or booleans.")
    return dtype.newbyteorder("=")


def check_options(
    image: "Pixels",
    *,
    axes: Axes = (-2, -1),
    channel_axis: int | None = None,
    rgb: bool = False,
    colour: Colour | None = None,
    value_range: ValueRange = None,
    bins: int | None = None,
    ignore: Ignore = None,
    dtype: DTypeLike | None = None,
) -> Options:
    """Return the options for an array, or raise an error that names the one at fault."""
    own = check_type("image", image)
    if not isinstance(rgb, bool | np.bool_):
        raise TypeError(f"rgb must be True or False, not {rgb!r}.")
    if rgb and image.shape[-1:] not in ((3,), (4,)):
        raise ValueError(f"rgb=True needs a last axis of 3 or 4, but the shape is {image.shape}.")
    if not (colour is None or (isinstance(colour, str) and colour in get_args(Colour))):
        raise ValueError(f"colour must be None, 'chroma', 'luma' or 'value', not {colour!r}.")
    if not rgb and colour != "value":
        colour = "luma"  # Grey has no colour, and its curves are saved as older releases know them.
    grey, narrowing = _check_range(value_range, own)
    shape = tuple(image.shape[:-1] if rgb else image.shape)
    if channel_axis is not None:
        channel_axis = _check_axis("channel_axis", channel_axis, channel_axis, len(shape))
        channel_axis %= len(shape)
    return Options(
        shape=shape,
        axes=_check_axes(axes, len(shape), channel_axis),
        channel_axis=channel_axis,
        rgb=bool(rgb),
        colour=colour,
        grey=grey,
        range_given=value_range is not None,
        narrowing=narrowing,
        bins=check_bins(bins),
        ignore=_check_ignore(ignore),
        dtype=own,
        out_dtype=_check_dtype(dtype, own),
    )


def check_mask(mask: "Pixels", options: Options) -> "Pixels":
    """Return the mask with as many axes as the image, each of full length or of one."""
    if mask.dtype.kind not in "biu":
        raise TypeError(f"mask must hold booleans, not {mask.dtype}.")
    if options.rgb and mask.ndim > len(options.shape) and mask.shape[-1] in (1, 3, 4):
        mask = cast("Pixels", mask[..., :3].all(axis=-1))
    padded = (1,) * (len(options.shape) - mask.ndim) + mask.shape
    candidates = [padded]
    if options.channel_axis is not None and mask.ndim < len(options.shape):
        # A mask that does not broadcast may lack just the channel axis.
        after = options.channel_axis + 1
        candidates.append((*padded[1:after], 1, *padded[after:]))
    for shape in candidates:
        if len(shape) == len(options.shape) and all(
            n in (1, full) for n, full in zip(shape, options.shape, strict=True)
        ):
            return mask.reshape(shape)
    raise ValueError(
        f"mask has shape {mask.shape}: it must broadcast to the image's {options.shape}."
    )
