"""A method with checked parameters, bound to an image: from its pixels to its adjustments."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..methods.shaping import shape
from ..methods.spec import Method
from ..methods.steps import identity, is_varied
from ..methods.table import find
from . import counting
from .blending import TileCurves
from .grey import GreyRange
from .options import OPTION_NAMES, Options
from .reference import Target
from .stack import Source
from .tally import Histogram
from .texture import Bends, histogram_with_bends, histogram_with_edges
from .tiles import TileCounts, shape_tiles, tile_layout
from .transfer import Adjustment, Transfer, find_spikes
from .zoom import refined


@dataclass(frozen=True)
class Recipe:
    """How to count for a method, and how to shape the counts. It holds no pixels."""

    method: Method
    parameters: Mapping[str, Any]
    bins: int | None
    #: For `clahe`: the tiles along each pooled axis.
    layout: tuple[int, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self.method.name, dict(self.parameters), self.bins, self.layout)

    @property
    def counting(self) -> Hashable:
        """What is counted: recipes that agree on it can share their counts. None for the usual."""
        return self.layout or (
            self.method.needs if self.method.needs in ("detail", "texture") else None
        )

    def count(self, source: Source, grey: Any) -> Any:
        """Count what the method needs; a pipeline."""
        if self.layout:
            return counting.tile_histograms(self.layout, source, grey)
        if self.method.needs == "detail":
            return histogram_with_edges(source, grey)
        if self.method.needs == "texture":
            return histogram_with_bends(source, grey)
        return counting.histogram(source, grey)

    def shape(self, counted: Any, grey: GreyRange, target: Target | None) -> Adjustment | None:
        """Turn what `count` gave for one histogram into its adjustment."""
        if self.layout:
            return self._shape_tiles(grey, *counted)
        if isinstance(counted, Bends):
            return self._shape_texture(counted, grey, target)
        if not is_varied(counted.finest.counts):
            return None
        if target is not None and self.method.needs == "reference":
            return self._shape_to(target, counted.finest, grey)
        if self.method.needs == "places" and (zoom := counted.zoom) and not self.bins:
            per_offset = (zoom.grid.size - 1) / grey.span
            places = zoom.grid.offsets(identity(zoom.counts)) * per_offset
            knots = self.method.function(zoom.counts, places, **self.parameters) / per_offset
            return Transfer(grey, zoom.grid, grey, knots)
        more = (counted.detail,) if self.method.needs == "detail" else ()
        curve = shape(self.method, self.parameters, self.bins, counted.counts, *more)
        knots = curve if counted.grid.is_unit else counted.grid.offsets(curve)
        if counted.zoom and (finer := refined(counted, knots)) is not None:
            counted, knots = counted.zoom, finer
        return Transfer(grey, counted.grid, grey, knots, find_spikes(counted))

    def _shape_texture(
        self, bends: Bends, grey: GreyRange, whole: Target | None
    ) -> Transfer | None:
        found = bends.histogram.finest
        if not is_varied(found.counts):
            return None
        texture = bends.texture(grey, whole.histogram if whole else None)
        curve = self.method.function(texture, **self.parameters)
        places = found.grid.offsets(identity(found.counts)) / grey.span
        x, y = (np.concatenate([[0], each, [1]]) for each in (texture.places, curve))
        knots = np.interp(places, x, y)
        return Transfer(grey, found.grid, grey, np.minimum(knots, 1) * grey.span)

    def fit(self, source: Source, grey: Any, target: Any) -> Any:
        """Count and shape; a pipeline."""
        return source.each(self.shape, self.count(source, grey), grey, target)

    def _shape_tiles(
        self, grey: GreyRange, whole: Histogram, tiles: TileCounts
    ) -> TileCurves | None:
        if not is_varied(whole.counts):
            return None
        curves = shape_tiles(partial(self.method.function, **self.parameters), tiles)
        return TileCurves(grey, whole.grid, self.layout, curves)

    def _shape_to(self, target: Target, found: Histogram, grey: GreyRange) -> Transfer | None:
        wanted = target.histogram.finest
        if not wanted.counts.any():
            return None
        # The curve comes in the image's levels, stretched to stand for the reference's.
        reference = np.append(wanted.counts, 0.0) if len(wanted.counts) < 2 else wanted.counts
        curve = shape(self.method, {"reference": reference}, self.bins, found.counts)
        levels = curve / ((found.grid.size - 1) / (len(reference) - 1))
        knots = wanted.grid.offsets(levels)
        return Transfer(grey, found.grid, target.grey, knots, find_spikes(found))


def _unpickle(name: str, *rest: Any) -> Recipe:
    return Recipe(find(name), *rest)


def check_recipe(name: str, given: Mapping[str, Any], options: Options) -> tuple[Recipe, Any]:
    """Check a method and its parameters; return the recipe, and the reference if it has one."""
    method = find(name)
    parameters = method.bind(given, OPTION_NAMES)
    reference = parameters.pop("reference", None)
    layout = (
        tile_layout(parameters["tiles"], options.pooled_shape) if method.needs == "tiles" else ()
    )
    return Recipe(method, parameters, options.bins, layout), reference
