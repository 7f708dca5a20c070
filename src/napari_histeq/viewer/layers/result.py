"""`equalize_layer`: the arrays of a result, and the layer that shows them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, cast

from numpy.typing import DTypeLike

from ...adjustment.adjusted import Adjusted, pooled
from ...adjustment.fitted import Fit
from ...adjustment.request import Request
from ...pixels import Axes, Colour, Ignore, Pixels, ValueRange
from .compat import has_colour_bar
from .family import make_source
from .layer_record import KEY, link, make_record, take_record_from_file
from .limits import Limits, layer_limits
from .snapshot import AdjustedLayer, Snapshot

if TYPE_CHECKING:
    from napari.layers import Image, Layer


def _allows_cache(layer: "Layer") -> bool:
    """Tell whether a layer was made with `cache=True`. napari only keeps that for dask arrays."""
    with layer.dask_optimized_slicing() as entered:
        return entered is None or entered[1] is not None


def layer_over(
    source: Snapshot, levels: Sequence[object], limits: Limits, **own: object
) -> "Image":
    """Return a layer that lies over a source and looks like it. It is hidden, so reads nothing."""
    from napari.layers import Image  # Scripts that only use arrays need not load napari.

    # These go by the source's values. Older releases of napari have no `auto_contrast`.
    state = {k: v for k, v in source.state.items() if k not in ("auto_contrast", "iso_threshold")}
    state["contrast_limits"] = limits
    if not source.is_in_memory and (layer := source.layer()) is not None:
        state["cache"] = _allows_cache(layer)
    data = list(levels) if state["multiscale"] else levels[0]
    state |= own | {"visible": False}
    made = Image(cast("Pixels | list[Pixels]", data), **state)
    if (layer := source.layer()) is not None and has_colour_bar(layer):
        made.colorbar.visible = True
    return made


def result_layer(
    adjusted: AdjustedLayer, levels: Sequence[Pixels], source: "Image", **own: object
) -> "Image":
    """Return the layer for a result's levels, still hidden."""
    layer = layer_over(
        adjusted.image,
        levels,
        layer_limits(adjusted, levels[0].dtype),
        name=f"{source.name} {adjusted.request.method}",
        # Readers keep there what their writers need, such as a NIfTI file's header.
        metadata={**source.metadata, KEY: make_record(adjusted)},
        **own,
    )
    link(layer, adjusted)
    make_source(source)
    return layer


def _snapshot_if_layer(value: object) -> object:
    return Snapshot.of(cast("Layer", value)) if hasattr(value, "as_layer_data_tuple") else value


def _image_snapshot(name: str, layer: object) -> Snapshot:
    snapshot = _snapshot_if_layer(layer)
    if not isinstance(snapshot, Snapshot) or snapshot.kind != "image":
        raise TypeError(f"{name} must be a napari Image layer, not {type(layer).__name__}.")
    return snapshot


def _with_fit(request: Request, fit: Fit) -> Request:
    if request.method != fit.method:
        raise ValueError(
            f"method must be {fit.method!r}, as curve_from was fitted, not {request.method!r}."
        )
    usual = vars(Request(request.method, request.parameters))
    # By their text, since an array is neither equal nor unequal to None.
    extra = [name for name, own in vars(request).items() if repr(own) != repr(usual[name])]
    if extra := [*extra, *request.parameters]:
        raise TypeError(f"{extra[0]} cannot be given with a Fit, which has its own options.")
    return replace(request, curve_from=fit)


def _with_curves(request: Request, given: "Image | Sequence[Image] | Fit") -> Request:
    """Return a request that takes its curves from a fit, a layer or several layers."""
    if isinstance(given, Fit):
        return _with_fit(request, given)
    if not isinstance(given, list | tuple):
        return replace(request, curve_from=Adjusted(_image_snapshot("curve_from", given), request))
    if not given:
        raise ValueError("curve_from is an empty list: give at least one layer.")
    pool = pooled([(_image_snapshot("curve_from", each), request) for each in given])
    return replace(request, axes=None, curve_from=pool)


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

    The arguments that are not listed here are those of `equalize`. The `reference` of ``"match"``
    may be a layer.

    Parameters
    ----------
    layer : napari.layers.Image
        In memory, lazy or multiscale.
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

    Examples
    --------
    >>> import napari_histeq as hq
    >>> from napari.layers import Image
    >>> from skimage import data
    >>> result = hq.equalize_layer(Image(data.moon(), name="moon"), "bbhe")
    >>> result.name
    'moon bbhe'
    """
    source = _image_snapshot("layer", layer)
    take_record_from_file(layer)
    source.state["metadata"] = layer.metadata
    if hasattr(parameters.get("reference"), "as_layer_data_tuple"):
        parameters["reference"] = _image_snapshot("reference", parameters["reference"])
    request = Request(
        method,
        parameters,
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
    if curve_from is not None and curve_from != layer:
        request = _with_curves(request, curve_from)
    adjusted = Adjusted(source, request)
    made = result_layer(adjusted, adjusted.pyramid(), layer)
    made.visible = True
    return made
