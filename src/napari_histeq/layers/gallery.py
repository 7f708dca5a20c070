"""Every method on one image: thumbnails of the slice in view, and the table of scores."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from napari.utils.colormaps import ensure_colormap
from numpy.typing import NDArray

from ..engine.plan import Ranges
from ..engine.progress import current_job
from ..engine.pyramid import paint_level
from ..engine.stack import elementwise, filled
from ..metrics.comparing import Comparison, choose, method_table
from .request import Request, Setup, with_arrays
from .result import contrast_limits
from .snapshot import Snapshot
from .view import View
from .workbench import Workbench

#: Thumbnails are computed on at most this many pixels a side.
SIDE = 256

Picture = NDArray[np.uint8]


@dataclass(frozen=True)
class Gallery:
    """RGB pictures of one slice, all under the same display limits."""

    original: Picture
    results: dict[str, Picture]
    #: Width over height, in world units.
    aspect: float
    note: str


class _Display:
    """Turns a slice into a picture, as the layer's colormap and gamma do."""

    def __init__(self, image: Snapshot, view: View, limits: tuple[float, float]) -> None:
        self._state, self._view, self._limits = image.state, view, limits
        self._colours = ensure_colormap(image.state["colormap"]).map(np.linspace(0, 1, 256))[:, :3]

    def __call__(self, part: Any) -> Picture:
        order, (low, high) = self._view.order, self._limits
        plane = np.asarray(part).transpose(*order, *range(len(order), part.ndim))
        plane = plane[(0,) * (len(order) - 2)].astype(np.float64)
        shares = (np.clip(np.nan_to_num(plane, nan=low), low, high) - low) / (high - low)
        shares **= self._state["gamma"]
        if self._state["rgb"]:
            colours = shares[..., :3]
        else:
            colours = self._colours[(shares * 255 + 0.5).astype(np.intp)]
        return np.ascontiguousarray(colours * 255 + 0.5, np.uint8)


def thumbnails(
    bench: Workbench, setup: Setup, parameters: Mapping[str, Any], view: View
) -> Gallery:
    """Return the slice in view under each method. Curves come from all its pixels."""
    image, level = setup.image, view.level(setup.image)
    piece, on_screen = bench.slice(setup, view, level), list(view.order[-2:])
    stack, greys = piece.stack, piece.greys
    small = stack.image[tuple(slice(None, None, math.ceil(n / SIDE)) for n in image.shape(level))]
    shown = setup.shown_range(Ranges(greys, filled(greys.shape, None)))
    display = _Display(image, view, contrast_limits(shown, small.dtype))
    results, counts = {}, {}
    for name, given in choose(None, parameters).items():
        current_job().check()
        plan = Request(setup, name, given).plan(stack)
        if plan.recipe.counting not in counts:
            counts[plan.recipe.counting] = plan.count(greys)[1]
        counted = counts[plan.recipe.counting]
        adjustments = elementwise(plan.recipe.shape, counted, greys, plan.targets(greys))
        results[name] = display(paint_level(stack.options, adjustments, small))
    sizes = np.linalg.norm(image.to_world[:-1, :-1], axis=0) * image.shape()
    height, width = sizes[on_screen]
    return Gallery(display(small), results, float(width / height), piece.note)


def scores(
    bench: Workbench, setup: Setup, parameters: Mapping[str, Any], view: View | None
) -> pd.DataFrame:
    """Return the table of `compare` for the slice in view, or with no view for all slices."""
    if view is None:
        stack, greys = bench.surveyed(setup)
    else:
        piece = bench.slice(setup, view, view.level(setup.image))
        stack, greys = piece.stack, piece.greys
    chosen = choose(None, with_arrays(parameters))
    return method_table(chosen, Comparison(stack, chosen).run(greys))
