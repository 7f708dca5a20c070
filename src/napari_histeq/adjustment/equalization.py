"""One equalization from start to end: which passes it makes over the image, and in what order."""

import math
from collections.abc import Mapping

from ..methods.table import find
from ..pixels.count.channel import ChannelRanges
from ..pixels.count.histograms import count_small_integers
from ..pixels.count.survey import find_ranges, needs_survey
from ..pixels.levels.counts import IntegerCounts
from ..pixels.levels.grey import GreyRange
from ..pixels.levels.histogram import Histogram
from ..pixels.levels.types import Pixels, fits_lut
from ..pixels.lookup.adjustment import Adjustment, adjust, adjust_block
from ..pixels.shape.fitter import CurveFitter
from ..pixels.shape.kinds import KINDS
from ..pixels.sources.arrays import is_lazy
from ..pixels.sources.options import OPTION_NAMES
from ..pixels.sources.per_histogram import PerHistogram, map_values
from ..pixels.sources.stack import LARGEST_SLICE, Stack
from .fitted import Fit


class Equalization:
    """A stack and a method, both checked. Making one reads nothing."""

    def __init__(self, stack: Stack, name: str, given: Mapping[str, object]) -> None:
        self.method = find(name)
        if stack.options.colour is None:
            stack = stack.with_options(colour=self.method.colour)
        self.stack = stack
        parameters = self.method.bind(given, OPTION_NAMES)
        reference = parameters.pop("reference", None)
        kind = KINDS[self.method.needs]
        self.fitter: CurveFitter[Histogram] = kind(self.method, parameters, stack.options)
        self._survey = self.fitter.survey(stack, reference)

    def channels(self, grey_ranges: PerHistogram[GreyRange]) -> PerHistogram[ChannelRanges]:
        """Return all that the method needs to know of whole channels, given their ranges."""
        return self._survey(grey_ranges)

    def use_channels(self, channels: PerHistogram[ChannelRanges]) -> None:
        """Use what is known of the channels of a larger image, which the stack is a part of."""
        self._survey = lambda _greys: channels

    def require_global(self) -> None:
        """Raise unless the method's curves can serve another image."""
        if self.method.is_local:
            raise ValueError(
                f"method {self.method.name!r} is local, so it has no curve to give to "
                "another image: use a global method."
            )

    def count(
        self, grey_ranges: PerHistogram[GreyRange] | None = None
    ) -> tuple[PerHistogram[GreyRange], PerHistogram[Histogram]]:
        """Return the ranges, found unless they are given, and each histogram's counts."""
        stack = self.stack
        options = self.stack.options
        plain = self.fitter.counts_key is None and not options.rgb and stack.mask is None
        if grey_ranges is None and plain and fits_lut(options.dtype):
            # Counting every value of the type needs no range, and the counts then give the range.
            integers = stack.sum_blocks(count_small_integers)
            grey_ranges = find_ranges(stack, integers if len(integers) else None)
            return grey_ranges, map_values(IntegerCounts.histogram, integers, grey_ranges)
        grey_ranges = find_ranges(stack) if grey_ranges is None else grey_ranges
        return grey_ranges, stack.evaluate(self.fitter.count, grey_ranges)

    def fit(self) -> tuple[PerHistogram[ChannelRanges], PerHistogram[Adjustment | None]]:
        """Return the channels, and the adjustment of each histogram."""
        grey_ranges, counted = self.count()
        channels = self.channels(grey_ranges)
        return channels, map_values(self.fitter.make_curve, counted, channels)

    def result_for(self, channels: PerHistogram[ChannelRanges]) -> Pixels:
        """Return the result, counting each histogram just before it is adjusted."""
        return self.stack.write(adjust_block, self.fitter.fit, channels)

    def _can_adjust_while_counting(self) -> bool:
        """Tell whether each histogram can be applied at once, while its pixels are at hand."""
        options = self.stack.options
        if options.axes == options.image_axes and needs_survey(self.stack):
            # Finding the range can give the histogram too, which saves a pass over the pixels.
            return False
        small = len(options.axes) <= 2 and math.prod(options.pooled_shape) <= LARGEST_SLICE
        return small or not is_lazy(self.stack.image)

    def run(self) -> tuple[PerHistogram[ChannelRanges], Pixels]:
        """Return the channels, and the result."""
        if self._can_adjust_while_counting():
            channels = self.channels(find_ranges(self.stack))
            return channels, self.result_for(channels)
        channels, adjustments = self.fit()
        return channels, adjust(self.stack, adjustments)

    def as_fit(self, adjustments: PerHistogram[Adjustment | None]) -> Fit:
        """Return what `fit` found, for other images."""
        return Fit(self.stack.options, adjustments, self.method.name, self.fitter.parameters)
