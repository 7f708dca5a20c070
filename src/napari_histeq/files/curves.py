"""Applying saved curves to the image of a file, if they suit it."""

import math

from ..engine import Fit
from .contents import UNNAMED, FileImage
from .pixels import Pixels, move_axis


def _channel_place(curves: Fit) -> int | None:
    """Return where `Fit.apply` looks for the channels: in front, or counted from the end."""
    options = curves.options
    if options.channel_axis is None or options.channel_axis == 0:
        return options.channel_axis
    return options.channel_axis - len(options.shape) - int(options.rgb)


def check_suits(curves: Fit, source: FileImage) -> None:
    """Raise unless curves were fitted on an image of this kind."""
    options = curves.options
    if options.rgb != source.rgb:
        wanted = "RGB" if options.rgb else "grey"
        raise ValueError(f"It is {source.kind}, but the curve is for {wanted} images.")
    channels = math.prod(options.channels)
    if channels == 1:
        return
    if source.channel_axis is None:
        # An axis with no name may hold the channels, if it is where they were in the fit.
        place = _channel_place(curves) or 0
        letters = source.image_axes + ("S" if source.rgb else "")
        suits = -len(letters) <= place and letters[place] in UNNAMED
        suits = suits and source.image.shape[place] == channels
    else:
        suits = source.channel_count == channels
    if not suits:
        has = "no channels" if source.channel_axis is None else f"{source.channel_count}"
        raise ValueError(f"The curves are for {channels} channels, but it has {has}.")


def apply_curves(curves: Fit, source: FileImage) -> Pixels:
    """Return the result for `source.image`, wherever the file keeps its channels."""
    place = _channel_place(curves)
    if place is None or source.channel_axis is None:
        result: Pixels = curves.apply(source.image)
        return result
    result = curves.apply(move_axis(source.image, source.channel_axis, place))
    return move_axis(result, place, source.channel_axis)
