"""Making a figure of what is on the canvas."""

import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

from napari import Viewer
from napari.layers import Image, Shapes
from PIL import Image as Pillow
from PIL import ImageOps

from ..layers.colormap import in_grey
from ..layers.compat import is_grid_on, largest_side, scale_bar_of
from ..session import Session
from .calibration import NoScaleError, metres_per_pixel
from .canvas import ShownImage, images_in, on_canvas
from .layout import MM_PER_INCH, Layout
from .legend import layout_legend, legend, linear_legend
from .lettering import Lettering, Panel
from .linear import shown_linearly
from .region import Field, field_of
from .rendering import MOST_PIXELS, changed, hidden, pixels_in, rendering
from .scale_bar import scale_bar

#: A size in print that leaves a panel narrower than this is a mistake.
LEAST_WIDTH = 16
#: What napari adds to a name that is taken, as in a second sample's "DAPI [1]".
REPEAT_NUMBER = re.compile(r" \[\d+\]$")


@dataclass(frozen=True)
class Figure:
    """A picture, and all that goes into its file with it."""

    picture: Pillow.Image
    legend: str
    #: The images that it shows.
    layers: list[Image]
    #: Across and down: in print if that was asked for, or else in the sample, if it has a unit.
    pixels_per_metre: tuple[float, float] | None
    #: What the user should be told.
    notes: list[str]


def _check_panels(viewer: Viewer, images: Sequence[ShownImage]) -> None:
    if is_grid_on(viewer):
        raise ValueError("Panels cannot be made of a grid: switch the grid off.")
    if len(images) < 2 or any(image.layer.rgb for image in images):
        raise ValueError(
            "Panels need a visible layer for each channel, and two or more of them. "
            "Right-click the image in the layer list, and choose Split Stack or Split RGB."
        )


def _sizes(viewer: Viewer, layout: Layout, field: Field, count: int) -> tuple[int, int, int]:
    """Return the width and height of each of so many panels, and the gap between them."""
    height, own_width = map(int, pixels_in(field, field.pixel))
    width, gap = layout.row(count, own_width)
    if layout.width_mm is not None:
        height = max(round(width * field.size[0] / field.size[1]), 1)
        if width < LEAST_WIDTH:
            raise ValueError("The picture would be too small to see: raise its width or its dpi.")
    side = largest_side(viewer)
    if max(height, width) > side or count * height * width > MOST_PIXELS:
        raise ValueError(
            f"The picture would have {count * width} x {height} pixels, which is too large to "
            f"render: the most is {side} a side, and {MOST_PIXELS // 10**6} million in all. "
            "Export a region of it, or give it a smaller size in print."
        )
    return width, height, gap


def _headings(channels: Sequence[ShownImage]) -> list[str]:
    """Return the names without napari's numbers, unless those are what tells them apart."""
    names = [image.name for image in channels]
    plain = [REPEAT_NUMBER.sub("", name) for name in names]
    return plain if len(set(plain)) == len(plain) else names


def _grey_panels(
    viewer: Viewer,
    channels: Sequence[ShownImage],
    take_picture: Callable[[], Pillow.Image],
    layout: Layout,
) -> list[Panel]:
    panels = []
    for image, heading in zip(channels, _headings(channels), strict=True):
        layer = image.layer
        others = [each for each in viewer.layers if each is not layer]
        with hidden(others), changed(layer, opacity=1), in_grey(layer):
            picture = take_picture()
        if layout.panels == "inverted":
            picture = ImageOps.invert(picture)
        panels.append(Panel(picture, heading, image.colour))
    return panels


def _draw(
    viewer: Viewer,
    layout: Layout,
    field: Field,
    images: Sequence[ShownImage],
    text: str,
    is_rough: bool,
) -> Figure:
    layers: list[Image] = [image.layer for image in images]
    channels = images if layout.panels else ()
    count = len(channels) + 1
    width, height, gap = _sizes(viewer, layout, field, count)
    with rendering(viewer, field, (width, height), is_rough=is_rough) as (take_picture, pixel):
        # The merge comes first, as napari loads the region only of layers that are visible.
        picture = take_picture()
        panels = _grey_panels(viewer, channels, take_picture, layout)

    lettering = Lettering(layout.letter_size(count * width))
    notes = [field.note]
    bar_label = ""
    if scale_bar_of(viewer).visible:
        try:
            bar = scale_bar(viewer, layers, pixel, width)
            lettering.draw_bar(picture, bar)
            bar_label = bar.label
            notes.append(bar.note)
        except NoScaleError as reason:
            notes.append(f"There is no scale bar, as {reason}.")
    if panels:
        picture = lettering.row([*panels, Panel(picture, "Merge")], gap)

    resolution = None
    if layout.print_dpi is not None:
        resolution = (layout.print_dpi / MM_PER_INCH * 1000,) * 2
    elif metres := metres_per_pixel(viewer, layers, pixel):
        resolution = 1 / metres[0], 1 / metres[1]
    text += layout_legend(_headings(channels), layout, bar_label)
    if numbered := next((each.name for each in images if REPEAT_NUMBER.search(each.name)), ""):
        notes.append(f"The legend says {numbered!r}: rename the layers after their samples.")
    return Figure(picture, text, layers, resolution, list(filter(None, notes + lettering.notes)))


def compose(
    session: Session, layout: Layout, *, linear: bool = False, is_rough: bool = False
) -> list[Figure]:
    """Return the figure of what is on the canvas now, and on request its linear version.

    A rough one has the same size and lettering, but is quick to make.
    """
    viewer = session.viewer
    images = on_canvas(session, images_in(session))
    if not images:
        raise ValueError("There is no picture to export: no image layer is visible.")
    outlines = [layout.region] if isinstance(layout.region, Shapes) else []

    def draw(shown: Sequence[ShownImage], text: str) -> Figure:
        return _draw(viewer, layout, field, shown, text, is_rough)

    field = field_of(viewer, layout.region, [image.layer for image in images])
    images = [image for image in images if image.layer in field.layers]
    if layout.panels:
        _check_panels(viewer, images)
    with ExitStack() as undo:
        undo.enter_context(hidden(outlines))
        figures = [draw(images, legend(session, images))]
        if linear:
            images = undo.enter_context(shown_linearly(session, images))
            field = field_of(viewer, layout.region, [image.layer for image in images])
            figures.append(draw(images, linear_legend(images)))
    return figures
