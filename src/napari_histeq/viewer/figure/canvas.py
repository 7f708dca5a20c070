"""What is on the canvas: each image with the adjustment that it shows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from napari.layers import Image

from ...adjustment.fitted import Fit
from ...methods.table import METHODS
from ..layers.attached import attached
from ..layers.colormap import own_colormap
from ..layers.compat import is_grid_on
from ..layers.family import MIXING, is_preview, made_from
from ..layers.layer_record import (
    KEY,
    Record,
    has_given_name,
    input_of,
    make_record,
    record_of,
    steps_of,
    with_present_names,
)
from ..preview.lookup_table import why_no_curve
from ..session import Session


@dataclass(frozen=True, eq=False)
class ShownImage:
    """An image layer, and how it came to look as it does."""

    layer: Image
    #: The layer that has the true values, if that is in the viewer.
    source: Image | None
    #: None for a layer that only has napari's own contrast limits and gamma.
    record: Record | None
    #: Its curves, where they are known.
    fit: Fit | None = None
    #: Those of them that serve the slice in view.
    curve: Fit | None = None
    #: The name that it goes by, if that is not its layer's.
    alias: str | None = None

    @cached_property
    def curves(self) -> object:
        """What is equal for two images if equal values look equal in them."""
        if self.fit is None:
            return None
        data = self.fit.to_data()
        return data["curves"], data["ignore"], data["colour"] if data["rgb"] else None

    @property
    def is_result(self) -> bool:
        return self.layer is not self.source and not is_preview(self.layer)

    @property
    def name(self) -> str:
        return self.alias or self.layer.name

    @property
    def colour(self) -> str:
        """The colour of its brightest values, as in "#00ff00"."""
        red, green, blue = np.round(255 * own_colormap(self.layer).colors[-1, :3]).astype(int)
        return f"#{red:02x}{green:02x}{blue:02x}"

    @property
    def earlier_steps(self) -> list[dict[str, Any]]:
        """What was done to its pixels before the step of its record."""
        if self.record is not None:
            return self.record.get("earlier", [])
        return steps_of((self.source or self.layer).metadata)


def _describe(session: Session, layer: Image) -> ShownImage:
    layers = session.viewer.layers
    origin = made_from(layer, layers) or input_of(layer, "layer", layers)
    source = origin if isinstance(origin, Image) else None
    previewed = source if is_preview(layer) else layer
    display = session.displays.get(previewed) if previewed else None
    route = "layer" if is_preview(layer) else "colormap"
    if display and display.shown and display.shown.route == route and not display.is_paused:
        adjusted = display.shown.adjusted
        fit = None if why_no_curve(adjusted) else adjusted.curves()
        record = make_record(adjusted)
        curve = None
        if not METHODS[record["method"]].is_local:
            view = session.adjuster.view(adjusted)
            curve = adjusted.curves(view.position(adjusted.image.counted_level))
        return ShownImage(layer, previewed, record, fit, curve, record["source"])
    if record_of(layer) is None:
        return ShownImage(layer, None if KEY in layer.metadata else layer, None)
    fit = attached(layer, Fit)
    record = with_present_names(layer, layers)
    # A result goes by its source's name, unless the user has given it one of their own.
    alias = record["source"] if has_given_name(layer) else None
    return ShownImage(layer, source, record, fit, fit, alias)


def is_opaque(layer: Image) -> bool:
    """Tell whether nothing shows through a layer."""
    has_alpha = layer.rgb and layer.data.shape[-1] == 4
    is_clear = has_alpha or np.min(layer.colormap.colors[:, 3]) < 1
    return not (is_clear or layer.opacity < 1 or layer.blending in MIXING)


def _hides(upper: Image, lower: Image) -> bool:
    """Tell whether nothing of one layer shows through another that lies over it."""
    if not is_opaque(upper):
        return False
    count = lower.ndim if upper.ndim >= lower.ndim else upper.ndim
    upper_low, upper_high = upper.extent.world[:, -count:]
    lower_low, lower_high = lower.extent.world[:, -count:]
    return bool(np.all(upper_low <= lower_low) and np.all(upper_high >= lower_high))


def images_in(session: Session) -> list[ShownImage]:
    """Return all images, from the bottom up, but those that a preview or a result stands for."""
    images = [each for each in session.viewer.layers if isinstance(each, Image)]
    return [
        _describe(session, each)
        for each in images
        if each.visible or not session.covers.hides(each)
    ]


def on_canvas(session: Session, images: list[ShownImage]) -> list[ShownImage]:
    """Return those of some images that can be seen."""
    visible = [each for each in images if each.layer.visible]
    if is_grid_on(session.viewer) or session.viewer.dims.ndisplay == 3:
        return visible
    return [
        each
        for place, each in enumerate(visible)
        if not any(_hides(upper.layer, each.layer) for upper in visible[place + 1 :])
    ]
