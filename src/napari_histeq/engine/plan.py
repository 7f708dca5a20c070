"""One equalization from start to end: which passes it makes over the image, and in what order."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from .arrays import is_lazy
from .counting import histogram, tally_narrow, to_histogram
from .grey import GreyRange, is_narrow
from .recipe import Recipe, check_recipe
from .reference import Target, find_targets, is_index, open_reference
from .stack import LARGEST_SLICE, Objects, Stack, elementwise, filled, gathering, given
from .survey import find_ranges, needs_survey


class Ranges(NamedTuple):
    """For each channel, its grey range, and what it is matched to."""

    greys: Objects
    targets: Objects

    @property
    def of_result(self) -> GreyRange:
        """The range that the adjusted values of all channels lie in."""
        pairs = zip(self.greys.flat, self.targets.flat, strict=True)
        ranges = [target.grey if target else grey for grey, target in pairs]
        return GreyRange(
            min((each.low for each in ranges), default=0),
            max((each.high for each in ranges), default=0),
        )


@dataclass(frozen=True)
class Plan:
    """An image, a method and their options, all checked. Making one reads nothing."""

    stack: Stack
    recipe: Recipe
    reference: Stack | None
    reference_is_own: bool

    @classmethod
    def check(cls, stack: Stack, method: str, parameters: Mapping[str, Any]) -> "Plan":
        recipe, reference = check_recipe(method, parameters, stack.options)
        opened = None if reference is None else open_reference(stack, reference)
        return cls(stack, recipe, opened, is_index(reference))

    def require_global(self) -> None:
        """Raise unless the method's curves can serve another image."""
        if self.recipe.layout:
            raise ValueError(
                f"method {self.recipe.method.name!r} is local, so it has no curve to give to "
                "another image: use a global method."
            )

    def targets(self, greys: Objects) -> Objects:
        """Return what each channel is matched to: None, but for `match`."""
        options = self.stack.options
        if self.recipe.method.needs == "texture" and (options.narrowing or not options.range_given):
            return elementwise(Target, greys, self.stack.by_channel().solve(histogram, greys))
        if self.reference is None or not math.prod(self.stack.options.shape):
            return filled(greys.shape, None)
        same_range = self.reference_is_own or self.stack.options.range_given
        return find_targets(self.stack, self.reference, greys, same_range)

    def count(self, greys: Objects | None = None) -> tuple[Objects, Objects]:
        """Return the ranges, found unless they are given, and each histogram's counts."""
        stack, options = self.stack, self.stack.options
        plain = self.recipe.counting is None and not options.rgb and stack.mask is None
        if greys is None and plain and is_narrow(options.dtype):
            # These counts need no range and give it, so one pass does for both.
            windows = stack.solve(gathering(tally_narrow))
            greys = find_ranges(stack, windows if windows.size else None)
            return greys, elementwise(to_histogram, windows, greys)
        greys = find_ranges(stack) if greys is None else greys
        return greys, stack.solve(self.recipe.count, greys)

    def fit(self) -> tuple[Ranges, Objects]:
        """Return the ranges, and the adjustment of each histogram."""
        greys, counted = self.count()
        ranges = Ranges(greys, self.targets(greys))
        return ranges, elementwise(self.recipe.shape, counted, *ranges)

    def _fits_as_it_goes(self) -> bool:
        options = self.stack.options
        if options.axes == options.image_axes and needs_survey(self.stack):
            return False  # The pass that finds the range may count too.
        small = len(options.axes) <= 2 and math.prod(options.pooled_shape) <= LARGEST_SLICE
        return small or not is_lazy(self.stack.image)

    def run(self) -> tuple[Ranges, Any]:
        """Return the ranges, and the result."""
        if not self._fits_as_it_goes():
            ranges, adjustments = self.fit()
            return ranges, self.stack.paint(given, adjustments)
        greys = find_ranges(self.stack)
        ranges = Ranges(greys, self.targets(greys))
        return ranges, self.stack.paint(self.recipe.fit, *ranges)
