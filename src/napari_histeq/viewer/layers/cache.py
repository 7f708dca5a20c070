"""What a dock remembers of an image, so that nothing is read or counted twice."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from ...adjustment.fitted import Fit
from ...pixels import (
    Array,
    ChannelRanges,
    GreyRange,
    Histogram,
    PerHistogram,
    Position,
    Stack,
    as_array,
    current_job,
    cut_at,
    find_ranges,
    load,
    loaded,
    map_values,
    needs_survey,
)
from .call import LayerCall, LayerOptions
from .fits import open_pool
from .snapshot import Snapshot
from .view import View

T = TypeVar("T")


class Memo(Generic[T]):
    """The last few results of some work. Unlike `lru_cache`, it can tell what it holds."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._lock = threading.Lock()
        self._results: OrderedDict[Hashable, T] = OrderedDict()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._results

    def get(self, key: Hashable, work: Callable[[], T]) -> T:
        with self._lock:
            if key in self._results:
                self._results.move_to_end(key)
                return self._results[key]
        result = work()
        current_job().check()  # Its layers may have been forgotten meanwhile.
        with self._lock:
            self._results[key] = result
            if len(self._results) > self._size:
                self._results.popitem(last=False)
        return result

    def drop_all_but(self, wanted: Callable[[Hashable], bool]) -> None:
        """Forget the results for all other keys."""
        with self._lock:
            for key in [key for key in self._results if not wanted(key)]:
                del self._results[key]


def _is_about(key: object, layers: Collection[object]) -> bool:
    """Tell whether all the snapshots in a key are of these layers."""
    if isinstance(key, Snapshot):
        return key.layer() in layers
    parts = (key.image, key.mask) if isinstance(key, LayerOptions) else key
    return not isinstance(parts, tuple) or all(_is_about(part, layers) for part in parts)


@dataclass(frozen=True)
class SliceInView:
    """The slice in view, in memory, and the grey ranges to work on it with."""

    stack: Stack
    grey_ranges: PerHistogram[GreyRange]
    #: What the user should know of where the slice and its ranges come from.
    note: str


def range_key(layer_options: LayerOptions) -> LayerOptions:
    """Return what the grey ranges depend on."""
    return replace(layer_options, axes=None, mask=None)


class ImageCache:
    """The stacks, ranges, counts and slices of the image that a dock is working on."""

    def __init__(self) -> None:
        self._stacks = Memo[Stack](2)
        self._parts = Memo[Array](8)
        self._surveys = Memo[tuple[tuple[float, ...], PerHistogram[GreyRange]]](8)
        self.counts = Memo[PerHistogram[Histogram]](8)
        self._channels = Memo[PerHistogram[ChannelRanges]](8)
        self._pools = Memo[tuple[PerHistogram[GreyRange], PerHistogram[Histogram]]](2)
        #: Layers that share a curve ask for it at the same time, and only one should count.
        self._pooling = threading.Lock()

    def drop_all_but(self, layers: Collection[object]) -> None:
        """Let go of the pixels of all other layers."""
        memos = self._stacks, self._surveys, self._parts, self.counts, self._channels, self._pools
        for memo in memos:
            memo.drop_all_but(lambda key: _is_about(key, layers))

    def _open(self, layer_options: LayerOptions, level: int) -> Stack:
        return self._stacks.get((layer_options, level), lambda: layer_options.open(level))

    def surveyed(self, layer_options: LayerOptions) -> tuple[Stack, PerHistogram[GreyRange]]:
        """Return the level that is counted, and its ranges. The first time may read all of it."""
        stack = self._open(layer_options, layer_options.image.counted_level)

        def survey() -> tuple[tuple[float, ...], PerHistogram[GreyRange]]:
            settled = layer_options.settle(stack)
            return settled.options.ignore, find_ranges(settled)

        ignore, grey_ranges = self._surveys.get(range_key(layer_options), survey)
        return stack.with_options(ignore=ignore), grey_ranges

    def channels(self, call: LayerCall) -> PerHistogram[ChannelRanges]:
        """Return what a method needs to know of the image's whole channels."""
        stack, grey_ranges = self.surveyed(call.options)
        run = call.equalization_for(stack)
        key = call.options, run.method.needs, call.parameters.get("reference")
        return self._channels.get(key, lambda: run.channels(grey_ranges))

    def fit(self, call: LayerCall) -> Fit:
        """Return the curves that a call takes from elsewhere. Pooled layers are counted once."""
        if isinstance(parts := call.curve_from, Fit):
            return parts
        with self._pooling:
            run = call.equalization_for(self._stacks.get(parts, lambda: open_pool(parts)))
            run.require_global()
            grey_ranges, counted = self._pools.get((parts, run.fitter.counts_key), run.count)
            key = parts, run.method.needs, call.parameters.get("reference")
            channels = self._channels.get(key, lambda: run.channels(grey_ranges))
        return run.as_fit(map_values(run.fitter.make_curve, counted, channels))

    def part(self, image: Snapshot, level: int, at: Position) -> Array:
        """Return the pixels at a position, in memory."""
        key = image, level, tuple(at.items())
        return self._parts.get(key, lambda: load(cut_at(as_array(image.levels[level]), at)))

    def slice(
        self,
        layer_options: LayerOptions,
        view: View,
        level: int,
        known: PerHistogram[GreyRange] | None = None,
    ) -> SliceInView:
        """Return the slice in view, reading no other. `known` ranges stand in for a survey."""
        image = layer_options.image
        at = view.position(level)
        stack: Stack = loaded(
            replace(self._open(layer_options, level).at(at), image=self.part(image, level, at))
        )
        notes = [f"Level {level} of the pyramid."] if level else []
        is_range_given = not (layer_options.ignore_lowest or needs_survey(stack))
        if is_range_given or image.is_in_memory or range_key(layer_options) in self._surveys:
            whole, grey_ranges = self.surveyed(layer_options)
            stack = stack.with_options(ignore=whole.options.ignore)
            grey_ranges = grey_ranges.at(at)
        elif known is not None:
            grey_ranges = known.at(at)
        else:
            stack = layer_options.settle(stack)
            grey_ranges = find_ranges(stack)
            if at:
                notes.append("The grey range is this slice's own.")
        return SliceInView(stack, grey_ranges, " ".join(notes))
