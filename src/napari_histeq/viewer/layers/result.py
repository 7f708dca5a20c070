"""`equalize_layer`: the arrays of a result, and the layer that shows them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import DTypeLike

from ...adjustment.fitted import Fit
from ...pixels import (
    Axes,
    ChannelRanges,
    Colour,
    GreyRange,
    Ignore,
    PerHistogram,
    Pixels,
    ValueRange,
    adjust_level,
    as_array,
    cut_at,
    for_level,
    is_lazy,
    load,
    type_limits,
)
from .call import LayerCall, LayerOptions
from .compat import has_colour_bar
from .fits import FitOnLayer, find_fit, visible_limits
from .layer_record import KEY, Fitting, link, make_record
from .masks import unmarked_share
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


def channel_limits(
    options: LayerOptions, channels: PerHistogram[ChannelRanges], dtype: DTypeLike
) -> list[tuple[float, float]]:
    """Return a result's limits for each channel, if there are several along a slider."""
    axis = options.channel_axis
    if axis is None or axis < 0 or not 1 < len(channels) == channels.shape[axis]:
        return []
    ranges = (options.shown_range(channels.at({axis: i})) for i in range(len(channels)))
    return [contrast_limits(each, dtype) for each in ranges]


def _allows_cache(layer: "Layer") -> bool:
    """Tell whether a layer was made with `cache=True`. napari only keeps that for dask arrays."""
    with layer.dask_optimized_slicing() as entered:
        return entered is None or entered[1] is not None


def layer_over(
    source: Snapshot, levels: Sequence[object], dtype: DTypeLike, shown: GreyRange, **own: object
) -> "Image":
    """Return a layer that lies over a source and looks like it. It is hidden, so reads nothing."""
    from napari.layers import Image  # Scripts that only use arrays need not load napari.

    # These go by the source's values. Older releases of napari have no `auto_contrast`.
    state = {k: v for k, v in source.state.items() if k not in ("auto_contrast", "iso_threshold")}
    state["contrast_limits"] = contrast_limits(shown, dtype)
    if not source.is_in_memory and (layer := source.layer()) is not None:
        state["cache"] = _allows_cache(layer)
    data = list(levels) if state["multiscale"] else levels[0]
    state |= own | {"visible": False}
    made = Image(cast("Pixels | list[Pixels]", data), **state)
    if (layer := source.layer()) is not None and has_colour_bar(layer):
        made.colorbar.visible = True
    return made


@dataclass(frozen=True)
class Result:
    """All that a result layer needs. It can be computed on any thread."""

    call: LayerCall
    run: Fitting
    channels: PerHistogram[ChannelRanges]
    source: Snapshot
    levels: list[Pixels]
    #: The share of its histograms that a mask marks nothing of.
    unmarked: float = 0.0

    def rehearse(self, view: View) -> None:
        """Compute the slice in view once, so that read errors precede the layer."""
        level = len(self.levels) - 1
        if is_lazy(self.levels[level]):
            load(cut_at(self.levels[level], view.position(level)))

    def to_layer(self, source: "Image", **own: object) -> "Image":
        """Return the layer, still hidden. The source may have been renamed meanwhile."""
        shown = self.call.options.shown_range(self.channels)
        if self.call.curve_from or self.source != self.call.options.image:
            shown = visible_limits(shown, self.source)
        if self.run.options.rescales_to_uint8:
            shown = GreyRange(0, 255)
        record = make_record(self.call, self.run, self.channels, self.source)
        layer = layer_over(
            self.source,
            self.levels,
            self.levels[0].dtype,
            shown,
            name=f"{source.name} {self.call.method}",
            # Readers keep there what their writers need, such as a NIfTI file's header.
            metadata={**source.metadata, KEY: record},
            **own,
        )
        link(layer, self.call, self.source)
        return layer


def apply_fit(call: LayerCall, fit: Fit) -> Result:
    """Return the result of a call whose curves come from elsewhere."""
    given = FitOnLayer(fit, call.options.image)
    return Result(call, fit, given.channels, call.options.image, given.adjust_all())


def compute(call: LayerCall, sources: Sequence[Snapshot] | None = None) -> list[Result]:
    """Return the result for the call's image, or those of its curves for some sources."""
    layer_options = call.options
    image = call.options.image
    stack = layer_options.open(
        image.counted_level, lasting=sources is None and len(image.levels) == 1
    )
    run = call.equalization_for(stack)
    for source in sources or ():
        run.require_global()
        if source.state["rgb"] != image.state["rgb"]:
            raise ValueError("One curve cannot serve both RGB and grey layers: choose one kind.")
    if layer_options.ignore_lowest:
        run = call.equalization_for(layer_options.settle(stack))
    options = run.stack.options
    if sources is None and len(image.levels) == 1:
        channels, data = run.run()
        arrays = [[data]]
    else:
        channels, adjustments = run.fit()

        def adjust(source: Snapshot, level: Pixels) -> Pixels:
            if source == image:
                return adjust_level(options, adjustments, level)
            like = level.shape if source.shape() == image.shape() else options.shape
            return as_array(run.as_fit(for_level(options, adjustments, like)[1]).apply(level))

        arrays = [[adjust(each, level) for level in each.levels] for each in sources or [image]]
    unmarked = unmarked_share(run.stack)
    return [
        Result(call, run.fitter, channels, source, levels, unmarked)
        for source, levels in zip(sources or [image], arrays, strict=True)
    ]


def _snapshot_if_layer(value: object) -> object:
    return Snapshot.of(cast("Layer", value)) if hasattr(value, "as_layer_data_tuple") else value


def _image_snapshot(name: str, layer: object) -> Snapshot:
    snapshot = _snapshot_if_layer(layer)
    if not isinstance(snapshot, Snapshot) or snapshot.kind != "image":
        raise TypeError(f"{name} must be a napari Image layer, not {type(layer).__name__}.")
    return snapshot


def _with_curves(call: LayerCall, given: "Fit | Sequence[Image]") -> LayerCall:
    """Return a call that takes its curves from a fit, or from several layers."""
    if isinstance(given, Fit):
        if call.method != given.method:
            raise ValueError(
                f"method must be {given.method!r}, as curve_from was fitted, not {call.method!r}."
            )
        usual = vars(LayerOptions(call.options.image))
        # By their text, since an array is neither equal nor unequal to None.
        extra = [name for name, own in vars(call.options).items() if repr(own) != repr(usual[name])]
        if extra := [*extra, *call.parameters]:
            raise TypeError(f"{extra[0]} cannot be given with a Fit, which has its own options.")
        return replace(call, curve_from=given)
    if not given:
        raise ValueError("curve_from is an empty list: give at least one layer.")
    options = replace(call.options, axes=None)
    parts = tuple(replace(options, image=_image_snapshot("curve_from", each)) for each in given)
    return replace(call, options=options, curve_from=parts)


def equalize_layer(
    layer: "Image",
    method: str,
    *,
    axes: Axes = (-2, -1),
    channel_axis: int | None = None,
    rgb: bool | None = None,
    colour: Colour | None = None,
    value_range: ValueRange = None,
    bins: int | None = None,
    ignore: Ignore = None,
    mask: object = None,
    dtype: DTypeLike | None = None,
    curve_from: "Image | Sequence[Image] | Fit | None" = None,
    mask_all_slices: bool = False,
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
    curve_from : napari.layers.Image, a list of them, or a Fit, optional
        Fit the curves to this layer instead, as `fit` does. A list is pooled into one curve for
        each channel, whatever `axes` is. A `Fit` of `method` brings its options and parameters.
    mask_all_slices : bool
        A shape of `mask` serves all slices, and not only the one that it was drawn on.

    Returns
    -------
    napari.layers.Image
        A new layer over the source, for ``viewer.add_layer``. Its ``metadata["histeq"]`` tells
        how it was made.
    """
    source = _image_snapshot("layer", layer)
    is_given = isinstance(curve_from, Fit | list | tuple)
    own_curve = is_given or curve_from is None or curve_from == layer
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
        mask_all_slices=mask_all_slices,
    )
    if hasattr(parameters.get("reference"), "as_layer_data_tuple"):
        parameters["reference"] = _image_snapshot("reference", parameters["reference"])
    call = LayerCall(layer_options, method, parameters)
    if isinstance(curve_from, Fit | list | tuple):
        call = _with_curves(call, curve_from)
        result = apply_fit(call, find_fit(call))
    else:
        (result,) = compute(call, None if own_curve else [source])
    made = result.to_layer(layer)
    made.visible = True
    return made
