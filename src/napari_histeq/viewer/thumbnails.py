"""Every method on one image: thumbnails of the slice in view, and the table of scores."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import starmap

import numpy as np
import pandas as pd
from napari.utils.colormaps import ensure_colormap
from numpy.typing import NDArray

from ..adjustment.equalization import Equalization
from ..metrics.comparing import Comparison, choose, method_table
from ..metrics.detail import DETAIL_COLUMNS
from ..pixels import ChannelRanges, Pixels, adjust_level, current_job, map_values
from .layers.cache import ImageCache, SliceInView
from .layers.call import LayerCall, LayerOptions
from .layers.result import contrast_limits
from .layers.snapshot import Snapshot
from .layers.view import View

#: Thumbnails are computed on at most this many pixels a side.
SIDE = 256

RGBArray = NDArray[np.uint8]


@dataclass(frozen=True)
class ThumbnailSet:
    """RGB pictures of one slice, all under the same display limits."""

    original: RGBArray
    results: dict[str, RGBArray]
    #: Width over height, in world units.
    aspect: float
    note: str


class _Renderer:
    """Turns a slice into a picture, as the layer's colormap and gamma do."""

    def __init__(self, image: Snapshot, view: View, limits: tuple[float, float]) -> None:
        self._state = image.state
        self._view = view
        self._limits = limits
        self._colours = ensure_colormap(image.state["colormap"]).map(np.linspace(0, 1, 256))[:, :3]

    def __call__(self, part: Pixels) -> RGBArray:
        order = self._view.order
        low, high = self._limits
        plane = np.asarray(part).transpose(*order, *range(len(order), part.ndim))
        plane = plane[(0,) * (len(order) - 2)].astype(np.float64)
        shares = (np.clip(np.nan_to_num(plane, nan=low), low, high) - low) / (high - low)
        shares **= self._state["gamma"]
        if self._state["rgb"]:
            colours = shares[..., :3]
        else:
            colours = self._colours[(shares * 255 + 0.5).astype(np.intp)]
        return np.ascontiguousarray(colours * 255 + 0.5, np.uint8)


def _on_slice(
    cache: ImageCache, layer_options: LayerOptions, parameters: Mapping[str, object], view: View
) -> tuple[SliceInView, Iterator[Equalization]]:
    """Return the slice in view, and one method after another on it."""
    level = view.level(layer_options.image)
    piece = cache.slice(layer_options, view, level)

    def on_piece(name: str, given: Mapping[str, object]) -> Equalization:
        call = LayerCall(layer_options, name, given)
        run = call.equalization_for(piece.stack)
        if (
            layer_options.image.is_in_memory
        ):  # Then it can go by the other slices too, as Apply does.
            run.use_channels(cache.channels(call).at(view.position(level)))
        return run

    return piece, starmap(on_piece, choose(None, parameters).items())


def thumbnails(
    cache: ImageCache,
    layer_options: LayerOptions,
    parameters: Mapping[str, object],
    view: View,
    ready: Callable[[ThumbnailSet], None] = lambda _so_far: None,
) -> ThumbnailSet:
    """Return the slice in view under each method. Curves come from all its pixels.

    `ready` is given the pictures so far: first the original, and then one more each time.
    """
    image = layer_options.image
    level = view.level(layer_options.image)
    piece, runs = _on_slice(cache, layer_options, parameters, view)
    on_screen = list(view.order[-2:])
    stack = piece.stack
    grey_ranges = piece.grey_ranges
    small = stack.image[tuple(slice(None, None, math.ceil(n / SIDE)) for n in image.shape(level))]
    shown = layer_options.shown_range(map_values(ChannelRanges, grey_ranges, grey_ranges))
    display = _Renderer(image, view, contrast_limits(shown, small.dtype))
    sizes = np.linalg.norm(image.to_world[:-1, :-1], axis=0) * image.shape()
    height, width = sizes[on_screen]
    gallery = ThumbnailSet(display(small), {}, float(width / height), piece.note)
    counts = {}
    ready(gallery)
    for run in runs:
        current_job().check()
        if run.fitter.counts_key not in counts:
            counts[run.fitter.counts_key] = run.count(grey_ranges)[1]
        adjustments = map_values(
            run.fitter.make_curve, counts[run.fitter.counts_key], run.channels(grey_ranges)
        )
        picture = display(adjust_level(run.stack.options, adjustments, small))
        gallery = replace(gallery, results=gallery.results | {run.method.name: picture})
        ready(gallery)
    return gallery


def scores(
    cache: ImageCache,
    layer_options: LayerOptions,
    parameters: Mapping[str, object],
    view: View | None,
) -> pd.DataFrame:
    """Return the table of `compare`: with no view for all slices, else with detail and noise."""
    if view is None:
        stack, grey_ranges = cache.surveyed(layer_options)
        chosen = choose(None, parameters)
        runs = [
            LayerCall(layer_options, name, given).equalization_for(stack)
            for name, given in chosen.items()
        ]
        return method_table(chosen, Comparison(runs).run(grey_ranges))
    piece, on_piece = _on_slice(cache, layer_options, parameters, view)
    comparison = Comparison(runs := list(on_piece))
    table = method_table((run.method.name for run in runs), comparison.run(piece.grey_ranges))
    table[list(DETAIL_COLUMNS)] = comparison.detail(piece.grey_ranges)
    return table
