"""Writing the adjusted pixels of a stack, block by block."""

from collections.abc import Callable
from typing import ClassVar, Protocol

import numpy as np

from ..levels.grey import GreyRange
from ..levels.grid import Grid
from ..levels.types import Array, DType, working_type
from ..sources.block import Block, Index
from ..sources.each import Each
from ..sources.scanner import given
from ..sources.stack import Pixels, Stack
from ..sources.threads import run_all
from .colour import lighting_type, relight

#: Writes new grey values for a block's flat ones into a flat array.
Painter = Callable[[Block, Array, Array], None]


class Adjustment(Protocol):
    """What was fitted to one histogram. None stands for one that changes nothing."""

    @property
    def source(self) -> GreyRange: ...

    @property
    def target(self) -> GreyRange: ...

    @property
    def grid(self) -> Grid: ...

    #: Whether a pixel's place matters.
    is_local: ClassVar[bool]

    def painter(self, given: DType, wanted: DType) -> Painter:
        """Prepare to turn pixels of one type into another."""


def paint_block(whole: Block, adjustment: Adjustment | None, out: Array) -> None:
    """Write the adjusted pixels of a block to an array of its shape."""
    if adjustment is None or whole.options.dtype.kind == "b" or not out.size:
        np.copyto(out, whole.image, casting="unsafe")
        return
    whole = whole.upright() if adjustment.is_local else whole
    rgb, wanted = whole.options.rgb, working_type(out.dtype)
    source, grid = adjustment.source, adjustment.grid
    grey_type = working_type(whole.image.dtype)
    if rgb:
        grey_type = whole.greys_on(np.empty((0, 3), grey_type), source, grid).dtype
    new_type = lighting_type(wanted, source, adjustment.target) if rgb else wanted
    painter = adjustment.painter(grey_type, new_type)

    def paint_part(index: Index) -> None:
        block, place = (whole[index], out[index]) if index else (whole, out)
        flat, place = block.flat(block.image), block.as_stored(place)
        direct = place.flags.c_contiguous and place.dtype == wanted
        painted = place.reshape(flat.shape) if direct else np.empty(flat.shape, wanted)
        if rgb:
            painter(block, block.greys_on(flat, source, grid), new := np.empty(len(flat), new_type))
            by_value = block.options.colour == "value"
            relight(flat, by_value, new, source, adjustment.target, painted)
        else:
            painter(block, flat, painted)
        kept = block.kept(block.image, flat)
        if kept is not None:
            np.copyto(painted, flat, casting="unsafe", where=kept[:, None] if rgb else kept)
        if not direct:
            place[...] = painted.reshape(place.shape)

    run_all(paint_part, whole.parts())


def paint(stack: Stack, adjustments: Each[Adjustment | None]) -> Pixels:
    """Return a stack's image with an adjustment applied to each histogram."""
    return stack.write(paint_block, given, adjustments)
