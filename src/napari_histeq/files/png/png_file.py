"""Reading PNG and JPEG, and writing both as PNG."""

import io
import math
import struct
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, JpegImagePlugin, PngImagePlugin

from ..contents import KEY, FileContents, FileImage
from ..errors import FileError, check_claimed_size, require
from ..palettes import Lut, find_lut
from ..slabs import Pixels, load, on_demand
from . import png_chunks
from .png_chunks import Chunk

JPEG_SIGNATURE = b"\xff\xd8\xff"
#: The samples of a pixel, by PNG's colour type.
SAMPLES = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}

#: The 16-bit samples of the colour that a PNG shows as transparent.
ColourKey = tuple[int, ...]


def _open(path: Path) -> Image.Image:
    """Open a file by its content. `Image.open` would refuse large images that are sound."""
    with path.open("rb") as file:
        start = file.read(len(png_chunks.SIGNATURE))
    if start == png_chunks.SIGNATURE:
        return PngImagePlugin.PngImageFile(path)
    if start.startswith(JPEG_SIGNATURE):
        return JpegImagePlugin.JpegImageFile(path)
    raise FileError("This is not a PNG or JPEG file, though its name says so.")


def _decode(path: Path, mode: str) -> NDArray[Any]:
    with _open(path) as image:
        return np.asarray(image.convert(mode))


def _decode_indexed(path: Path, lut: Lut) -> NDArray[Any]:
    values = _decode(path, "P")
    return values if lut.intensities is None else lut.intensities[values]


def _decode_16_bits(path: Path, samples: int, key: ColourKey | None) -> NDArray[Any]:
    if samples == 1:
        pixels = _decode(path, "I;16")
    else:
        import imagecodecs  # Pillow would cut the samples to 8 bits.

        pixels = imagecodecs.png_decode(path.read_bytes())[..., :samples]
    return pixels if key is None else _key_to_alpha(pixels, key)


def _key_to_alpha(pixels: NDArray[Any], key: ColourKey) -> NDArray[Any]:
    is_opaque = (np.atleast_3d(pixels) != key).any(axis=-1)
    return np.dstack([pixels, is_opaque * np.uint16(65535)])


def _alpha_to_key(pixels: NDArray[Any], key: ColourKey) -> NDArray[Any]:
    colours = pixels[..., :-1].copy()
    # An opaque pixel that has landed on the key moves by one level, or it would vanish.
    colours[(colours == key).all(axis=-1), -1] ^= 1
    colours[pixels[..., -1] == 0] = key
    return colours if len(key) > 1 else colours[..., 0]


def _as_written(key: ColourKey | None, result: Pixels) -> Pixels:
    if key is None or result.dtype != np.uint16:
        return result
    return _key_to_alpha(_alpha_to_key(load(result), key), key)


def _encode(pixels: NDArray[Any], lut: Lut | None) -> bytes:
    if pixels.ndim == 3 and pixels.dtype == np.uint16:
        import imagecodecs

        return bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels)))
    image = Image.fromarray(pixels)
    if lut is not None:
        image.putpalette(lut.colours.tobytes())
    encoded = io.BytesIO()
    image.save(encoded, "PNG")
    return encoded.getvalue()


def _write(
    chunks: Sequence[Chunk],
    lut: Lut | None,
    key: ColourKey | None,
    path: Path,
    results: Sequence[FileImage],
    record: str,
) -> None:
    pixels = load(results[0].pixels)
    if pixels.dtype.kind == "f":
        raise FileError(f"PNG cannot hold {pixels.dtype}: leave out dtype.")
    if key is not None and pixels.dtype == np.uint16:
        pixels = _alpha_to_key(pixels, key)
    with path.open("wb") as file:
        png_chunks.write(file, _encode(pixels, lut), chunks, record)


def write_plain(path: Path, pixels: NDArray[Any], record: str) -> None:
    """Write pixels with no metadata but the record."""
    _write((), None, None, path, [FileImage(pixels, "YXS"[: pixels.ndim])], record)


def _as_file(
    decode: Callable[[], NDArray[Any]],
    image: Image.Image,
    pixel: NDArray[Any],
    chunks: Sequence[Chunk],
    lut: Lut | None = None,
    key: ColourKey | None = None,
) -> FileContents:
    """Return a file whose pixels have the samples and type of `pixel`."""
    shape = (image.height, image.width, *pixel.shape)
    pixels = on_demand(lambda _: decode(), shape, pixel.dtype, shape)
    is_grey_with_alpha = pixel.size == 2
    found = FileImage(
        pixels, "YXS"[: len(shape)], rgb=pixel.size > 2, extra_samples=int(is_grey_with_alpha)
    )
    return FileContents(
        [found],
        image.info.get(KEY),
        partial(_write, chunks, lut, key),
        notes=png_chunks.dropped(chunks),
        as_written=partial(_as_written, key),
        format="png",
    )


def _read_as(mode: str, path: Path, image: Image.Image, chunks: Sequence[Chunk]) -> FileContents:
    pixel = np.asarray(Image.new(mode, (1, 1)))[0, 0]
    return _as_file(partial(_decode, path, mode), image, pixel, chunks)


def _read_indexed(path: Path, image: Image.Image, chunks: Sequence[Chunk]) -> FileContents:
    by_type = dict(chunks)
    is_opaque = set(by_type.get(b"tRNS", b"")) <= {255}
    lut = find_lut(np.frombuffer(by_type[b"PLTE"], np.uint8).reshape(-1, 3)) if is_opaque else None
    if lut is not None:
        decode = partial(_decode_indexed, path, lut)
        return _as_file(decode, image, np.empty((), np.uint8), chunks, lut).with_notes(*lut.notes)
    mode = "RGBA" if b"tRNS" in by_type else "RGB"
    return _read_as(mode, path, image, chunks).with_notes(f"Its indexed colours became {mode}.")


def _read_png(path: Path, image: Image.Image) -> FileContents:
    if getattr(image, "is_animated", False):
        raise FileError("An animated PNG is not read: save its frames as a TIFF stack.")
    chunks = png_chunks.read(path)
    by_type = dict(chunks)
    bits, colour_type = png_chunks.pixel_format(by_type[b"IHDR"])
    samples = SAMPLES[colour_type]
    check_claimed_size(math.prod(image.size) * samples * bits // 8, path.stat().st_size)
    if image.mode == "P":
        return _read_indexed(path, image, chunks)
    has_key = b"tRNS" in by_type and samples in (1, 3)
    if bits < 16:
        mode = f"{image.mode}A" if has_key and bits > 1 else image.mode
        return _read_as(mode, path, image, chunks)
    if samples > 1:
        require("imagecodecs", "A 16-bit PNG with colour or alpha")
    key = struct.unpack(f">{samples}H", by_type[b"tRNS"]) if has_key else None
    pixel = np.empty(samples + int(has_key), np.uint16).squeeze()
    return _as_file(partial(_decode_16_bits, path, samples, key), image, pixel, chunks, key=key)


def _read_jpeg(path: Path, image: Image.Image) -> FileContents:
    check_claimed_size(math.prod(image.size), path.stat().st_size)
    is_cmyk = image.mode == "CMYK"
    chunks = png_chunks.from_jpeg(image)
    contents = _read_as("RGB" if is_cmyk else image.mode, path, image, chunks)
    if is_cmyk:
        contents = contents.with_notes("Its CMYK colours became RGB, with no colour profile.")
    if "mp" in image.info:
        contents = contents.with_notes("Only the first of its pictures was written.")
    return contents


def read(path: Path) -> FileContents:
    """Read the header of a PNG or JPEG file."""
    with _open(path) as image:
        return _read_png(path, image) if image.format == "PNG" else _read_jpeg(path, image)
