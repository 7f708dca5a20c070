"""Tiles for CLAHE that are about square in a layer's physical units."""

from dataclasses import replace
from typing import cast

import numpy as np

from ..methods.table import METHODS
from .call import LayerCall
from .snapshot import unit_factors
from .view import View


def with_square_tiles(call: LayerCall, view: View) -> LayerCall:
    """Return a call whose `tiles` lie along the slice's longer side, with as many elsewhere as fit.

    A strip gets more, so that its tiles are no longer than it is wide.
    """
    image, method = call.options.image, METHODS[call.method]
    if not method.is_local or call.parameters["tile_size"]:
        return call
    given, units = cast(int, call.parameters["tiles"]), image.state["units"]
    unit = units[view.order[-1]]
    steps = np.linalg.norm(image.to_world[:-1, :-1], axis=0)
    extents = steps * image.shape() * unit_factors(units, [unit] * image.ndim)
    is_length = [each.is_compatible_with(unit) for each in units]  # Time is not.
    on_screen = [extents[axis] for axis in view.order[-2:] if is_length[axis]]
    side = min(max(on_screen) / given, min(on_screen))
    most = cast(int, method.parameters["tiles"].maximum)
    tiles = tuple(
        min(max(round(extents[axis] / side), 1), most) if is_length[axis] else given
        for axis in call.options.pooled_axes
    )
    if set(tiles) == {given}:
        return call
    return replace(call, parameters={**call.parameters, "tiles": tiles})
