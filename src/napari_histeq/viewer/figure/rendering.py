"""Having napari draw a field of view at a given size, and leaving the viewer as it was."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer, Shapes
from PIL import Image as Pillow

from ...pixels import Floats
from ..layers.compat import (
    camera_of,
    canvas_resized,
    largest_side,
    links_paused,
    pixel_ratio,
    scale_bar_of,
    slice_kept,
)
from .region import Field, on_screen

#: Rendering takes some 16 bytes for each pixel.
MOST_PIXELS = 2**27
#: A rough picture is rendered with at most so many pixels along a side.
ROUGH_SIDE = 1200
#: A share of a pixel that is only an error of rounding.
SLACK = 1e-3


def pixels_in(field: Field, pixel: float) -> Floats:
    """Return the height and width of a field of view in whole pixels of some size."""
    if field.origin is None:
        return np.ceil(field.size / pixel - SLACK)
    return np.maximum(np.round(field.size / pixel), 1)


@contextmanager
def changed(owner: object, **values: object) -> Iterator[None]:
    """Give an object other values in a `with` block, and leave any linked layers alone."""

    def assign(name: str, value: object) -> None:
        with ExitStack() as quiet:
            if isinstance(owner, Layer):
                quiet.enter_context(links_paused(owner))
                quiet.enter_context(slice_kept(owner))
            setattr(owner, name, value)

    with ExitStack() as undo:
        for name, value in values.items():
            if (old := getattr(owner, name)) != value:
                undo.callback(assign, name, old)
                assign(name, value)
        yield


@contextmanager
def hidden(layers: Iterable[Layer]) -> Iterator[None]:
    """Hide some layers in a `with` block."""
    with ExitStack() as undo:
        for layer in layers:
            if isinstance(layer, Shapes):  # Hiding it drops its selection.
                undo.callback(setattr, layer, "selected_data", set(layer.selected_data))
            undo.enter_context(changed(layer, visible=False))
        yield


def _level_pixel(viewer: Viewer, layer: Layer, wanted: float) -> float:
    """Return the size of a pixel on a layer's coarsest level that is as fine as wanted."""
    step = layer.extent.step
    found = float(on_screen(viewer, layer, step).min())
    for factors in getattr(layer, "downsample_factors", ())[1:]:
        sizes = on_screen(viewer, layer, step * factors)
        # A level's sides are rounded, so its two factors differ a little. For pixels that are
        # finer than either, napari would read the next level.
        size = sizes.max() if sizes.max() < 1.01 * sizes.min() else sizes.min()
        if size <= wanted * (1 + SLACK):
            found = float(size)
    return found


def _plan(
    viewer: Viewer, field: Field, width: int, most_side: int
) -> tuple[Floats | None, Floats, float]:
    """Return the centre, the shape and the pixel size to render, for a picture of some width."""
    wanted = field.size[1] / width
    pixel = field.pixel
    if field.corner is not None:
        pixel = min(_level_pixel(viewer, layer, wanted) for layer in field.layers)
    corner = field.corner
    size = field.size
    is_enlarged = width > pixels_in(field, pixel)[1]
    if is_enlarged:
        pixel = wanted  # napari enlarges, so that points and outlines stay sharp.
    elif corner is not None and field.origin is not None:
        # Each rendered pixel is to be one of the image's, and not lie between two.
        corner = field.origin + np.ceil((corner - field.origin) / pixel - 0.5 - SLACK) * pixel
        size = pixels_in(field, pixel) * pixel
    if any(layer.multiscale for layer in field.layers):
        # napari picks the level by the screen's points. A whole factor averages out with no blur.
        pixel /= np.ceil(pixel_ratio(viewer))
    pixel = max(pixel, size.max() / most_side, np.sqrt(size.prod() / MOST_PIXELS))
    shape = np.ceil(size / pixel - SLACK)
    if field.origin is None and not is_enlarged:
        pixel = (size / shape).max()  # It fills the picture, as in napari's own export.
    centre = None if corner is None else corner + size / 2
    return centre, shape, pixel


@contextmanager
def rendering(
    viewer: Viewer, field: Field, size: tuple[int, int], *, is_rough: bool
) -> Iterator[tuple[Callable[[], Pillow.Image], float]]:
    """Point the canvas at a field of view in a `with` block.

    It gives a function that takes a picture of some width and height, and the size of a pixel
    of that picture in the world.
    """
    most_side = ROUGH_SIDE if is_rough else largest_side(viewer)
    centre, shape, pixel = _plan(viewer, field, size[0], most_side)
    height, width = shape.astype(int)
    camera = camera_of(viewer)
    ratio = pixel_ratio(viewer)
    # A canvas is sized in points, so on a fine screen it may have rows and columns to spare.
    # At 150%, only an even number of points is a whole number of pixels.
    step = 1 if centre is None else Fraction(ratio).limit_denominator(20).denominator
    points = np.ceil(shape / ratio / step) * step
    spare = points * ratio - shape

    def take_picture() -> Pillow.Image:
        rendered = viewer.screenshot(flash=False)[:height, :width, :3]
        return Pillow.fromarray(rendered).resize(size, Pillow.Resampling.BOX)

    with ExitStack() as undo:
        undo.enter_context(changed(scale_bar_of(viewer), visible=False))
        for layer in field.layers:
            if isinstance(layer, Image) and size[0] > pixels_in(field, field.pixel)[1]:
                undo.enter_context(changed(layer, interpolation2d="nearest"))
        undo.enter_context(canvas_resized(viewer, int(points[0]), int(points[1])))
        if field.is_whole_grid:
            viewer.screenshot(flash=False)  # The cells get their size when they are drawn.
            viewer.fit_to_view(margin=0)
            pixel = 1 / (camera.zoom * ratio)
        else:
            camera.zoom = 1 / (pixel * ratio)
        if centre is not None:
            directions = np.where(np.isin(camera.orientation2d, ["down", "right"]), 1, -1)
            camera.center = tuple(centre + directions * spare / 2 * pixel)
        yield take_picture, pixel * width / size[0]
