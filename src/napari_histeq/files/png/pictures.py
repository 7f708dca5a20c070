"""Results as 8-bit pictures that any program shows: one PNG, or a folder of numbered frames."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import dask.array as da
import numpy as np

from ...adjustment.storage import Look
from ..contents import UNNAMED, Colour, FileContents, FileImage
from ..errors import FileError
from ..slabs import Pixels, look_up, move_axis, planes
from . import png_file

#: The extension of the folder that holds a stack's frames.
FRAMES = ".frames"
#: The colours that napari's plain colormaps end in.
RAMPS: dict[str, Colour] = {
    "gray": (255, 255, 255),
    "red": (255, 0, 0),
    "green": (0, 255, 0),
    "blue": (0, 0, 255),
    "cyan": (0, 255, 255),
    "magenta": (255, 0, 255),
    "yellow": (255, 255, 0),
}


def _shown(pixels: Pixels, window: tuple[float, float], gain: float, gamma: float) -> Pixels:
    """Return 8-bit values as a layer shows them. Only those that were 8-bit need a window."""
    low, high = window if window[0] < window[1] else (0, 255)
    if (low, high, gain, gamma) == (0, 255, 1, 1):
        return pixels
    shares = np.clip(gain * (np.arange(256) - low) / (high - low), 0, 1) ** gamma
    return look_up((255 * shares).round().astype(np.uint8), pixels)


def ramp_colour(look: Look) -> Colour | None:
    """Return the colour of a look's colormap, if that is one of napari's plain ramps from black."""
    return RAMPS.get(look.colormap) if isinstance(look.colormap, str) else None


def _colours(result: FileImage) -> list[Colour]:
    own = result.colours(len(result.looks))
    return [ramp_colour(look) or each for look, each in zip(result.looks, own, strict=True)]


def display_gain(result: FileImage) -> float:
    """Return a picture's gain: the dock's, or else one that goes by the channels' colours alone.

    One that went by the pixels would differ between files, which could then not be compared.
    """
    if result.rgb or result.display_gain is not None:
        return result.display_gain or 1.0
    # Channels are seldom all at their brightest in one place.
    brightest = max(np.sum(_colours(result), axis=0).max() / 255, 1)
    return round(20 / math.sqrt(brightest)) / 20


def describe_display(result: FileImage) -> dict[str, object]:
    """Return what a picture's record says of how its result was drawn."""
    gammas = [look.gamma for look in result.looks]
    colours = None if result.rgb else _colours(result)
    return {"gain": display_gain(result), "gammas": gammas, "colours": colours}


def _merged(image: FileImage, channels: Sequence[Pixels]) -> Pixels:
    """Add up the light of channels, each in its colour."""
    shares = np.array(_colours(image), np.float32) / 255
    if len(channels) == 1 and (shares == 1).all():
        return channels[0][..., np.newaxis]
    light = sum(each[..., np.newaxis] * share for each, share in zip(channels, shares, strict=True))
    merged: Pixels = np.minimum(light, 255).round().astype(np.uint8)
    return merged


def _picture(result: FileImage) -> FileImage:
    """Return what an 8-bit result looks like, with any alpha."""
    pixels = result.image
    letters = result.image_axes
    axis = result.channel_axis
    gain = display_gain(result)
    if result.rgb:
        spanned = min(result.windows)[0], max(high for _, high in result.windows)
        samples = [_shown(pixels[..., :3], spanned, gain, result.looks[0].gamma), pixels[..., 3:]]
    else:
        channels = [pixels]
        if axis is not None:
            channels = list(move_axis(pixels, axis, 0))
            letters = letters[:axis] + letters[axis + 1 :]
        shown = [
            _shown(channel, window, gain, look.gamma)
            for channel, window, look in zip(channels, result.windows, result.looks, strict=True)
        ]
        samples = [_merged(result, shown)]
    if (alpha := result.alpha) is not None and alpha.shape == samples[0].shape[:-1]:
        samples.append(alpha[..., np.newaxis])
    pixels = np.concatenate(samples, axis=-1)
    if pixels.shape[-1] == 1:
        return FileImage(pixels[..., 0], letters)
    return FileImage(pixels, letters + "S")


def pictures(results: Sequence[FileImage]) -> list[FileImage]:
    """Return the pictures of some results. All axes before a picture's rows number its frames."""
    return [_picture(result) for result in results]


def frame_count(images: Sequence[FileImage]) -> int:
    """Return how many pictures some images give."""
    count = 0
    for image in images:
        sizes = list(image.image.shape[: len(image.image_axes) - 2])
        if image.channel_axis is not None and not image.rgb:
            del sizes[image.channel_axis]
        count += math.prod(sizes)
    return count


def _numbering(letter: str, index: int, count: int) -> str:
    prefix = "" if letter in UNNAMED else letter.lower()
    return f"_{prefix}{index:0{max(len(str(count - 1)), 3)}}" if count > 1 else ""


def write(stem: str, path: Path, results: Sequence[FileImage], record: str) -> None:
    """Write the one picture of some results, or else a folder with a file for each."""
    is_folder = frame_count(results) > 1
    if is_folder:
        path.mkdir()
    for number, picture in enumerate(pictures(results)):
        letters = picture.axes.partition("YX")[0]
        sizes = picture.pixels.shape[: len(letters)]
        every_frame = planes(picture.pixels, picture.pixels.ndim - len(letters))
        for index, frame in zip(np.ndindex(sizes), every_frame, strict=True):
            numbers = "".join(map(_numbering, letters, index, sizes))
            name = f"{stem}{_numbering('S', number, len(results))}{numbers}.png"
            png_file.write_plain(path / name if is_folder else path, frame, record)


def read_frames(folder: Path) -> FileContents:
    """Read a folder that `write` made, with an image for each run of frames of one shape."""
    files = [png_file.read(path) for path in sorted(folder.glob("[!.]*.png"))]
    if not files:
        raise FileError("The folder holds no frames.")
    return replace(files[0], images=joined([file.images[0] for file in files]))


def joined(images: Sequence[FileImage]) -> list[FileImage]:
    """Return pictures with their frames along one axis, and those of one shape as one image."""

    def frame_shape(image: FileImage) -> tuple[int, ...]:
        return tuple(image.pixels.shape[image.axes.index("Y") :])

    return [
        FileImage(
            da.concatenate([each.pixels.reshape(-1, *shape) for each in run]),
            "QYXS"[: len(shape) + 1],
        )
        for shape, run in groupby(images, frame_shape)
    ]
