"""What every format reads a file into."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from .pixels import SLAB_BYTES, Pixels, load

#: The name that the record goes by, in files as in layers.
KEY = "histeq"


@dataclass(frozen=True)
class Picture:
    """One image of a file, with its axes as they are stored."""

    pixels: Pixels
    #: A letter for each axis, as in tifffile: C for channels, S for samples, Q or I if unknown.
    axes: str
    #: Whether the samples are RGB or RGBA.
    rgb: bool = False
    #: Whether the samples are a grey and its alpha.
    alpha: bool = False

    def loaded_if_small(self) -> "Picture":
        """Return the picture in memory, unless streaming it would take less."""
        whole = self.pixels.nbytes <= SLAB_BYTES or getattr(self.pixels, "npartitions", 1) == 1
        return replace(self, pixels=load(self.pixels)) if whole else self

    def _order(self) -> list[int]:
        last = "YXS" if self.rgb or self.alpha else "YX"
        return sorted(range(len(self.axes)), key=lambda axis: last.find(self.axes[axis]))

    @property
    def image(self) -> Pixels:
        """The pixels as `equalize` takes them: ending in rows, columns and any colours."""
        image = self.pixels.transpose(self._order())
        return image[..., 0] if self.alpha else image

    def stored(self, image: Pixels) -> Pixels:
        """Undo `image`, for a result."""
        if self.alpha:
            alpha = self.pixels.transpose(self._order())[..., 1]
            image = np.stack([image, alpha.astype(image.dtype)], axis=-1)
        return image.transpose(np.argsort(self._order()).tolist())

    def channel_axis(self, given: int | None) -> int | None:
        """Return the axis of `image` with the channels: the file's, or an unnamed one as given."""
        letters = "".join(self.axes[axis] for axis in self._order())
        letters = letters.removesuffix("S")
        for letter in "CS":
            if letter in letters:
                return letters.index(letter)
        if given is not None and -len(letters) <= given < len(letters) and letters[given] in "QI":
            return given % len(letters)
        return None


@dataclass(frozen=True)
class Contents:
    """A file whose header has been read. It is not open, and its pixels are read on demand."""

    pictures: list[Picture]
    #: Our record as JSON, if the file has one.
    record: str | None
    #: Writes a file like this one, with other pixels for each picture, and a record.
    write_like: Callable[[BinaryIO, Sequence[Pixels], str], None]


def require(package: str, purpose: str, install: str | None = None) -> None:
    """Raise an error that names what to install, if a package is missing."""
    try:
        importlib.import_module(package)
    except ImportError:
        raise ImportError(f"{purpose} needs {package}: pip install {install or package}") from None
