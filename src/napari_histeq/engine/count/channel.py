"""What a method may know of a whole channel."""

from dataclasses import dataclass

from ..levels.grey import GreyRange
from ..levels.histogram import Histogram
from ..sources.per_histogram import PerHistogram


@dataclass(frozen=True)
class Channel:
    """What is known of a whole channel before its histograms are shaped."""

    grey: GreyRange
    #: The range that its adjusted values lie in.
    target: GreyRange
    #: A histogram on that range to go by: the reference's, or that of all slices. Where the
    #: reference has several planes, a channel has an entry for each.
    guide: Histogram | None = None


def result_range(channels: PerHistogram[Channel]) -> GreyRange:
    """Return the range that the adjusted values of all channels lie in."""
    return GreyRange(
        min((channel.target.low for channel in channels), default=0),
        max((channel.target.high for channel in channels), default=0),
    )
