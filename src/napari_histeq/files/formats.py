"""Which extensions name images, which formats are read here, and what their outputs are called."""

import re
from contextlib import suppress
from pathlib import Path

from .contents import FileContents
from .errors import decoding, require
from .png import png_file as png
from .tiff import tiff_file as tiff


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
    "napari-itk-io": DICOM + _extensions("gipl hdr img mgh mgz mha mhd mnc nhdr nrrd"),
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


def has_extension(path: Path, extensions: tuple[str, ...]) -> bool:
    """Tell whether a name ends in one of some extensions, in any case."""
    return path.name.lower().endswith(extensions)


def is_dicom(path: Path) -> bool:
    """Tell whether a file is DICOM, by its name or else its content. Many have no extension."""
    if has_extension(path, DICOM):
        return True
    if has_extension(path, READ_HERE) or not path.is_file():
        return False
    with suppress(OSError), path.open("rb") as file:
        return file.read(132)[128:] == b"DICM"
    return False


def is_read_here(path: Path) -> bool:
    """Tell whether a file is of a format that needs no reader plugin."""
    if has_extension(path, VENDOR_TIFF):
        return tiff.is_tiff(path)  # Other vendors use some of the same extensions.
    return has_extension(path, READ_HERE)


def plugin_to_install(path: Path) -> str | None:
    """Return the packages that read a file's format, if it is one of `PLUGIN_FORMATS`."""
    found = (name for name, each in PLUGIN_FORMATS.items() if has_extension(path, each))
    return next(found, None)


def split_name(name: str) -> tuple[str, str]:
    """Return a name's stem and its extension, which may be a double one. Stems may have dots."""
    found = re.search(r"(\.ome)?\.[^.]+(\.gz)?$", name, re.IGNORECASE)
    return (name[: found.start()], found[0]) if found else (name, "")


def output_name(source: Path) -> str:
    """Return a file's own name, with another extension if its format is not written."""
    if has_extension(source, TIFF + PNG + NIFTI):
        return source.name
    if has_extension(source, JPEG):
        return f"{source.stem}.png"
    return f"{source.stem.removesuffix('.ome')}.ome.tif"


def read(path: Path, *, name: Path | None = None) -> FileContents:
    """Read the header of a file that `is_read_here`. A draft is given the `name` it will have."""
    name = name or path
    with decoding():
        if has_extension(name, NIFTI):
            require("nibabel", "NIfTI", '"napari-histeq[nifti]"')
            from . import nifti

            return nifti.read(path)
        if has_extension(name, PNG + JPEG):
            return png.read(path)
        return tiff.read(path, as_ome=has_extension(name, VENDOR_TIFF))
