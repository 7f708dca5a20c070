"""Results as 8-bit pictures that any program shows: one PNG, or a folder of numbered frames."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import dask.array as da
import numpy as np

from ..contents import UNNAMED, FileContents, FileImage
from ..errors import FileError
from ..slabs import Pixels, look_up, move_axis, planes
from . import png_file

#: The extension of the folder that holds a stack's frames.
FRAMES = ".frames"


def _shown(pixels: Pixels, window: tuple[float, float]) -> Pixels:
    """Return 8-bit values under a window. Only those that were 8-bit to begin with need one."""
    low, high = window
    if (low, high) == (0, 255) or low >= high:
        return pixels
    return look_up(np.interp(np.arange(256), window, (0, 255)).round().astype(np.uint8), pixels)


def _merged(image: FileImage, channels: Sequence[Pixels]) -> Pixels:
    """Add up the light of channels, each in its colour."""
    shares = np.array(image.colours(len(channels)), np.float32) / 255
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
    if result.rgb:
        spanned = min(result.windows)[0], max(high for _, high in result.windows)
        samples = [_shown(pixels[..., :3], spanned), pixels[..., 3:]]
    else:
        channels = [pixels]
        if axis is not None:
            channels = list(move_axis(pixels, axis, 0))
            letters = letters[:axis] + letters[axis + 1 :]
        samples = [_merged(result, list(map(_shown, channels, result.windows)))]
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
