"""The linear version of a picture, which journals ask to see beside an enhanced one."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import numpy as np

from ..layers.compat import links_paused
from ..layers.layer_record import Record
from ..layers.sampling import pixels_in_memory
from ..layers.snapshot import Snapshot
from ..layers.view import View
from ..session import Session
from .canvas import ShownImage


def _grey_range_in_view(session: Session, image: ShownImage, record: Record) -> tuple[float, float]:
    ranges = record["grey_ranges"]
    axis = record["options"]["channel_axis"]
    if axis is not None and not image.layer.rgb and len(ranges) > 1:
        view = View.of(Snapshot.of(image.layer), session.viewer.dims)
        ranges = [ranges[view.point[axis]]]
    return min(each[0] for each in ranges), max(each[1] for each in ranges)


def _stretch(session: Session, image: ShownImage, record: Record) -> tuple[float, float]:
    """Return the limits of an adjusted image's linear version, alike for all that share its curve.

    They are its grey range. For 8 bits that is the whole type, so it is cut to what is in use.
    """
    grey_range = _grey_range_in_view(session, image, record)
    if grey_range != (0, 255):
        return grey_range
    if image.fit is not None and not image.layer.rgb and len(image.fit.adjustments) == 1:
        levels = np.asarray(image.fit.apply(np.arange(256, dtype=np.uint8)[None]))[0]
        rising = np.flatnonzero(levels[1:] != levels[:-1])
        return (float(rising[0]), float(rising[-1] + 1)) if rising.size else grey_range
    pooled = record["options"].get("curve_from", [{"layer": record["source"]}])
    if not isinstance(pooled, list):
        return grey_range
    layers = [each for each in session.viewer.layers if {"layer": each.name} in pooled]
    arrays = [pixels_in_memory(each) for each in layers]
    if not arrays or not all(each.size for each in arrays):
        return grey_range
    return float(min(map(np.min, arrays))), float(max(map(np.max, arrays)))


@contextmanager
def _linear_look(image: ShownImage, limits: tuple[float, float] | None) -> Iterator[ShownImage]:
    """Show an image's true values between two limits, in its own place and colours."""
    assert image.source is not None
    layer = image.layer if image.is_result else image.source
    data = layer.data
    look = layer.gamma, layer.contrast_limits_range, layer.contrast_limits
    with links_paused(layer):
        try:
            if layer is not image.source:
                layer.data = image.source.data
            layer.gamma = 1
            if limits is not None and limits[0] < limits[1]:
                layer.contrast_limits = limits
            yield ShownImage(layer, image.source, None, alias=image.name)
        finally:
            if layer is not image.source:
                layer.data = data
            layer.gamma, layer.contrast_limits_range, layer.contrast_limits = look


@contextmanager
def shown_linearly(session: Session, shown: Sequence[ShownImage]) -> Iterator[list[ShownImage]]:
    """Show some images under a linear stretch in a `with` block, and give them as they are then."""
    for image in shown:
        if image.source is None or image.source.data.shape != image.layer.data.shape:
            raise ValueError(
                f"There can be no linear version, as the source of {image.layer.name!r} "
                "is not in the viewer."
            )
    limits = [_stretch(session, each, each.record) if each.record else None for each in shown]
    previewed = [each.source for each in shown if each.source and not each.is_result]
    with ExitStack() as undo:
        undo.callback(session.show_originals, ())
        session.show_originals(previewed)
        pairs = zip(shown, limits, strict=True)
        yield [undo.enter_context(_linear_look(image, own)) for image, own in pairs]
