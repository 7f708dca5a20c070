"""The chunks of a PNG that say how to show or measure its pixels, carried to its output."""

import os
import struct
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from PIL import ExifTags, Image, PngImagePlugin

from ..contents import KEY
from ..errors import DAMAGED, FileError

#: A chunk's type and its data.
Chunk = tuple[bytes, bytes]

SIGNATURE = b"\x89PNG\r\n\x1a\n"
#: Where the data of the header chunk starts, and where the next chunk does.
HEADER_START = 16
HEADER_END = 33
RECORD_PREFIX = KEY.encode() + b"\0"

#: The colour space and the physical scale, which hold whatever the pixels are.
ALWAYS_TRUE = {b"cHRM", b"cICP", b"gAMA", b"iCCP", b"mDCV", b"sCAL", b"sRGB", b"sTER"}
#: The background and the transparent colour, which are given in the pixels' own format.
IN_PIXEL_FORMAT = {b"bKGD", b"tRNS"}
#: What the encoder writes anew, and statistics of the old values.
RENEWED = {b"IHDR", b"PLTE", b"cLLI", b"hIST", b"iDOT", b"sBIT", b"sPLT", b"tIME"}
INDEXED = 3


def pixel_format(header: bytes) -> tuple[int, int]:
    """Return the bits of a sample and the colour type, from the data of the header chunk."""
    return header[8], header[9]


def read(path: Path) -> list[Chunk]:
    """Return a PNG's chunks but for the pixels, from both before and after them."""
    size = path.stat().st_size
    chunks = []
    with path.open("rb") as file:
        file.seek(len(SIGNATURE))
        while len(start := file.read(8)) == 8:
            length, kind = struct.unpack(">I4s", start)
            if kind == b"IEND":
                break
            if file.tell() + length > size:
                raise FileError(DAMAGED)
            if kind == b"IDAT":
                file.seek(length, os.SEEK_CUR)
            else:
                chunks.append((kind, file.read(length)))
            file.seek(4, os.SEEK_CUR)  # The checksum.
    return chunks


def _is_carried(kind: bytes) -> bool:
    is_safe_to_copy = kind[3:].islower()  # PNG marks the chunks that do not depend on the pixels.
    return is_safe_to_copy or kind in ALWAYS_TRUE


def dropped(chunks: Sequence[Chunk]) -> list[str]:
    """Return a note on the chunks that an output lacks, if there are any that matter."""
    kinds = {kind for kind, _ in chunks if not _is_carried(kind)} - RENEWED - IN_PIXEL_FORMAT
    names = ", ".join(sorted(kind.decode("latin-1") for kind in kinds))
    return [f"Its PNG chunks {names} were dropped."] if kinds else []


def write(file: BinaryIO, encoded: bytes, source: Sequence[Chunk], record: str) -> None:
    """Write an encoded PNG with the record, and those chunks of its source that still hold."""
    written_format = pixel_format(encoded[HEADER_START:])
    header = dict(source).get(b"IHDR")
    is_alike = header is not None and pixel_format(header) == written_format
    keeps_colours = is_alike and written_format[1] != INDEXED
    chunks = [
        (kind, data)
        for kind, data in source
        if _is_carried(kind) or (keeps_colours and kind in IN_PIXEL_FORMAT)
        if not data.startswith(RECORD_PREFIX)
    ]
    file.write(encoded[:HEADER_END])
    for kind, data in [*chunks, (b"tEXt", RECORD_PREFIX + record.encode())]:
        PngImagePlugin.putchunk(file, kind, data)
    file.write(encoded[HEADER_END:])


def _density(jpeg: Image.Image) -> list[Chunk]:
    """Return a JPEG's resolution, or else its pixels' aspect ratio."""
    # Where a file has EXIF but no resolution, Pillow makes up 72 dots an inch.
    has_dpi = jpeg.info.get("jfif_unit") in (1, 2) or ExifTags.Base.XResolution in jpeg.getexif()
    if has_dpi and all(0 < each < 1e8 for each in jpeg.info.get("dpi", [0])):
        per_metre = [round(each / 0.0254) for each in jpeg.info["dpi"]]
        return [(b"pHYs", struct.pack(">IIB", *per_metre, 1))]
    x, y = jpeg.info.get("jfif_density", (1, 1))
    return [(b"pHYs", struct.pack(">IIB", x, y, 0))] if x != y else []


def _exif(jpeg: Image.Image) -> bytes:
    """Return a JPEG's EXIF, without any thumbnail, which shows the old values."""
    exif = jpeg.getexif()
    stored: bytes = exif.tobytes() if exif.get_ifd(ExifTags.IFD.IFD1) else jpeg.info["exif"]
    return stored.removeprefix(b"Exif\0\0")


def from_jpeg(jpeg: Image.Image) -> list[Chunk]:
    """Return a JPEG's metadata as the chunks of a PNG."""
    chunks = _density(jpeg)
    if jpeg.info.get("exif"):
        chunks.append((b"eXIf", _exif(jpeg)))
    if jpeg.info.get("icc_profile") and jpeg.mode != "CMYK":
        chunks.append((b"iCCP", b"ICC Profile\0\0" + zlib.compress(jpeg.info["icc_profile"])))
    texts = PngImagePlugin.PngInfo()
    if comment := jpeg.info.get("comment"):
        texts.add_text("Comment", comment.rstrip(b"\0").decode(errors="replace"))
    if xmp := jpeg.info.get("xmp"):
        texts.add_itxt("XML:com.adobe.xmp", xmp)
    return chunks + [chunk[:2] for chunk in texts.chunks]
