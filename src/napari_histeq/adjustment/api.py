"""`equalize` and `fit`."""

from typing import Any

from numpy.typing import DTypeLike

from ..pixels import Axes, Colour, Ignore, ValueRange, several_images
from .adjusted import Adjusted, adjust_frame, is_frame, pooled
from .fitted import Fit
from .image_source import ImageSource
from .request import Request

_SLICES = (-2, -1)


def equalize(
    image: object,
    method: str,
    *,
    axes: Axes = _SLICES,
    channel_axis: int | None = None,
    rgb: bool = False,
    colour: Colour | None = None,
    value_range: ValueRange = None,
    bins: int | None = None,
    ignore: Ignore = None,
    mask: object = None,
    dtype: DTypeLike | None = None,
    **parameters: object,
) -> Any:
    """Enhance the contrast of an image.

    Parameters
    ----------
    image : array_like
        Integers, floats or booleans. It is never written to.
    method : str
        A name from `METHODS`. Try ``"auto"`` first.
    axes : sequence of int or None
        The axes pooled into one histogram. The default, ``(-2, -1)``, goes slice by slice.
        ``(-3, -2, -1)`` goes volume by volume, and None takes all. With `rgb`, the colour axis is
        not counted.
    channel_axis : int, optional
        Treat each position along this axis as an image of its own, with its own range.
        Negative `axes` that would take it in step over it.
    rgb : bool
        The last axis is RGB or RGBA. Hue and alpha stay.
    colour : "chroma", "luma" or "value", optional
        With `rgb`, how colours follow the curve. ``"chroma"`` keeps stains and dyes colourful, and
        is the default of ``"auto"`` and ``"auto_local"``. ``"luma"``, that of the other methods,
        gives each pixel exactly the curve's luma. ``"value"`` acts on the greatest of the three
        colours, and keeps saturation exactly.
    value_range : (low, high), "dtype", "foreground" or "dark_foreground", optional
        The grey range of input and output. Values outside it are not counted and stay. An end
        may be a percentile, such as ``"99.9%"``. The default is 0..255 for uint8, and otherwise
        the minimum to the maximum of the whole array, less hot pixels and filler. With
        `channel_axis`, it may be a list that has (low, high) or None for each channel.
    bins : int, optional
        Shape the curve on this many levels, from 2 to 65,536, then interpolate it.
    ignore : number or sequence of numbers, optional
        Values that are not counted and stay, such as padding.
    mask : array_like of bool, optional
        Broadcast to the image. Only these pixels are counted; the curve applies to all.
    dtype : float type or uint8, optional
        A float type gives the unrounded result, in the same units. uint8 gives what the result's
        layer would show, with each channel's range rescaled to 0..255: values beyond the range
        become 0 or 255, and NaN becomes 0. A uint8 image is not rescaled.
    **parameters
        The method's own: see ``METHODS[method].parameters``.

    Returns
    -------
    array
        Of the image's shape, and of its type or `dtype`, in native byte order. It is a lazy dask
        array if the image reads on demand, and a masked array if the image is one.

    Examples
    --------
    >>> import napari_histeq as hq
    >>> from skimage import data
    >>> result = hq.equalize(data.moon(), "auto", strength=0.7)
    >>> result.shape, result.dtype
    ((512, 512), dtype('uint8'))
    """
    options = channel_axis, colour, value_range, bins, ignore, mask, dtype
    has_no_options = axes is _SLICES and rgb is False and all(each is None for each in options)
    if has_no_options and is_frame(image, method):
        return adjust_frame(image, method, parameters)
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
        mask=mask,
        dtype=dtype,
    )
    return Adjusted(ImageSource.of_array(image, rgb), request).whole()


def fit(
    image: object,
    method: str,
    *,
    axes: Axes = (-2, -1),
    channel_axis: int | None = None,
    rgb: bool = False,
    colour: Colour | None = None,
    value_range: ValueRange = None,
    bins: int | None = None,
    ignore: Ignore = None,
    mask: object = None,
    dtype: DTypeLike | None = None,
    **parameters: object,
) -> Fit:
    """Find the curves for an image, so that several images can get the same adjustment.

    The arguments are those of `equalize`, for any global method. A stack gets a curve
    for each slice, unless `axes` is None. Then `image` may also be a list of images of one type
    and any sizes, which are pooled, and read one at a time.

    Returns
    -------
    Fit
        Its ``apply(other)`` returns the adjusted image, and ``save(path)`` keeps it for `load_fit`.

    Examples
    --------
    >>> import napari_histeq as hq
    >>> from skimage import data
    >>> shared = hq.fit([data.moon(), data.coins()], "auto", axes=None)
    >>> shared.apply(data.coins()).shape
    (303, 384)
    """
    several = several_images(image)
    if several and axes is not None and len({getattr(one, "shape", ()) for one in several}) > 1:
        raise ValueError("Images of several sizes can only share one curve: give axes=None.")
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
        mask=mask,
        dtype=dtype,
    )
    if several and axes is None:
        members = [(ImageSource.of_array(one, rgb), request) for one in several]
        return pooled(members).shared_curves()
    return Adjusted(ImageSource.of_array(image, rgb), request).shared_curves()
