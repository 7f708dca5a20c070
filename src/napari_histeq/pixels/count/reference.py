"""The reference that `match` aims at: another image, or a slice of the same one."""

from dataclasses import dataclass
from functools import partial
from typing import TypeGuard

from ..._checks import is_whole
from ..levels.counts import Histogram
from ..levels.grey import GreyRange
from ..levels.types import DType, type_limits
from ..sources.arrays import as_array, open_stack, stack_of
from ..sources.options import Options, Percentile, check_type
from ..sources.per_histogram import PerHistogram, map_values
from ..sources.stack import Stack
from .histograms import count_greys
from .survey import ChannelRanges, find_ranges

#: Rounding a reference to fewer whole numbers than this leaves no picture.
FEWEST_LEVELS = 16


@dataclass(frozen=True)
class ReferenceImage:
    """A reference that says whether it is in colour, as a layer does."""

    array: object
    rgb: bool


def is_index(reference: object) -> TypeGuard[int | tuple[int, ...]]:
    """Tell whether a reference names a slice of the image itself."""
    return is_whole(reference) or (isinstance(reference, tuple) and all(map(is_whole, reference)))


def _own_slice(stack: Stack, reference: int | tuple[int, ...]) -> Stack:
    options = stack.options
    axes = [axis for axis in options.free_axes if axis != options.channel_axis]
    sizes = tuple(options.shape[axis] for axis in axes)
    index = reference if isinstance(reference, tuple) else (reference,)
    if not axes:
        raise ValueError(
            f"reference={reference!r} means a slice of the image, but all of it has one histogram. "
            "Match it to another image, or give each slice of a stack its own."
        )
    if len(index) > len(axes):
        raise ValueError(
            f"reference={reference!r} is not the index of a slice: there is a histogram for each "
            f"position along {len(axes)} axes. Take one per slice, or match to another image."
        )
    for i, n in zip(index, sizes, strict=False):
        if not -n <= i < n:
            raise ValueError(
                f"reference={reference!r} is not the index of a slice: use 0 to {n - 1}."
            )
    return stack.at({axis: i % n for axis, i, n in zip(axes, index, sizes, strict=False)})


def _other_image(stack: Stack, reference: object) -> Stack:
    options = stack.options
    image = as_array(reference.array if isinstance(reference, ReferenceImage) else reference)
    check_type("reference", image)
    if not image.ndim:
        raise TypeError(f"reference must be an image or the index of a slice, not {reference!r}.")
    if isinstance(reference, ReferenceImage):
        rgb = reference.rgb
    else:
        in_colour = options.rgb or options.alpha_channel
        rgb = in_colour and image.ndim > 1 and image.shape[-1] in (3, 4)
    by_colour = options.channel_axis == len(options.shape) - 1 and options.shape[-1] in (3, 4)
    if rgb and by_colour and not options.rgb:
        # Only one of the two may have alpha, which stays whatever it is matched to.
        rgb = False
        image = image[..., [0, 1, 2, 2][: options.shape[-1]]]
    # A reference with the same channels, counted from the last axis, is matched one by one.
    channel_axis = None
    if options.channel_axis is not None:
        shape = image.shape[:-1] if rgb else image.shape
        from_end = options.channel_axis - len(options.shape)
        if len(shape) >= max(-from_end, 2) and shape[from_end] == options.shape[from_end]:
            channel_axis = from_end
    opened = open_stack(
        image,
        axes=None,
        channel_axis=channel_axis,
        rgb=rgb,
        colour=options.colour,
        ignore=options.ignore,
        bins=options.bins,
    )
    opened = opened.with_options(narrowing=options.narrowing if _is_relative(options) else None)
    # A reference of the image's shape, or of one of its slices, shows the same scene.
    theirs = opened.options.shape
    mask = stack.mask
    extra = len(options.shape) - len(theirs)
    if mask is None or options.shape[max(extra, 0) :] != theirs or set(mask.shape[:extra]) - {1}:
        return opened
    return stack_of(opened.options, opened.image, mask[(0,) * extra])


def _is_relative(options: Options) -> bool:
    """Tell whether the range is a rule, which gives each image a range of its own."""
    ends = options.narrowing
    return ends is not None and all(isinstance(end, str | Percentile) for end in ends)


def open_reference(stack: Stack, reference: object) -> tuple[Stack, bool]:
    """Check a reference, and return it as a stack, with whether it shares the image's range."""
    if is_index(reference):
        return _own_slice(stack, reference), True
    same_range = stack.options.range_given and not _is_relative(stack.options)
    return _other_image(stack, reference), same_range


def _check_values(guide: Histogram, grey: GreyRange, dtype: DType) -> None:
    """Raise unless a type can hold the values of a reference, and tell them apart."""
    levels = guide.counts.nonzero()[0]
    if not len(levels):
        return
    low, high = map(grey.value_at, guide.grid.offsets(levels[[0, -1]]))
    least, greatest = type_limits(dtype)
    too_fine = dtype.kind in "iu" and high - low + 1 < min(len(levels), FEWEST_LEVELS)
    if low < least or high > greatest or too_fine:
        raise ValueError(
            f"reference has values from {low:g} to {high:g}, which {dtype} cannot "
            f"{'tell apart' if too_fine else 'hold'}: rescale it, or ask for a float dtype."
        )


def matched_channels(
    stack: Stack, reference: Stack, own: PerHistogram[GreyRange], same_range: bool
) -> PerHistogram[ChannelRanges]:
    """Count the reference, on the image's ranges or else on its own."""
    grey_ranges = own
    theirs = reference.options
    if not same_range:
        grey_ranges = find_ranges(reference)
    elif theirs.channel_axis is None and len(own) > 1:
        union = GreyRange(min(grey.low for grey in own), max(grey.high for grey in own))
        grey_ranges = PerHistogram.filled(theirs.channels, union)
    grey_ranges = map_values(
        lambda grey: grey.within(theirs.dtype), grey_ranges.reshape(theirs.channels)
    )
    if any(grey.low > grey.high for grey in grey_ranges):
        raise ValueError(
            f"reference is {theirs.dtype}, which cannot hold values of the grey range."
        )
    guides = reference.evaluate(count_greys, grey_ranges)

    if not any(guide.counts.any() for guide in guides):
        raise ValueError("reference has no pixels to count within the grey range.")
    map_values(partial(_check_values, dtype=stack.options.curve_dtype), guides, grey_ranges)
    if theirs.axes == theirs.image_axes:  # One histogram for each channel, not for each plane.
        shape = own.shape if len(guides) > 1 else ()
        grey_ranges = grey_ranges.reshape(shape)
        guides = guides.reshape(shape)
    return map_values(ChannelRanges, own, grey_ranges, guides)
