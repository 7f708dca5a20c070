"""A method bound to checked parameters and options: the base of every kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ...methods.shaping import shape
from ...methods.spec import Method
from ...methods.steps import Counts, is_varied
from ..count.channel import Channel
from ..count.zoom import refined
from ..levels.grey import GreyRange
from ..levels.histogram import Histogram
from ..lookup.adjustment import Adjustment, Unchanged
from ..lookup.curve import GlobalCurve, find_spikes
from ..sources.options import Options
from ..sources.per_histogram import PerHistogram, map_values
from ..sources.scanner import Pending, Scanner
from ..sources.stack import Stack

H = TypeVar("H", bound=Histogram)

#: Completes the ranges of a stack's channels. It may read the image, or a reference.
Survey = Callable[[PerHistogram[GreyRange]], PerHistogram[Channel]]


@dataclass(frozen=True)
class BoundMethod(ABC, Generic[H]):
    """How to count for a method, and how to shape the counts. It holds no pixels."""

    method: Method
    parameters: Mapping[str, Any]
    options: Options

    @property
    def counting(self) -> Hashable:
        """What is counted: methods that agree on it can share their counts. None for the usual."""
        return None

    def survey(self, stack: Stack, reference: object) -> Survey:
        """Check what the method needs of whole channels, and return the work of finding it."""
        return lambda greys: map_values(Channel, greys, greys)

    @abstractmethod
    def count(self, scanner: Scanner, grey: Pending[GreyRange]) -> Pending[H]:
        """Count what the method needs; a pipeline."""

    @abstractmethod
    def shape_varied(self, found: H, channel: Channel) -> Adjustment | None:
        """Do `shape`, for a histogram with at least two levels in use."""

    def shape(self, found: H, channel: Channel) -> Adjustment | None:
        """Turn the counts of one histogram into its adjustment."""
        shaped = self.shape_varied(found, channel) if is_varied(found.finest.counts) else None
        if shaped is None and self.options.rescales_to_uint8:
            return Unchanged(channel.grey, channel.target)
        return shaped

    def fit(self, scanner: Scanner, channel: Pending[Channel]) -> Pending[Adjustment | None]:
        """Count and shape; a pipeline."""
        grey = scanner.map(lambda channel: channel.grey, channel)
        return scanner.map(self.shape, self.count(scanner, grey), channel)

    def curve(self, found: Histogram, grey: GreyRange, *more: Counts) -> GlobalCurve:
        """Run the method on evenly spaced counts, and on `more` histograms that it needs."""
        curve = shape(self.method, self.parameters, self.options.bins, found.counts, *more)
        knots = curve if found.grid.is_unit else found.grid.offsets(curve)
        if found.zoom and (finer := refined(found, knots)) is not None:
            found = found.zoom
            knots = finer
        return GlobalCurve(grey, found.grid, grey, knots, find_spikes(found))
