"""The words that name an image's axes, and the guess at which axis holds the channels."""

from collections.abc import Iterable, Sequence

#: Each word's letter in OME's TCZYX.
_LETTERS = {
    **dict.fromkeys(("t", "time", "frame", "frames"), "T"),
    **dict.fromkeys(("c", "ch", "chan", "channel", "channels"), "C"),
    **dict.fromkeys(("z", "depth", "plane", "slice", "slices"), "Z"),
    "y": "Y",
    "x": "X",
}
#: An axis with no name is taken for channels only if it is this short.
MOST_CHANNELS = 4


def axis_letter(label: object) -> str:
    """Return the letter of TCZYX that an axis label stands for, or "" if it names none."""
    return _LETTERS.get(str(label).strip().lower(), "")


def guess_channel_axis(
    shape: Sequence[int], labels: Sequence[object], scale: Iterable[float]
) -> int | None:
    """Return a grey image's axis that is named as channels, or else a short, uncalibrated one."""
    ndim = len(shape)
    if ndim < 3:
        return None
    letters = [axis_letter(label) for label in labels]
    if "C" in letters:
        axis = letters.index("C")
        return axis if shape[axis] > 1 else None
    is_calibrated = [step != 1 for step in scale]
    first = 0
    if ndim == 5:
        # Five axes are OME's TCZYX, which keeps the axis of a single channel.
        if shape[1] == 1:
            return None
        first = 1
    short = [
        axis
        for axis in range(first, ndim - 2)
        if 1 < shape[axis] <= MOST_CHANNELS and not letters[axis] and not is_calibrated[axis]
    ]
    return min(reversed(short), key=lambda axis: shape[axis], default=None)
