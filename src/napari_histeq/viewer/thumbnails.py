"""Every method on one image: thumbnails of the slice in view, and the table of scores."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from napari.utils.colormaps import ensure_colormap
from numpy.typing import NDArray

from ..adjustment.image_source import ImageSlice
from ..metrics.comparing import choose, compare_detail, compare_methods, each_method, method_table
from ..metrics.detail import DETAIL_COLUMNS
from ..metrics.scores import mean_of
from ..pixels import ChannelRanges, Pixels, adjust_level, current_job, map_values, result_range
from .layers.limits import contrast_limits, with_background
from .layers.snapshot import AdjustedLayer, Snapshot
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


def _slice_in(image: Snapshot, view: View) -> ImageSlice:
    level = view.level(image)
    return ImageSlice.of(image, level, view.position(level))


def thumbnails(
    adjusted: AdjustedLayer,
    parameters: Mapping[str, object],
    view: View,
    ready: Callable[[ThumbnailSet], None] = lambda _so_far: None,
) -> ThumbnailSet:
    """Return the slice in view under each method. Curves come from all its pixels.

    `ready` is given the pictures so far: first the original, and then one more each time.
    """
    image = adjusted.image
    request = adjusted.request
    piece = _slice_in(image, view)
    methods = each_method(piece, request, choose(None, parameters))
    steps = tuple(slice(None, None, math.ceil(n / SIDE)) for n in piece.shape())
    small = methods[0].stack.image[steps]
    grey_ranges = methods[0].grey_ranges
    spanned = result_range(map_values(ChannelRanges, grey_ranges, grey_ranges))
    shown = with_background(spanned, image, request.value_range)
    display = _Renderer(image, view, contrast_limits(shown, small.dtype))
    sizes = np.linalg.norm(image.to_world[:-1, :-1], axis=0) * image.shape()
    height, width = sizes[list(view.order[-2:])]
    gallery = ThumbnailSet(display(small), {}, float(width / height), piece.note(request))
    ready(gallery)
    for each in methods:
        current_job().check()
        fit = each.curves()
        picture = display(adjust_level(fit.options, fit.adjustments, small))
        gallery = replace(gallery, results=gallery.results | {fit.method: picture})
        ready(gallery)
    return gallery


def scores(
    adjusted: AdjustedLayer, parameters: Mapping[str, object], view: View | None
) -> pd.DataFrame:
    """Return the table of `compare`: with no view for all slices, else with detail and noise."""
    chosen = choose(None, parameters)
    image = adjusted.image if view is None else _slice_in(adjusted.image, view)
    methods = each_method(image, adjusted.request, chosen)
    table = method_table(chosen, compare_methods(methods))
    if view is not None:
        table[list(DETAIL_COLUMNS)] = compare_detail(methods)
    return table


def scores_of_images(
    images: Sequence[AdjustedLayer], parameters: Mapping[str, object]
) -> dict[str, pd.DataFrame]:
    """Return, for each figure, a table of images by methods. Its last row has their means."""
    tables = [scores(adjusted, parameters, None) for adjusted in images]
    figures = np.array([table.to_numpy() for table in tables])
    figures = np.concatenate([figures, [mean_of(figures)]])
    names = pd.Index([*(adjusted.image.name for adjusted in images), "mean"], name="image")
    return {
        figure: pd.DataFrame(figures[..., place], index=names, columns=tables[0].index)
        for place, figure in enumerate(tables[0].columns)
    }
