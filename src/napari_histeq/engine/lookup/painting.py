"""Writing the adjusted pixels of a stack, block by block."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..levels.grey import GreyRange
from ..levels.types import Array, DType, working_type
from ..sources.block import Block, Index
from ..sources.each import Each
from ..sources.scanner import given
from ..sources.stack import Pixels, Stack
from ..sources.threads import run_all
from .colour import relight

#: Writes new grey values for a block's flat ones into a flat array.
Painter = Callable[[Block, Array, Array], None]


class Adjustment(Protocol):
    """What was fitted to one histogram. None stands for one that changes nothing."""

    @property
    def source(self) -> GreyRange: ...

    @property
    def target(self) -> GreyRange: ...

    def painter(self, given: DType, wanted: DType, pixels: int) -> Painter:
        """Prepare to turn so many pixels of one type into another."""


def paint_block(whole: Block, adjustment: Adjustment | None, out: Array) -> None:
    """Write the adjusted pixels of a block to an array of its shape."""
    if adjustment is None or whole.options.dtype.kind == "b" or not out.size:
        np.copyto(out, whole.image, casting="unsafe")
        return
    rgb, wanted = whole.options.rgb, working_type(out.dtype)
    if rgb:
        painter = adjustment.painter(np.dtype(np.float64), np.dtype(np.float64), out.size)
    else:
        painter = adjustment.painter(working_type(whole.image.dtype), wanted, out.size)

    def paint_part(index: Index) -> None:
        block, place = (whole[index], out[index]) if index else (whole, out)
        flat = block.flat(block.image)
        direct = place.flags.c_contiguous and place.dtype == wanted
        painted = place.reshape(flat.shape) if direct else np.empty(flat.shape, wanted)
        if rgb:
            old, new = block.greys(flat), np.empty(len(flat))
            painter(block, old, new)
            relight(flat, old, new, adjustment.source, adjustment.target, painted)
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
