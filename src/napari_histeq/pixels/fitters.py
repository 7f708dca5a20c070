"""From counts to an adjustment, with a class for each of the `Needs` of methods.

A new kind of method is a subclass of `CurveFitter`, and an entry in `KINDS`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Generic, TypeVar, cast

import numpy as np

from ..methods.automatic import NoiseProfile
from ..methods.shaping import shape
from ..methods.spec import Method, Needs
from ..methods.steps import Counts, identity, is_varied
from .count.edges import EdgeHistogram, count_with_edges
from .count.empty import can_be_empty, check_for_noise, levels_if_in_doubt
from .count.histograms import count_greys, refined
from .count.noise import NoiseHistogram, count_with_noise, pool_slices
from .count.reference import matched_channels, open_reference
from .count.room import count_room, keep_in_room, reach_of
from .count.survey import ChannelRanges
from .levels.counts import H, Histogram
from .levels.grey import GreyRange
from .levels.types import Array
from .local.small_tiles import TiledNoiseHistogram, count_small_tiles
from .local.tile_curves import TileCurves, UnevenTileCurves
from .local.tile_layout import Layout, lay_out, lay_out_small
from .local.tiles import TileHistogram, count_tiles
from .lookup.adjustment import Adjustment, Unchanged, adjust_block
from .lookup.curve import DarkCurve, GlobalCurve, find_spikes
from .sources.block import Block
from .sources.memory import BlockScanner
from .sources.options import Options
from .sources.per_histogram import PerHistogram, map_values
from .sources.stack import Pending, Scanner, Stack

#: From each channel's grey range, finds all else that a method needs to know of that channel.
#: It may read the image, or a reference.
Survey = Callable[[PerHistogram[GreyRange]], PerHistogram[ChannelRanges]]

B = TypeVar("B", bound=NoiseHistogram)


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
    def _count(
        self, scanner: Scanner, grey: Pending[GreyRange], greys: Pending[Histogram]
    ) -> Pending[H]:
        """Count what the method needs beyond the histogram of grey values; a pipeline."""

    def count_further(
        self, scanner: Scanner, grey: Pending[GreyRange], greys: Pending[Histogram]
    ) -> Pending[H]:
        """Do `count`, where the grey values have been counted already."""
        return count_room(scanner, grey, self._count(scanner, grey, greys))

    def count(self, scanner: Scanner, grey: Pending[GreyRange]) -> Pending[H]:
        """Count what the method and the colour mode need; a pipeline."""
        return self.count_further(scanner, grey, count_greys(scanner, grey))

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

    def adjust_frame(self, image: Array) -> Array:
        """Return the result for a C-ordered plane that needs no survey, by the shortest way."""
        grey = self.options.grey
        assert grey is not None
        block = Block(self.options, image, None, None, origin=(0, 0), order=(0, 1))
        counted = self.count(BlockScanner(self.options, block), cast("Pending[GreyRange]", grey))
        out = np.empty_like(image)
        adjust_block(block, self.make_curve(cast(H, counted), ChannelRanges(grey, grey)), out)
        return out

    def curve(self, found: Histogram, grey: GreyRange, *more: Counts) -> GlobalCurve:
        """Run the method on evenly spaced counts, and on `more` histograms that it needs."""
        curve = shape(self.method, self.parameters, self.options.bins, found.counts, *more)
        knots = curve if found.grid.is_unit else found.grid.offsets(curve)
        if found.zoom and (finer := refined(found, knots)) is not None:
            found = found.zoom
            knots = finer
        return GlobalCurve(grey, found.grid, grey, knots, find_spikes(found))


class FromCounts(CurveFitter[Histogram]):
    """A method that needs only the histogram."""

    def _count(
        self, scanner: Scanner, grey: Pending[GreyRange], greys: Pending[Histogram]
    ) -> Pending[Histogram]:
        return greys

    def _make_curve(self, found: Histogram, channel: ChannelRanges) -> Adjustment | None:
        return self.curve(found, channel.grey)


class WithPlaces(FromCounts):
    """A method that is linear in the values, and so must know where uneven levels lie."""

    def _make_curve(self, found: Histogram, channel: ChannelRanges) -> Adjustment | None:
        zoom = found.zoom
        grey = channel.grey
        if self.parameters["window"] == "exact" and not grey.is_given:
            within = replace(self, parameters={**self.parameters, "window": "auto"})
            return within._make_curve(found, channel)
        if zoom is None or self.options.bins:
            return self.curve(found, grey)
        per_offset = (zoom.grid.size - 1) / grey.span
        places = zoom.grid.offsets(identity(zoom.counts)) * per_offset
        knots = self.method.function(zoom.counts, places, **self.parameters) / per_offset
        return GlobalCurve(grey, zoom.grid, grey, knots)


class WithReference(FromCounts):
    """A method that aims at the histogram of a reference, on the reference's range."""

    def survey(self, stack: Stack, reference: object) -> Survey:
        opened, same_range = open_reference(stack, reference)
        if not math.prod(stack.options.shape):
            return super().survey(stack, reference)
        return lambda grey_ranges: matched_channels(stack, opened, grey_ranges, same_range)

    def _make_curve(self, found: Histogram, channel: ChannelRanges) -> Adjustment | None:
        if channel.guide is None or not channel.guide.counts.any():
            return None
        found = found.finest
        wanted = channel.guide.finest
        # The curve comes in the image's levels, stretched to stand for the reference's.
        reference = np.append(wanted.counts, 0.0) if len(wanted.counts) < 2 else wanted.counts
        curve = shape(self.method, {"reference": reference}, self.options.bins, found.counts)
        knots = wanted.grid.offsets(curve / ((found.grid.size - 1) / (len(reference) - 1)))
        return GlobalCurve(channel.grey, found.grid, channel.target, knots, find_spikes(found))


class WithEdges(CurveFitter[EdgeHistogram]):
    """A method that needs a second histogram, of the pixels at edges."""

    counts_key = "edges"

    def _count(
        self, scanner: Scanner, grey: Pending[GreyRange], greys: Pending[Histogram]
    ) -> Pending[EdgeHistogram]:
        return count_with_edges(scanner, grey, greys)

    def _make_curve(self, found: EdgeHistogram, channel: ChannelRanges) -> Adjustment | None:
        return self.curve(found, channel.grey, found.edges)


class NoiseAware(CurveFitter[B]):
    """A method that needs the noise at each level, and some knowledge of the whole channel."""

    @abstractmethod
    def _count_channel(self, scanner: Scanner, grey: Pending[GreyRange]) -> Pending[Histogram]:
        """Count what the slices of a channel need to know of it; a pipeline."""

    @property
    def _goes_by_whole(self) -> bool:
        """Whether to read the whole channel. A range given as numbers stands in for that."""
        return self.options.narrowing is not None or not self.options.range_given

    def survey(self, stack: Stack, reference: object) -> Survey:
        if not self._goes_by_whole or self.options.axes == self.options.image_axes:
            return super().survey(stack, reference)
        return partial(self._survey_channels, stack)

    def _survey_channels(
        self, stack: Stack, grey_ranges: PerHistogram[GreyRange]
    ) -> PerHistogram[ChannelRanges]:
        def count_sample(scanner: Scanner, grey: Pending[GreyRange]) -> Pending[NoiseHistogram]:
            return count_with_noise(scanner, grey, count_greys(scanner, grey))

        options = stack.options
        pooled = pool_slices(stack)
        wholes = pooled.evaluate(self._count_channel, grey_ranges)
        if can_be_empty(options) and 0 not in options.shape:
            across = set(options.free_axes) - {options.channel_axis}
            middle = stack.at({axis: options.shape[axis] // 2 for axis in across})
            samples = middle.evaluate(count_sample, grey_ranges)
            if any(map_values(levels_if_in_doubt, wholes, samples)):
                wholes = pooled.evaluate(check_for_noise, grey_ranges, wholes, samples)
        return map_values(ChannelRanges, grey_ranges, grey_ranges, wholes)

    def count_further(
        self, scanner: Scanner, grey: Pending[GreyRange], greys: Pending[Histogram]
    ) -> Pending[B]:
        counted = super().count_further(scanner, grey, greys)
        if self.options.axes == self.options.image_axes and can_be_empty(self.options):
            return check_for_noise(scanner, grey, counted, counted)
        return counted

    def make_curve(self, found: B, channel: ChannelRanges) -> Adjustment | None:
        whole = channel.guide or found
        if whole.is_noise and not channel.grey.is_given:
            return DarkCurve.of(whole, channel.grey)
        return super().make_curve(found, channel)

    def profile(self, found: NoiseHistogram, channel: ChannelRanges) -> NoiseProfile:
        goes_by_whole = self._goes_by_whole and not channel.grey.is_given
        whole = (channel.guide or found) if goes_by_whole else None
        return found.profile(channel.grey, whole)


class WithNoise(NoiseAware[NoiseHistogram]):
    """A method that gives one curve, within the bounds that the noise sets."""

    counts_key = "noise"

    def _count_channel(self, scanner: Scanner, grey: Pending[GreyRange]) -> Pending[Histogram]:
        return count_greys(scanner, grey)

    def _count(
        self, scanner: Scanner, grey: Pending[GreyRange], greys: Pending[Histogram]
    ) -> Pending[NoiseHistogram]:
        return count_with_noise(scanner, grey, greys)

    def _make_curve(self, found: NoiseHistogram, channel: ChannelRanges) -> Adjustment | None:
        grey = channel.grey
        profile = self.profile(found, channel)
        knots = found.on_levels(grey, profile, self.method.function(profile, **self.parameters))
        return GlobalCurve(grey, found.finest.grid, grey, knots * grey.span)


@dataclass(frozen=True)
class WithNoiseAndTiles(NoiseAware[TiledNoiseHistogram]):
    """A method that needs the noise, and a short histogram for each of many small tiles."""

    layout: Layout = field(init=False)

    def __post_init__(self) -> None:
        given = self.parameters
        layout = lay_out_small(given["tiles"], given["tile_size"], self.options.pooled_shape)
        object.__setattr__(self, "layout", layout)

    @property
    def counts_key(self) -> Hashable:
        return "noise", self.layout

    def _count_channel(self, scanner: Scanner, grey: Pending[GreyRange]) -> Pending[Histogram]:
        counted = count_with_noise(scanner, grey, count_greys(scanner, grey))
        return count_room(scanner, grey, counted)

    def _count(
        self, scanner: Scanner, grey: Pending[GreyRange], greys: Pending[Histogram]
    ) -> Pending[TiledNoiseHistogram]:
        return count_small_tiles(scanner, grey, greys, self.layout)

    def _make_curve(self, found: TiledNoiseHistogram, channel: ChannelRanges) -> Adjustment | None:
        levels = found.levels
        assert levels is not None
        # Slices share the base curve and the noise of their channel, so a movie does not flicker.
        whole = channel.guide if isinstance(channel.guide, NoiseHistogram) else found
        curves = self.method.function(self.profile(whole, channel), found.tiles, **self.parameters)
        rows = curves.reshape(-1, len(levels.places))
        if whole.room:
            rows = keep_in_room(rows, np.array([0.0, 1.0]), whole.room, 1)
        return UnevenTileCurves(channel.grey, levels.grid, self.layout, rows, levels)


@dataclass(frozen=True)
class ByTiles(CurveFitter[TileHistogram]):
    """A method that shapes each tile's curve from that tile's histogram alone."""

    layout: Layout = field(init=False)

    def __post_init__(self) -> None:
        given = self.parameters
        layout = lay_out(given["tiles"], given["tile_size"], self.options.pooled_shape)
        object.__setattr__(self, "layout", layout)

    @property
    def counts_key(self) -> Hashable:
        return self.layout

    def _count(
        self, scanner: Scanner, grey: Pending[GreyRange], greys: Pending[Histogram]
    ) -> Pending[TileHistogram]:
        return count_tiles(scanner, grey, self.layout)

    def count(self, scanner: Scanner, grey: Pending[GreyRange]) -> Pending[TileHistogram]:
        # The tiles add up to the histogram, which saves a pass.
        return count_room(scanner, grey, count_tiles(scanner, grey, self.layout))

    def _make_curve(self, found: TileHistogram, channel: ChannelRanges) -> Adjustment | None:
        curves = found.curves(partial(self.method.function, **self.parameters))
        if found.room:
            reach = reach_of(curves, found.grid, found)
            curves = keep_in_room(curves, reach, found.room, found.grid.size - 1)
        return TileCurves(channel.grey, found.grid, self.layout, curves)


KINDS: dict[Needs, type[CurveFitter[Any]]] = {
    Needs.COUNTS: FromCounts,
    Needs.PLACES: WithPlaces,
    Needs.REFERENCE: WithReference,
    Needs.EDGES: WithEdges,
    Needs.NOISE: WithNoise,
    Needs.TILES: ByTiles,
    Needs.NOISE_AND_TILES: WithNoiseAndTiles,
}
