"""The tags of a TIFF page that say how to store, show and measure its pixels."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from tifffile import (
    COMPRESSION,
    DATATYPE,
    EXTRASAMPLE,
    PHOTOMETRIC,
    RESUNIT,
    TIFF,
    TiffPage,
    TiffTag,
)

from ..errors import FileError, require
from ..palettes import Lut, Palette, find_lut, for_eight_bits, has_small_steps

#: tifffile reads these compressions by itself.
BUILT_IN = {"NONE", "ADOBE_DEFLATE", "DEFLATE", "LZMA", "PACKBITS"}


def _codes(names: str) -> set[int]:
    return {TIFF.TAGS[name] for name in names.split()}


#: The tags that hold whatever the pixels' values are, for each page and level.
COPIED_TO_ALL = _codes("Orientation WhitePoint PrimaryChromaticities")
#: Those that are written once.
COPIED_ONCE = _codes(
    "Artist Copyright DateTime DocumentName Make Model PageName XPosition YPosition XMP "
    "ModelPixelScaleTag ModelTiepointTag ModelTransformationTag GeoKeyDirectoryTag "
    "GeoDoubleParamsTag GeoAsciiParamsTag"
)
#: Those that an output has anew, or has no use for. So have all up to `LAST_BASELINE`.
RENEWED = _codes(
    "ImageDepth TileDepth Matteing DataType IJMetadata IJMetadataByteCounts InterColorProfile"
)
LAST_BASELINE = 532
COLORMAP = TIFF.TAGS["ColorMap"]
TRANSFER_FUNCTION = TIFF.TAGS["TransferFunction"]

#: tifffile's form of a tag: its code, type, count and value, and whether it is written once.
ExtraTag = tuple[int, int, int, Any, bool]


@dataclass(frozen=True)
class PageTags:
    """How the result of an image is stored: like the image, but with lossless compression."""

    photometric: PHOTOMETRIC
    planarconfig: str | None
    is_compressed: bool
    extrasamples: tuple[int, ...] = ()
    lut: Lut | None = None
    iccprofile: bytes | None = None
    #: tifffile's `resolution` and `resolutionunit`, if there is a resolution.
    resolution: dict[str, Any] | None = None
    copied: tuple[ExtraTag, ...] = ()

    def with_resolution(self, resolution: dict[str, Any]) -> Self:
        return replace(self, resolution=resolution or self.resolution)

    def keywords(self, dtype: np.dtype[Any]) -> dict[str, Any]:
        """Return the keywords of tifffile's `write`, for pixels of some type."""
        keywords = {
            "photometric": self.photometric,
            "planarconfig": self.planarconfig,
            "compression": "zlib" if self.is_compressed else None,
            "extrasamples": self.extrasamples or None,
            "iccprofile": self.iccprofile,
            "extratags": list(self.copied),
            **(self.resolution or {}),
        }
        if self.lut is None:
            return keywords
        colours = self.lut.colours
        is_indexed = self.photometric == PHOTOMETRIC.PALETTE
        if is_indexed and dtype.kind == "u" and len(colours) == 256**dtype.itemsize:
            return keywords | {"colormap": colours.T}
        colours = for_eight_bits(colours)
        is_grey = self.photometric != PHOTOMETRIC.MINISWHITE and self.planarconfig is None
        if dtype == np.uint8 and is_grey and _is_gradient(colours):
            return keywords | {"photometric": PHOTOMETRIC.PALETTE, "colormap": colours.T}
        # ImageJ stores the LUT of a 16-bit or float image like this.
        colormap = (COLORMAP, DATATYPE.SHORT, colours.size, colours.T.ravel(), False)
        keywords["extratags"] = [*self.copied, colormap]
        if is_indexed:
            keywords["photometric"] = PHOTOMETRIC.MINISBLACK
        return keywords


def _is_gradient(palette: Palette) -> bool:
    lut = find_lut(palette)
    return lut is not None and lut.intensities is None


def check_readable(page: TiffPage) -> None:
    """Raise unless tifffile can decode a page, with the packages that are installed."""
    if page.dtype is None:
        raise FileError("Its pixels are of a type that is not read: save it with 8 or 16 bits.")
    if page.dtype.kind == "c":
        raise FileError("Its pixels are complex numbers: save their magnitude instead.")
    compression = getattr(page.compression, "name", page.compression)
    if compression not in BUILT_IN or page.predictor > 2:
        require("imagecodecs", f"This TIFF's compression ({compression})")
    if page.bitspersample not in (1, 8, 16, 32, 64):
        require("imagecodecs", f"A {page.bitspersample}-bit TIFF")
    if page.compression not in TIFF.DECOMPRESSORS:
        raise FileError(f"Its compression ({compression}) is not read: save it with another.")


def _photometric(page: TiffPage) -> PHOTOMETRIC:
    if "PhotometricInterpretation" not in page.tags:
        return PHOTOMETRIC.MINISBLACK  # tifffile takes a missing tag for min-is-white.
    kind = PHOTOMETRIC(page.photometric)
    if kind == PHOTOMETRIC.YCBCR and page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG):
        return PHOTOMETRIC.RGB  # The decoder converts it.
    lacks_colours = kind == PHOTOMETRIC.RGB and page.samplesperpixel < 3  # Two channels of an LSM.
    if lacks_colours or (kind == PHOTOMETRIC.PALETTE and page.colormap is None):
        return PHOTOMETRIC.MINISBLACK
    if kind > PHOTOMETRIC.PALETTE:
        raise FileError(f"Its colours are stored as {kind.name}: convert it to grey or RGB.")
    return kind


def _lut(page: TiffPage, photometric: PHOTOMETRIC) -> Lut | None:
    if page.colormap is None or photometric == PHOTOMETRIC.RGB:
        return None
    palette = np.reshape(page.colormap, (3, -1)).T
    is_indexed = photometric == PHOTOMETRIC.PALETTE
    lut = find_lut(palette)
    if lut is not None and (is_indexed or lut.intensities is None):
        return lut
    if is_indexed and not has_small_steps(palette):
        raise FileError("Its colours are stored as PALETTE: convert it to grey or RGB.")
    return Lut(palette)


def _resolution(page: TiffPage) -> dict[str, Any] | None:
    ratios = [page.tags.valueof(name) for name in ("XResolution", "YResolution")]
    if not all(isinstance(ratio, tuple) and len(ratio) == 2 and all(ratio) for ratio in ratios):
        return None
    unit = page.resolutionunit if page.resolutionunit in set(RESUNIT) else RESUNIT.NONE
    return {"resolution": ratios, "resolutionunit": unit}


def _copy(tag: TiffTag) -> ExtraTag:
    value: Any = tag.astuple()[3]
    if tag.dtype not in (DATATYPE.ASCII, DATATYPE.BYTE, DATATYPE.UNDEFINED):
        # Numbers are unpacked, as the output's byte order may be another.
        value = np.frombuffer(value, tag.parent.tiff.byteorder + tag.dataformat[-1]).tolist()
    return tag.code, tag.dtype, tag.count, value, tag.code in COPIED_ONCE


def read_tags(page: TiffPage) -> PageTags:
    """Return the tags for a page's result."""
    if page.imagedepth > 1 and page.shaped[0] > 1:
        # A volume for each sample is written as a stack of grey planes.
        is_compressed = page.compression != COMPRESSION.NONE
        return PageTags(PHOTOMETRIC.MINISBLACK, None, is_compressed, resolution=_resolution(page))
    photometric = _photometric(page)
    layout = "contig" if page.planarconfig == 1 else "separate"
    colour_samples = 3 if photometric == PHOTOMETRIC.RGB else 1
    extra_count = page.samplesperpixel - colour_samples
    are_valid = len(page.extrasamples) == extra_count and set(page.extrasamples) <= set(EXTRASAMPLE)
    return PageTags(
        photometric,
        planarconfig=layout if page.samplesperpixel > 1 else None,
        is_compressed=page.compression != COMPRESSION.NONE,
        extrasamples=page.extrasamples if are_valid else (),
        lut=_lut(page, photometric),
        iccprofile=page.iccprofile,
        resolution=_resolution(page),
        copied=tuple(_copy(tag) for tag in page.tags if tag.code in COPIED_TO_ALL | COPIED_ONCE),
    )


def dropped_tags(page: TiffPage) -> list[str]:
    """Return a note on the tags that an output lacks, if there are any that matter."""
    names = [
        tag.name
        for tag in page.tags
        if tag.code > LAST_BASELINE or tag.code == TRANSFER_FUNCTION
        if tag.code not in RENEWED | COPIED_ONCE
    ]
    return [f"These tags were dropped: {', '.join(dict.fromkeys(names))}."] if names else []
