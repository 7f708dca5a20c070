"""What a method may know of a whole channel."""

from dataclasses import dataclass

from ..levels.grey import GreyRange
from ..levels.histogram import Histogram
from ..sources.per_histogram import PerHistogram


@dataclass(frozen=True)
class ChannelRanges:
    """What is known of a whole channel before its histograms are shaped."""

    grey: GreyRange
    #: The range that its adjusted values lie in.
    target: GreyRange
    #: The histogram that Match aims for, or that of all slices together for the automatic methods.
    #: Where the reference has several planes, a channel has an entry for each.
    guide: Histogram | None = None


def result_range(channels: PerHistogram[ChannelRanges]) -> GreyRange:
    """Return the range that the adjusted values of all channels lie in."""
    return GreyRange(
        min((channel.target.low for channel in channels), default=0),
        max((channel.target.high for channel in channels), default=0),
    )
