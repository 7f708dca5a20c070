"""A method bound to checked parameters and options: the base of every kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Generic

from ...methods.shaping import shape
from ...methods.spec import Method
from ...methods.steps import Counts, is_varied
from ..count.channel import ChannelRanges
from ..count.zoom import refined
from ..levels.grey import GreyRange
from ..levels.histogram import H, Histogram
from ..lookup.adjustment import Adjustment, Unchanged
from ..lookup.curve import GlobalCurve, find_spikes
from ..sources.options import Options
from ..sources.per_histogram import PerHistogram, map_values
from ..sources.scanner import Pending, Scanner
from ..sources.stack import Stack
from .room import count_room, keep_in_room, reach_of

#: From each channel's grey range, finds all else that a method needs to know of that channel.
#: It may read the image, or a reference.
Survey = Callable[[PerHistogram[GreyRange]], PerHistogram[ChannelRanges]]


@dataclass(frozen=True)
class CurveFitter(ABC, Generic[H]):
    """How to count for a method, and how to shape the counts. It holds no pixels."""

    method: Method
    parameters: Mapping[str, Any]
    options: Options

    @property
    def counts_key(self) -> Hashable:
        """What is counted: methods that agree on it can share their counts. None for the usual."""
        return None

    def survey(self, stack: Stack, reference: object) -> Survey:
        """Check what the method needs of whole channels, and return the work of finding it."""
        return lambda grey_ranges: map_values(ChannelRanges, grey_ranges, grey_ranges)

    @abstractmethod
    def _count(self, scanner: Scanner, grey: Pending[GreyRange]) -> Pending[H]:
        """Count what the method needs; a pipeline."""

    def count(self, scanner: Scanner, grey: Pending[GreyRange]) -> Pending[H]:
        """Count what the method and the colour mode need; a pipeline."""
        return count_room(scanner, grey, self._count(scanner, grey))

    @abstractmethod
    def _make_curve(self, found: H, channel: ChannelRanges) -> Adjustment | None:
        """Do `make_curve`, for a histogram with at least two levels in use."""

    def make_curve(self, found: H, channel: ChannelRanges) -> Adjustment | None:
        """Turn the counts of one histogram into its adjustment."""
        shaped = self._make_curve(found, channel) if is_varied(found.finest.counts) else None
        # Match takes its luma from the reference, whose colours have their room already.
        if isinstance(shaped, GlobalCurve) and found.room and not self.method.takes_reference:
            reach = reach_of(shaped.knots, shaped.grid, found)
            shaped.knots = keep_in_room(shaped.knots, reach, found.room, shaped.target.span)
        if shaped is None and self.options.rescales_to_uint8:
            return Unchanged(channel.grey, channel.target)
        return shaped

    def fit(self, scanner: Scanner, channel: Pending[ChannelRanges]) -> Pending[Adjustment | None]:
        """Count, and make the curve; a pipeline."""
        grey = scanner.map(lambda channel: channel.grey, channel)
        return scanner.map(self.make_curve, self.count(scanner, grey), channel)

    def curve(self, found: Histogram, grey: GreyRange, *more: Counts) -> GlobalCurve:
        """Run the method on evenly spaced counts, and on `more` histograms that it needs."""
        curve = shape(self.method, self.parameters, self.options.bins, found.counts, *more)
        knots = curve if found.grid.is_unit else found.grid.offsets(curve)
        if found.zoom and (finer := refined(found, knots)) is not None:
            found = found.zoom
            knots = finer
        return GlobalCurve(grey, found.grid, grey, knots, find_spikes(found))
