"""Which extensions name images, which formats are read here, and what their outputs are called."""

import re
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from .contents import FileContents
from .errors import decoding, require
from .png import pictures
from .png import png_file as png
from .tiff import tiff_file as tiff

Format = Literal["png", "ome.tif", "ome.zarr", "dicom"]


def _extensions(names: str) -> tuple[str, ...]:
    return tuple(f".{name}" for name in names.split())


TIFF = _extensions("tif tiff btf tf2 tf8")
JPEG = _extensions("jpg jpeg jpe jfif")
PNG = _extensions("png")
NIFTI = _extensions("nii nii.gz")
DICOM = _extensions("dcm dicom ima")
#: Formats that are folders.
ZARR = _extensions("zarr n5")
READ_HERE = TIFF + JPEG + PNG + NIFTI
#: Vendors' formats that are TIFF inside.
VENDOR_TIFF = _extensions("avs bif eer flex gel lsm ndpi pcoraw ptif ptiff qpi qptiff scn stk svs")

#: Formats that need a napari reader plugin, by what to install for them.
PLUGIN_FORMATS = {
    "ndevio bioio-czi": _extensions("czi"),
    "ndevio bioio-nd2": _extensions("nd2"),
    "ndevio bioio-lif": _extensions("lif"),
    "ndevio bioio-dv": _extensions("dv r3d"),
    "napari-ome-zarr": ZARR,
    "napari-mrcfile-reader": _extensions("mrc mrcs"),
    "napari-rosettasciio": _extensions("dm3 dm4 emd ser"),
    "napari-itk-io": _extensions("gipl hdr img mgh mgz mha mhd mnc nhdr nrrd"),
    "ndevio": _extensions(
        "apng avif bmp dib exr gif heic heif ico j2k jp2 jpx jxl jxr pbm pcx pgm pnm ppm psd tga "
        "webp"
    ),
    "napari-bioformats": VENDOR_TIFF
    + _extensions(
        "am arw c01 cr2 cr3 cxd dcimg dm2 dng fit fits fts ics im3 ims ipl isyntax lei lof mrxs "
        "msr mvd2 nef obf oib oif oir pic rec sdt sif sld spe sxm vms vsi xlef zvi"
    ),
}
#: Readers offer to open these too, as tables, arrays or documents. napari would run a script.
NOT_IMAGES = _extensions(
    "bin cfg csv dat db htm html ini json log md nd npy npz ome part pdf py toml tsv txt xls xlsx "
    "xml yaml yml zip"
)
#: A DICOM file with no header starts with one of these tags.
FIRST_DICOM_TAGS = (b"\2\0\0\0", b"\2\0\1\0", b"\10\0\0\0", b"\10\0\5\0", b"\10\0\10\0")


def extra(name: str) -> str:
    """Return what pip takes to install one of our extras."""
    return f'"napari-histeq[{name}]"'


def has_extension(path: Path, extensions: tuple[str, ...]) -> bool:
    """Tell whether a name ends in one of some extensions, in any case."""
    return path.name.lower().endswith(extensions)


def is_dicom(path: Path) -> bool:
    """Tell whether a file is DICOM, by its name or else its content. Many have no extension."""
    if has_extension(path, DICOM):
        return True
    if has_extension(path, (*READ_HERE, ".part")) or not path.is_file():
        return False
    with suppress(OSError), path.open("rb") as file:
        start = file.read(132)
        has_no_extension = not path.suffix.strip(".0123456789")
        return start[128:] == b"DICM" or (has_no_extension and start[:4] in FIRST_DICOM_TAGS)
    return False


def is_read_here(path: Path) -> bool:
    """Tell whether a file is of a format that needs no reader plugin."""
    if has_extension(path, VENDOR_TIFF):
        return tiff.is_tiff(path)  # Other vendors use some of the same extensions.
    if path.suffix.lower() == ".zarr" and find_spec("zarr"):
        from . import ome_zarr

        return ome_zarr.holds_images(path)
    return has_extension(path, READ_HERE) or is_dicom(path)


def plugin_to_install(path: Path) -> str | None:
    """Return the packages that read a file's format, if it is one of `PLUGIN_FORMATS`."""
    found = (name for name, each in PLUGIN_FORMATS.items() if has_extension(path, each))
    return next(found, None)


def split_name(name: str) -> tuple[str, str]:
    """Return a name's stem and its extension, which may be a double one. Stems may have dots."""
    found = re.search(r"(\.ome)?\.[^.]+(\.gz)?$", name, re.IGNORECASE)
    return (name[: found.start()], found[0]) if found else (name, "")


def output_name(source: Path, format: Format | None = None) -> str:
    """Return a file's own name, with another extension if its output is in another format."""
    if format is None and has_extension(source, TIFF + PNG + NIFTI):
        return source.name
    stem = source.stem.removesuffix(".ome")
    if has_extension(source, NIFTI):
        stem = split_name(source.name)[0]
    elif is_dicom(source) and not has_extension(source, DICOM):
        stem = source.name  # It may be a UID, whose last number is no extension.
    format = format or ("png" if has_extension(source, JPEG) else "ome.tif")
    return f"{stem}.{'dcm' if format == 'dicom' else format}"


def read(path: Path, *, name: Path | None = None) -> FileContents:
    """Read the header of a file that `is_read_here`. A draft is given the `name` it will have."""
    name = name or path
    with decoding():
        if has_extension(name, NIFTI):
            require("nibabel", "NIfTI", extra("nifti"))
            from . import nifti

            return nifti.read(path)
        if has_extension(name, PNG + JPEG):
            return png.read(path)
        if name.suffix == pictures.FRAMES:
            return pictures.read_frames(path)
        if has_extension(name, ZARR):
            from . import ome_zarr

            return ome_zarr.read(path)
        if is_dicom(name):
            require("pydicom", "DICOM", extra("dicom"))
            from .dicom import dicom_file, dicom_series

            return dicom_series.as_contents([dicom_file.scan(path)])
        return tiff.read(path, as_ome=has_extension(name, VENDOR_TIFF))
