"""Telling which axis of a layer holds its channels."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from napari.layers import Image

CHANNEL_LABELS = {"c", "ch", "chan", "channel", "channels"}
OTHER_LABELS = {"t", "time", "frame", "frames", "x", "y", "z", "depth", "plane", "slice", "slices"}
MOST_CHANNELS = 4


def guess_channel_axis(layer: "Image") -> int | None:
    """Return the axis that is labelled as channels, or else a short one without a calibration."""
    shape, labels = layer.data.shape, [str(label).strip().lower() for label in layer.axis_labels]
    if layer.rgb or layer.ndim < 3:
        return None
    for axis, label in enumerate(labels):
        if label in CHANNEL_LABELS:
            return axis if shape[axis] > 1 else None
    if layer.ndim == 5 and shape[1] == 1:  # OME's TCZYX keeps the axis of a single channel.
        return None
    short = [
        axis
        for axis in range(layer.ndim == 5, layer.ndim - 2)  # Of five axes, the first is time.
        if 1 < shape[axis] <= MOST_CHANNELS
        and labels[axis] not in OTHER_LABELS
        and layer.scale[axis] == 1
    ]
    return min(reversed(short), key=lambda axis: shape[axis], default=None)
