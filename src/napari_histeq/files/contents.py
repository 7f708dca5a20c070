"""What every format reads a file into."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import cycle
from pathlib import Path
from typing import Any, Self

import numpy as np
from PIL import ImageColor

from ..adjustment.image_source import ImageSource
from ..adjustment.storage import Look
from .slabs import Pixels, Shape, load_if_small

#: The name that the record goes by, in files as in layers.
KEY = "histeq"
#: tifffile's letters for an axis of unknown meaning.
UNNAMED = "QI"

#: The distance between pixels, or between time points, and its unit if that is known.
Spacing = tuple[float, str | None]
#: Red, green and blue, from 0 to 255.
Colour = tuple[int, ...]
#: The values that are shown as black and as white.
Window = tuple[float, float]

#: napari's colours for one channel, for two, and for more.
DEFAULT_COLOURS = (
    ("white",),
    ("magenta", "lime"),
    ("cyan", "magenta", "yellow", "blue", "lime", "red"),
)


def _opaque(dtype: np.dtype[Any]) -> float:
    return float(np.iinfo(dtype).max) if dtype.kind in "iu" else 1.0


def _rounded(values: Any, dtype: np.dtype[Any]) -> Pixels:
    if dtype.kind in "iu":
        values = values.round().clip(0, _opaque(dtype))
    rounded: Pixels = values.astype(dtype)
    return rounded


def _opacity(alpha: Pixels) -> Any:
    return alpha[..., np.newaxis] / _opaque(alpha.dtype)


def _unpremultiply(colours: Pixels, alpha: Pixels) -> Pixels:
    """Return the colours that pixels would have if they were opaque."""
    opacity = _opacity(alpha)
    return _rounded(colours / np.where(opacity > 0, opacity, 1), colours.dtype)


def _premultiply(colours: Pixels, alpha: Pixels) -> Pixels:
    """Undo `_unpremultiply`."""
    return _rounded(colours * _opacity(alpha), colours.dtype)


def convert_extra_samples(samples: Pixels, dtype: np.dtype[Any]) -> Pixels:
    """Return samples in a result's type. Only uint8 changes their units, as it does the others'."""
    if dtype == np.uint8 and samples.dtype != np.uint8:
        return _rounded(np.nan_to_num(samples * (255 / _opaque(samples.dtype))), dtype)
    return samples.astype(dtype)


@dataclass(frozen=True)
class ImageInfo:
    """An image of a file, described as `equalize` gets it: rows, columns and colours last."""

    shape: Shape
    dtype: np.dtype[Any]
    rgb: bool
    #: A letter for each axis but the colours, as in tifffile. Q and I are unnamed.
    axes: str
    #: For each of `axes`. Where the file does not say, they are 1 and None.
    scale: tuple[float, ...]
    units: tuple[str | None, ...]
    #: The axis that the file names as its channels.
    channel_axis: int | None
    #: Empty if the file names none.
    channel_names: tuple[str | None, ...]
    #: For RGB that is stored plane by plane, which napari opens as a grey stack: the
    #: `channel_axis` that has the planes treated as channels.
    planar_axis: int | None


@dataclass(frozen=True)
class FileImage:
    """One image of a file, with its axes as they are stored."""

    pixels: Pixels
    #: A letter for each axis, as in tifffile: C for channels, S for samples, Q or I if unknown.
    axes: str
    #: Whether the first three samples are red, green and blue.
    rgb: bool = False
    #: How many samples at the end, such as alpha, stay as they are.
    extra_samples: int = 0
    #: Whether the first of those is an alpha that the other samples are multiplied by.
    is_premultiplied: bool = False
    #: Whether the colours may be channels, which the file's writer took for RGB by their number.
    may_be_channels: bool = False
    #: By the letter of the axis.
    spacing: Mapping[str, Spacing] = field(default_factory=dict)
    channel_names: tuple[str | None, ...] = ()
    channel_colours: tuple[Colour | None, ...] = ()
    name: str | None = None
    #: The rows and columns of each coarser level, if the image is a pyramid.
    level_sizes: tuple[Shape, ...] = ()
    #: What must live for the pixels to stay valid. A reader's array may be a view of memory that
    #: another object frees, or read from a file that another object closes.
    owner: object = None
    #: The value that the file says is no part of the picture.
    padding: float | None = None
    #: For a result: how to show each of its channels.
    windows: tuple[Window, ...] = ()
    looks: tuple[Look, ...] = ()
    display_gain: float | None = None

    def loaded_if_small(self) -> Self:
        """Return the image in memory, unless streaming it would take less."""
        return replace(self, pixels=load_if_small(self.pixels))

    def ending_in(self, letters: str) -> Self:
        """Return the image with those of some axes that it has last, in the order given."""
        order = sorted(range(len(self.axes)), key=lambda axis: letters.find(self.axes[axis]))
        axes = "".join(self.axes[axis] for axis in order)
        return replace(self, pixels=self.pixels.transpose(order), axes=axes)

    def _order(self) -> list[int]:
        last = "YXS" if self.rgb or self.extra_samples else "YX"
        return sorted(range(len(self.axes)), key=lambda axis: last.find(self.axes[axis]))

    @property
    def image(self) -> Pixels:
        """The pixels as `equalize` takes them: ending in rows, columns and any colours."""
        image = self.pixels.transpose(self._order())
        if not self.extra_samples:
            return image
        samples = image[..., : -self.extra_samples]
        if self.is_premultiplied:
            samples = _unpremultiply(samples, image[..., -self.extra_samples])
        return samples if self.rgb else samples[..., 0]

    @property
    def alpha(self) -> Pixels | None:
        """The opacity that `image` leaves out, if there is one."""
        if not self.extra_samples or (self.rgb and not self.is_premultiplied):
            return None
        return self.pixels.transpose(self._order())[..., -self.extra_samples]

    @property
    def image_axes(self) -> str:
        """The letters of the axes of `image`, but for the colours."""
        return "".join(self.axes[axis] for axis in self._order()).removesuffix("S")

    def as_stored(self, result: Pixels) -> Pixels:
        """Undo `image`, for a result."""
        if self.extra_samples:
            extras = self.pixels.transpose(self._order())[..., -self.extra_samples :]
            samples = result if self.rgb else result[..., np.newaxis]
            if self.is_premultiplied:
                samples = _premultiply(samples, extras[..., 0])
            result = np.concatenate([samples, convert_extra_samples(extras, result.dtype)], axis=-1)
        return result.transpose(np.argsort(self._order()).tolist())

    def with_channels_at(self, given: int | None) -> Self:
        """Return the image with the caller's `channel_axis` as its channels, if it can be so."""
        if given is None:
            return self
        if self.may_be_channels and _letter_at(self.axes, given) == "S":
            return replace(
                self, rgb=False, extra_samples=0, is_premultiplied=False, may_be_channels=False
            )
        letters = self.image_axes
        if self.channel_axis is not None or _letter_at(letters, given) not in set(UNNAMED):
            return self
        axes = list(self.axes)
        axes[self._order()[given % len(letters)]] = "C"
        return replace(self, axes="".join(axes))

    @property
    def channel_axis(self) -> int | None:
        """The axis of `image` that holds the channels."""
        letters = self.image_axes
        return next((letters.index(letter) for letter in "CS" if letter in letters), None)

    def as_source(self) -> ImageSource:
        return ImageSource(levels=(self.image,), rgb=self.rgb, channel_axis=self.channel_axis)

    @property
    def channel_count(self) -> int:
        return 1 if self.channel_axis is None else int(self.image.shape[self.channel_axis])

    def colours(self, count: int) -> list[Colour]:
        """Return each channel's colour: the file's, or else the one that napari would give it."""
        own = dict(enumerate(self.channel_colours))
        names = zip(range(count), cycle(DEFAULT_COLOURS[min(count, 3) - 1]))
        return [own.get(index) or ImageColor.getrgb(name) for index, name in names]

    @property
    def is_planar_rgb(self) -> bool:
        return self.may_be_channels and not self.axes.endswith("S")

    @property
    def kind(self) -> str:
        """Words for what images that share a curve must have in common."""
        channels = "" if self.channel_axis is None else f" in {self.channel_count} channels"
        return f"{self.pixels.dtype} {'RGB' if self.rgb else 'grey'}{channels}"

    def info(self) -> ImageInfo:
        spacings = [self.spacing.get(letter, (1.0, None)) for letter in self.image_axes]
        return ImageInfo(
            shape=tuple(self.image.shape),
            dtype=self.pixels.dtype,
            rgb=self.rgb,
            axes=self.image_axes,
            scale=tuple(step for step, _ in spacings),
            units=tuple(unit for _, unit in spacings),
            channel_axis=self.channel_axis,
            channel_names=self.channel_names,
            planar_axis=self.axes.index("S") if self.is_planar_rgb else None,
        )


def _letter_at(letters: str, axis: int) -> str:
    return letters[axis] if -len(letters) <= axis < len(letters) else ""


def _unchanged(result: Pixels) -> Pixels:
    return result


@dataclass(frozen=True)
class FileContents:
    """A file whose header has been read. It is not open, and its pixels are read on demand."""

    images: list[FileImage]
    #: Our record as JSON, if the file has one.
    record: str | None
    #: Writes a file like this one, given its images with other pixels, and a record.
    write_like: Callable[[Path, Sequence[FileImage], str], None]
    #: What an output drops, and what had to be guessed: a short sentence for each.
    notes: Sequence[str] = ()
    #: Returns the values that a result has once it is written and read again.
    as_written: Callable[[Pixels], Pixels] = _unchanged
    #: Returns the images that the output holds for some results, if they are laid out otherwise.
    arranged: Callable[[Sequence[FileImage]], Sequence[FileImage]] = list
    #: Which of the formats that a caller can ask for `write_like` writes, if any.
    format: str | None = None
    #: For a file that stores scaled values: the same file, but writing values as they are.
    unscaled: "FileContents | None" = None
    #: The napari plugin that read the file, if one did.
    reader: str | None = None
    #: For DICOM: the files that make the one image, in the order of its slices.
    dicom_files: Sequence[Path] = ()
    #: For OME-Zarr: the store.
    store: Path | None = None

    def with_notes(self, *notes: str) -> Self:
        return replace(self, notes=[*self.notes, *notes])
