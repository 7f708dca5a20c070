"""Telling which axis of a layer holds its channels."""

from typing import TYPE_CHECKING

from ... import _axes

if TYPE_CHECKING:
    from napari.layers import Image


def guess_channel_axis(layer: "Image") -> int | None:
    """Return the axis that is labelled as channels, or else a short one without a calibration."""
    if layer.rgb:
        return None
    return _axes.guess_channel_axis(layer.data.shape, layer.axis_labels, layer.scale)
