"""Adjustments that are kept, to apply to other images."""

from typing import Any

from .lookup.painting import Adjustment, paint
from .sources.arrays import open_stack
from .sources.each import Each
from .sources.options import Options


class Fit:
    """The curves found for one image, ready for others. `fit` makes it."""

    def __init__(self, options: Options, adjustments: Each[Adjustment | None]) -> None:
        self._options, self._adjustments = options, adjustments

    def apply(self, image: object) -> Any:
        """Return an image adjusted by the fitted curves, with the options of the fit.

        Values mean what they meant in the fitted image, and those outside its grey range stay.
        One curve suits any shape. Several need the same slices, or channels, as were fitted.
        """
        fitted = self._options
        wanted = None if fitted.out_dtype == fitted.dtype else fitted.out_dtype
        stack = open_stack(
            image,
            axes=None,
            rgb=fitted.rgb,
            colour=fitted.colour,
            ignore=fitted.ignore,
            dtype=wanted,
        )
        shape, have = stack.options.shape, self._adjustments.shape
        varying = [axis for axis, n in enumerate(have) if n != 1]
        # Axes count from the end, but a leading channel axis stays in front.
        first = varying == [0] == [fitted.channel_axis]
        places = [0] if first else [axis + len(shape) - len(have) for axis in varying]
        if any(p < 0 or shape[p] != have[axis] for p, axis in zip(places, varying, strict=True)):
            raise ValueError(
                f"image has shape {shape}, but the fit holds a curve for each of {have} "
                "positions. For one curve that suits any shape, fit with axes=None."
            )
        stack = stack.with_options(axes=tuple(a for a in range(len(shape)) if a not in places))
        return paint(stack, self._adjustments.reshape(stack.options.histograms))
