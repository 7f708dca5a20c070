"""`equalize_layer`: the arrays of a result, and the layer that shows them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import DTypeLike

from ..engine import (
    Axes,
    Channel,
    Colour,
    Each,
    Equalization,
    GreyRange,
    Ignore,
    Pixels,
    ValueRange,
    as_array,
    cut_at,
    is_lazy,
    load,
    paint_level,
    refit,
    type_limits,
)
from .call import LayerCall, LayerOptions
from .record import KEY, link, make_record
from .snapshot import Snapshot
from .view import View

if TYPE_CHECKING:
    from napari.layers import Image, Layer


def contrast_limits(shown: GreyRange, dtype: DTypeLike) -> tuple[float, float]:
    """Return limits for a range that napari accepts, even if the range is one value."""
    if np.dtype(dtype).kind == "b":
        return 0.0, 1.0
    # Textures are float32, and napari takes the limits' difference.
    largest = float(np.finfo(np.float32).max) / 4
    least, greatest = np.clip(np.array(type_limits(np.dtype(dtype)), float), -largest, largest)
    low, high = (float(min(max(end, least), greatest)) for end in (shown.low, shown.high))
    return low, high if low < high else low + max(1.0, math.fabs(low) / 1024)


def _allows_cache(layer: "Layer") -> bool:
    """Tell whether a layer was made with `cache=True`. napari only keeps that for dask arrays."""
    with layer.dask_optimized_slicing() as entered:
        return entered is None or entered[1] is not None


def layer_over(
    source: Snapshot, levels: Sequence[object], dtype: DTypeLike, shown: GreyRange, **own: object
) -> "Image":
    """Return a layer that lies over a source and looks like it. It is hidden, so reads nothing."""
    from napari.layers import Image  # Scripts that only use arrays need not load napari.

    state = {name: value for name, value in source.state.items() if name != "iso_threshold"}
    state |= {"contrast_limits": contrast_limits(shown, dtype), "auto_contrast": False}
    if not source.is_at_hand and (layer := source.layer()) is not None:
        state["cache"] = _allows_cache(layer)
    data = list(levels) if state["multiscale"] else levels[0]
    state |= own | {"visible": False}
    return Image(cast("Pixels | list[Pixels]", data), **state)


@dataclass(frozen=True)
class Result:
    """All that a result layer needs. It can be computed on any thread."""

    call: LayerCall
    run: Equalization
    channels: Each[Channel]
    source: Snapshot
    levels: list[Pixels]

    def rehearse(self, view: View) -> None:
        """Compute the slice in view once, so that compiling and read errors precede the layer."""
        level = len(self.levels) - 1
        if is_lazy(self.levels[level]):
            load(cut_at(self.levels[level], view.position(level)))

    def to_layer(self, source: "Image") -> "Image":
        """Return the layer, still hidden. The source may have been renamed meanwhile."""
        shown, (low, high) = self.call.options.shown_range(self.channels), source.contrast_limits
        if self.source != self.call.options.image and (high < shown.low or low > shown.high):
            shown = GreyRange(low, high)  # Another layer's curve has missed all that is on show.
        layer = layer_over(
            self.source,
            self.levels,
            self.levels[0].dtype,
            shown,
            name=f"{source.name} {self.call.method}",
            metadata={KEY: make_record(self.call, self.run, self.channels, self.source)},
        )
        link(layer, self.call, self.source)
        return layer


def compute(call: LayerCall, sources: Sequence[Snapshot] | None = None) -> list[Result]:
    """Return the result for the call's image, or those of its curves for some sources."""
    layer_options, image = call.options, call.options.image
    stack = layer_options.open(
        image.counted_level, lasting=sources is None and len(image.levels) == 1
    )
    run = call.on(stack)
    for source in sources or ():
        run.require_global()
        if source.state["rgb"] != image.state["rgb"]:
            raise ValueError("One curve cannot serve both RGB and grey layers: choose one kind.")
    if layer_options.ignore_lowest:
        run = call.on(layer_options.settle(stack))
    options = run.stack.options
    if sources is None and len(image.levels) == 1:
        channels, data = run.run()
        arrays = [[data]]
    else:
        channels, adjustments = run.fit()

        def paint(source: Snapshot, level: Pixels) -> Pixels:
            if source == image:
                return paint_level(options, adjustments, level)
            like = level.shape if source.shape() == image.shape() else options.shape
            return as_array(run.as_fit(refit(options, adjustments, like)[1]).apply(level))

        arrays = [[paint(each, level) for level in each.levels] for each in sources or [image]]
    return [
        Result(call, run, channels, source, levels)
        for source, levels in zip(sources or [image], arrays, strict=True)
    ]


def _snapshot_if_layer(value: object) -> object:
    return Snapshot.of(cast("Layer", value)) if hasattr(value, "as_layer_data_tuple") else value


def _image_snapshot(name: str, layer: object) -> Snapshot:
    snapshot = _snapshot_if_layer(layer)
    if not isinstance(snapshot, Snapshot) or snapshot.kind != "image":
        raise TypeError(f"{name} must be a napari Image layer, not {type(layer).__name__}.")
    return snapshot


def equalize_layer(
    layer: "Image",
    method: str,
    *,
    axes: Axes = (-2, -1),
    channel_axis: int | None = None,
    rgb: bool | None = None,
    colour: Colour = "luma",
    value_range: ValueRange = None,
    bins: int | None = None,
    ignore: Ignore = None,
    mask: object = None,
    dtype: DTypeLike | None = None,
    curve_from: "Image | None" = None,
    **parameters: object,
) -> "Image":
    """Enhance the contrast of a napari Image layer, which stays as it is.

    Parameters
    ----------
    layer : napari.layers.Image
        In memory, lazy or multiscale.
    method, axes, colour, value_range, bins, ignore, dtype, **parameters
        As in `equalize`. The `reference` of ``"match"`` may be a layer.
    channel_axis : int, optional
        As in `equalize`. On an RGB layer, -1 adjusts red, green and blue one by one.
    rgb : bool, optional
        By default, as the layer has it.
    mask : array_like of bool, or a Labels or Shapes layer, optional
        A layer is placed by its world coordinates, and a 2D one serves every slice.
    curve_from : napari.layers.Image, optional
        Fit the curves to this layer instead, as `fit` does.

    Returns
    -------
    napari.layers.Image
        A new layer over the source, for ``viewer.add_layer``. Its ``metadata["histeq"]`` tells
        how it was made.
    """
    source = _image_snapshot("layer", layer)
    own_curve = curve_from is None or curve_from == layer
    layer_options = LayerOptions(
        source if own_curve else _image_snapshot("curve_from", curve_from),
        axes=axes,
        channel_axis=channel_axis,
        rgb=rgb,
        colour=colour,
        value_range=value_range,
        bins=bins,
        ignore=ignore,
        mask=_snapshot_if_layer(mask),
        dtype=dtype,
    )
    if hasattr(parameters.get("reference"), "as_layer_data_tuple"):
        parameters["reference"] = _image_snapshot("reference", parameters["reference"])
    (result,) = compute(
        LayerCall(layer_options, method, parameters), None if own_curve else [source]
    )
    made = result.to_layer(layer)
    made.visible = True
    return made
