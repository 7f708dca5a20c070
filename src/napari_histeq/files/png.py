"""Reading PNG and JPEG, and writing both as PNG."""

import io
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from PIL import Image, PngImagePlugin

from .contents import KEY, FileImage, ImageFile, require
from .pixels import Pixels, Slab, load, on_demand

#: The signature and the header chunk, which other chunks may follow.
HEADER_BYTES = 33
#: Pillow would cut these to 8 bits.
DEEP_SAMPLES = {"LA;16B": 2, "RGB;16B": 3, "RGBA;16B": 4}


def _decode(path: Path, mode: str, _: Slab) -> NDArray[Any]:
    with Image.open(path) as image:
        return np.asarray(image.convert(mode))


def _decode_deep(path: Path, samples: int, _: Slab) -> NDArray[Any]:
    import imagecodecs

    return imagecodecs.png_decode(path.read_bytes())[..., :samples]


def _write(info: dict[Any, Any], file: BinaryIO, results: Sequence[Pixels], record: str) -> None:
    pixels, texts = load(results[0]), PngImagePlugin.PngInfo()
    if pixels.dtype.kind == "f":
        raise ValueError(f"PNG cannot hold {pixels.dtype}: leave out dtype.")
    for key, text in (info | {KEY: record}).items():
        if isinstance(text, str):
            texts.add_text(key, text)
    kept = {key: info[key] for key in ("dpi", "exif", "icc_profile") if info.get(key)}
    if pixels.ndim == 2 or pixels.dtype == np.uint8:
        Image.fromarray(pixels).save(file, "PNG", pnginfo=texts, **kept)
        return
    import imagecodecs

    # imagecodecs writes no metadata, so its pixels get the chunks that Pillow gives a stand-in.
    encoded, stand_in = imagecodecs.png_encode(np.ascontiguousarray(pixels)), io.BytesIO()
    Image.new("L", (1, 1)).save(stand_in, "PNG", pnginfo=texts, **kept)
    chunks = stand_in.getvalue()[HEADER_BYTES : stand_in.getvalue().rindex(b"IDAT") - 4]
    file.writelines([encoded[:HEADER_BYTES], chunks, encoded[HEADER_BYTES:]])


def read(path: Path) -> ImageFile:
    """Read the header of a PNG or JPEG file. Indexed colours and CMYK become RGB."""
    with Image.open(path, formats=["PNG", "JPEG"]) as image:
        if image.format == "PNG" and getattr(image, "is_animated", False):
            raise ValueError("An animated PNG is not read: save its frames as a TIFF stack.")
        mode, info, plane = image.mode, dict(image.info), (image.height, image.width)
        samples = DEEP_SAMPLES.get(str(image.tile[0][3]))
    if mode == "CMYK":
        info.pop("icc_profile", None)
    if samples:
        require("imagecodecs", "A 16-bit PNG with colour or alpha")
        decode, pixel = partial(_decode_deep, path, samples), np.empty(samples, np.uint16)
    else:
        mode = "RGB" if mode in ("P", "CMYK") else mode
        mode += "A" if "transparency" in info and mode in ("L", "RGB") else ""
        decode, pixel = partial(_decode, path, mode), np.asarray(Image.new(mode, (1, 1)))[0, 0]
    shape = plane + pixel.shape
    pixels = on_demand(decode, shape, pixel.dtype, shape)
    picture = FileImage(
        pixels, "YXS"[: len(shape)], rgb=pixel.size > 2, extra_samples=int(pixel.size == 2)
    )
    return ImageFile([picture], info.get(KEY), partial(_write, info))
