"""The reference that `match` aims at: another image, or a slice of the same one."""

from dataclasses import dataclass
from typing import TypeGuard

from ..._checks import is_whole
from ..levels.grey import GreyRange
from ..levels.types import type_limits
from ..sources.arrays import as_array, open_stack
from ..sources.each import Each, each
from ..sources.options import Options, check_type
from ..sources.stack import Stack
from .channel import Channel
from .histograms import count_greys
from .survey import find_ranges


@dataclass(frozen=True)
class Picture:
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


def _other_image(options: Options, reference: object) -> Stack:
    image = as_array(reference.array if isinstance(reference, Picture) else reference)
    check_type("reference", image)
    if not image.ndim:
        raise TypeError(f"reference must be an image or the index of a slice, not {reference!r}.")
    if isinstance(reference, Picture):
        rgb = reference.rgb
    else:
        in_colour = options.rgb or options.alpha_channel
        rgb = in_colour and image.ndim > 1 and image.shape[-1] in (3, 4)
    by_colour = options.channel_axis == len(options.shape) - 1 and options.shape[-1] in (3, 4)
    if rgb and by_colour and not options.rgb:
        # Only one of the two may have alpha, which stays whatever it is matched to.
        rgb, image = False, image[..., [0, 1, 2, 2][: options.shape[-1]]]
    # A reference with the same channels, counted from the last axis, is matched one by one.
    channel_axis = None
    if options.channel_axis is not None:
        shape, from_end = image.shape[: image.ndim - rgb], options.channel_axis - len(options.shape)
        if len(shape) >= max(-from_end, 2) and shape[from_end] == options.shape[from_end]:
            channel_axis = from_end
    return open_stack(
        image,
        axes=None,
        channel_axis=channel_axis,
        rgb=rgb,
        colour=options.colour,
        ignore=options.ignore,
        bins=options.bins,
    )


def open_reference(stack: Stack, reference: object) -> Stack:
    """Check a reference, and return it as a stack with one histogram for each channel."""
    if is_index(reference):
        return _own_slice(stack, reference).by_channel()
    return _other_image(stack.options, reference)


def matched_channels(
    stack: Stack, reference: Stack, own: Each[GreyRange], same_range: bool
) -> Each[Channel]:
    """Count the reference, on the image's ranges or else on its own."""
    greys, theirs = own, reference.options
    if not same_range:
        greys = find_ranges(reference)
    elif theirs.channel_axis is None and len(own) > 1:
        union = GreyRange(min(grey.low for grey in own), max(grey.high for grey in own))
        greys = Each.filled(theirs.histograms, union)
    greys = each(lambda grey: grey.within(theirs.dtype), greys.reshape(theirs.histograms))
    if any(grey.low > grey.high for grey in greys):
        raise ValueError(
            f"reference is {theirs.dtype}, which cannot hold values of the grey range."
        )
    guides = reference.solve(count_greys, greys)

    least, greatest = type_limits(stack.options.out_dtype)
    if not any(guide.counts.any() for guide in guides):
        raise ValueError("reference has no pixels to count within the grey range.")
    for guide, grey in zip(guides, greys, strict=True):
        levels = guide.counts.nonzero()[0]
        ends = [
            grey.value_at(end)
            for end in guide.grid.offsets(levels[[0, -1]] if len(levels) else levels)
        ]
        if not all(least <= end <= greatest for end in ends):
            raise ValueError(
                f"reference has values from {ends[0]:g} to {ends[1]:g}, which "
                f"{stack.options.out_dtype} cannot hold: rescale it, or ask for a float dtype."
            )
    shape = own.shape if len(guides) > 1 else ()
    return each(Channel, own, greys.reshape(shape), guides.reshape(shape))
