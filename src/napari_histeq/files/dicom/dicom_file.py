"""One DICOM file: its frames as a viewer shows them, and what places it in a series."""

import threading
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydicom import Dataset, dcmread, uid
from pydicom.pixels.decoders.base import get_decoder
from pydicom.pixels.processing import apply_color_lut, apply_modality_lut
from pydicom.pixels.utils import iter_pixels

from ...pixels import current_job
from .. import slabs
from ..contents import KEY, Spacing
from ..errors import DAMAGED, FileError, NotAnImage, check_claimed_size, decoding
from ..slabs import Shape

#: The private group and element that hold our record.
RECORD_TAG = 0x0099, 0x01
PIXEL_KEYWORDS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
#: What decodes each family of compression, of the packages that are not under the GPL.
DECODERS = {
    "JPEG-LS": "pyjpegls",
    "JPEG 2000": "pylibjpeg pylibjpeg-openjpeg",
    "JPEG": "python-gdcm",
}
#: Wavelets pack a blank frame far tighter than other compressions do.
GREATEST_RATIO = 2**17
#: The code of an ultrasound region whose distances are in centimetres.
CENTIMETRES = 3

_catching_warnings = threading.RLock()


@dataclass(frozen=True)
class DicomFile:
    """What is kept of a file between readings. It has nothing that names the patient."""

    path: Path
    #: Frames, rows, columns and any colours.
    shape: Shape
    #: The letter of the axis of frames.
    frame_axis: str
    dtype: np.dtype[Any]
    #: Its least and its greatest value.
    ends: tuple[float, float]
    #: The value of the pixels that are outside the scan, if there are any.
    padding: float | None
    spacing: dict[str, Spacing]
    modality: str
    #: Equal for the files that are slices of one image.
    series: Hashable
    #: The direction across its plane, and its position along that in mm, if it gives them.
    normal: tuple[float, ...] | None
    position: float
    number: float
    record: str | None
    notes: tuple[str, ...]


@contextmanager
def quietly() -> Iterator[None]:
    """Silence pydicom's warnings, which quote tags and so patient data, and its errors too."""
    with _catching_warnings, warnings.catch_warnings(), decoding():
        warnings.filterwarnings("ignore", module="pydicom")
        yield


def open_dataset(path: Path) -> Dataset:
    """Read a file's tags. Large pixel data stays on the disk."""
    dataset = dcmread(path, defer_size=slabs.SLAB_BYTES, force=True)
    if "TransferSyntaxUID" not in dataset.file_meta:  # Old files start with no header.
        is_implicit, is_little = dataset.original_encoding
        explicit = uid.ExplicitVRLittleEndian if is_little else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = (
            uid.ImplicitVRLittleEndian if is_implicit else explicit
        )
    return dataset


def _of_frame(dataset: Dataset, frame: int, group: str) -> Dataset:
    """Return where a group's tags are for a frame. Enhanced files have them in sequences."""
    own = dataset.get("PerFrameFunctionalGroupsSequence", [])[frame : frame + 1]
    for groups in [*own, *dataset.get("SharedFunctionalGroupsSequence", [])]:
        if groups.get(group):
            item: Dataset = groups[group][0]
            return item
    return dataset


def _numbers(dataset: Dataset, keyword: str) -> list[float]:
    """Return a tag's numbers, or none if it is missing, empty or holds anything else."""
    try:
        numbers = np.atleast_1d(np.array(dataset.get(keyword), float))
    except (TypeError, ValueError):
        return []
    return numbers.tolist() if np.isfinite(numbers).all() else []


def _rescaling(dataset: Dataset, frame: int) -> tuple[float, float]:
    tags = _of_frame(dataset, frame, "PixelValueTransformationSequence")
    slope = tags.get("RescaleSlope") or dataset.get("DoseGridScaling") or 1
    return float(slope), float(tags.get("RescaleIntercept") or 0)


def is_inverted(dataset: Dataset) -> bool:
    """Tell whether a viewer shows a file's lowest value as white."""
    is_inverse = dataset.get("PresentationLUTShape") == "INVERSE"
    return bool(is_inverse or dataset.get("PhotometricInterpretation") == "MONOCHROME1")


def _is_grey(dataset: Dataset) -> bool:
    return bool(dataset.PhotometricInterpretation.startswith("MONOCHROME"))


def _in_modality_units(dataset: Dataset, frame: int, stored: NDArray[Any]) -> NDArray[Any]:
    if dataset.get("ModalityLUTSequence"):
        return apply_modality_lut(stored.astype(np.int64), dataset)
    slope, intercept = _rescaling(dataset, frame)
    if (slope, intercept) == (1, 0):
        return stored
    if slope.is_integer() and intercept.is_integer() and stored.dtype.kind != "f":
        return stored.astype(np.int64) * int(slope) + int(intercept)
    return np.asarray(stored * slope + intercept, np.float32)


def _as_shown(dataset: Dataset, frame: int, stored: NDArray[Any]) -> NDArray[Any]:
    """Return values that rise from black to white, or else colours. pydicom turns YBR to RGB."""
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        return apply_color_lut(stored, dataset)[..., :3]
    if not _is_grey(dataset):
        return stored
    values = _in_modality_units(dataset, frame, stored)
    if not is_inverted(dataset):
        return values
    if stored.dtype.kind == "f":
        return -values
    # The ends of what the file can store change places.
    count = 2**dataset.BitsStored
    least = -count // 2 if dataset.PixelRepresentation else 0
    ends = _in_modality_units(dataset, frame, np.array([least, least + count - 1]))
    mirrored: NDArray[Any] = (ends.sum() - values).astype(values.dtype)
    return mirrored


def _is_padding(dataset: Dataset, stored: NDArray[Any]) -> NDArray[np.bool_]:
    given = _numbers(dataset, "PixelPaddingValue") + _numbers(dataset, "PixelPaddingRangeLimit")
    if not (given and _is_grey(dataset)):
        return np.zeros(stored.shape, bool)
    # Scanners mix up the signed and the unsigned form of these tags.
    ends = np.array(given, np.int64).astype(stored.dtype)
    is_padding: NDArray[np.bool_] = (stored >= ends.min()) & (stored <= ends.max())
    return is_padding


def _undecodable(syntax: uid.UID) -> FileError:
    packages = next((each for family, each in DECODERS.items() if family in syntax.name), None)
    advice = f" Try: pip install {packages}" if packages else ""
    return FileError(f"No decoder that is installed reads its {syntax.name}.{advice}")


def frames(
    dataset: Dataset, indices: Iterable[int]
) -> Iterator[tuple[NDArray[Any], NDArray[np.bool_]]]:
    """Yield the values of some frames, and which of their pixels are padding."""
    syntax = dataset.file_meta.TransferSyntaxUID
    path = getattr(dataset, "filename", None)
    is_large = isinstance(path, str) and Path(path).stat().st_size > slabs.SLAB_BYTES
    can_seek = is_large and dataset.preamble and syntax != uid.DeflatedExplicitVRLittleEndian
    indices = list(indices)
    try:
        if not get_decoder(syntax).is_available:
            raise _undecodable(syntax)
        decoded = iter_pixels(str(path) if can_seek else dataset, indices=indices)
        for index, stored in zip(indices, decoded, strict=True):
            stored = stored.astype(stored.dtype.newbyteorder("="), copy=False)
            yield _as_shown(dataset, index, stored), _is_padding(dataset, stored)
    except RuntimeError:  # No decoder knows the syntax, or all that do have failed.
        raise _undecodable(syntax) from None


def type_for(dtypes: Iterable[np.dtype[Any]], ends: Iterable[float]) -> np.dtype[Any]:
    """Return one type for values of several. napari would take 32-bit integers for labels."""
    first, *others = kinds = set(dtypes)
    if not others and first != np.int64:
        return first
    ends = list(ends)
    if all(dtype.kind != "f" for dtype in kinds):
        for limits in (np.iinfo(np.int16), np.iinfo(np.uint16)):
            if limits.min <= min(ends) and max(ends) <= limits.max:
                return limits.dtype
    return np.dtype(np.float32)


def _placement(dataset: Dataset, frame: int) -> tuple[tuple[float, ...] | None, float]:
    """Return the direction across a frame, and its position along that."""
    across = _numbers(
        _of_frame(dataset, frame, "PlaneOrientationSequence"), "ImageOrientationPatient"
    )
    corner = _numbers(_of_frame(dataset, frame, "PlanePositionSequence"), "ImagePositionPatient")
    if len(across) != 6 or len(corner) != 3:
        return None, 0.0
    normal = np.cross(across[:3], across[3:])
    return tuple(normal.tolist()), float(normal @ corner)


def slice_distance(positions: Iterable[float]) -> dict[str, Spacing]:
    """Return the usual distance between neighbouring slices, if they lie apart."""
    steps = np.diff(np.unique(np.round(list(positions), 3)))
    return {"Z": (round(float(np.median(steps)), 3), "mm")} if len(steps) else {}


def _pixel_size(dataset: Dataset, measures: Dataset) -> list[float]:
    """Return the distances between rows and between columns, in mm."""
    regions = {
        (10 * abs(region.PhysicalDeltaY), 10 * abs(region.PhysicalDeltaX))
        for region in dataset.get("SequenceOfUltrasoundRegions", [])
        if region.get("PhysicalUnitsXDirection") == CENTIMETRES
        and region.get("PhysicalUnitsYDirection") == CENTIMETRES
    }
    return (
        _numbers(measures, "PixelSpacing")
        or _numbers(dataset, "ImagerPixelSpacing")
        or _numbers(dataset, "NominalScannedPixelSpacing")
        or (list(regions.pop()) if len(regions) == 1 else [])
    )


def _spacing(dataset: Dataset, count: int) -> dict[str, Spacing]:
    measures = _of_frame(dataset, 0, "PixelMeasuresSequence")
    steps = dict(zip("YX", _pixel_size(dataset, measures), strict=False))
    steps |= zip("Z", _numbers(measures, "SpacingBetweenSlices"), strict=False)
    steps |= zip("T", _numbers(dataset, "FrameTime"), strict=False)
    spacing: dict[str, Spacing] = {
        letter: (abs(step), "ms" if letter == "T" else "mm")
        for letter, step in steps.items()
        if step
    }
    return spacing | slice_distance(_placement(dataset, frame)[1] for frame in range(count))


def _check_is_image(dataset: Dataset) -> None:
    kind = dataset.get("SOPClassUID") or dataset.file_meta.get("MediaStorageSOPClassUID")
    name = kind.name if kind and kind.name != kind else "of a private kind"
    if kind == uid.MediaStorageDirectoryStorage:
        raise NotAnImage("It is a DICOMDIR, which only lists other files.")
    if dataset.get("Modality") == "SEG" or "Segmentation" in name:
        raise NotAnImage("It is a segmentation, whose values are labels.")
    if any(keyword in dataset for keyword in PIXEL_KEYWORDS):
        return
    if not kind and not dataset.preamble:
        raise FileError("This is not a DICOM file, though its name says so.")
    if not kind or "Image Storage" in name:
        raise FileError(DAMAGED)
    raise NotAnImage(f"It holds no image: it is {name.partition(' Storage')[0]}.")


def _record(dataset: Dataset) -> str | None:
    group, element = RECORD_TAG
    try:
        return bytes(dataset.get_private_item(group, element, KEY).value).rstrip(b"\0").decode()
    except KeyError:
        return None


def _notes(dataset: Dataset) -> Iterator[str]:
    if is_inverted(dataset):
        yield "Its values were inverted, as a DICOM viewer shows them."
    if dataset.get("BurnedInAnnotation") == "YES":
        yield "Its pixels hold text, which may name the patient."


def scan(path: Path) -> DicomFile:
    """Go through a file's frames, so that a damaged file fails before it joins a series."""
    with quietly():
        dataset = open_dataset(path)
        _check_is_image(dataset)
        count = int(dataset.get("NumberOfFrames") or 1)
        claimed = count * dataset.Rows * dataset.Columns
        check_claimed_size(claimed, path.stat().st_size, GREATEST_RATIO)
        dtypes = set()
        ends: list[float] = []
        paddings = []
        for values, is_padding in frames(dataset, range(count)):
            current_job().check()
            dtypes.add(values.dtype)
            ends += [values.min().item(), values.max().item()]
            if is_padding.any():
                paddings.append(values[is_padding].min().item())
        shape = (count, *values.shape)
        # Scouts, and phase beside magnitude, can share a series with its slices.
        kind = str(dataset.get("ImageType")), None if _is_grey(dataset) else values.dtype
        series = dataset.get("SeriesInstanceUID") if count == 1 else None
        normal, position = _placement(dataset, 0)
        is_movie = "FrameTime" in dataset or "FrameTimeVector" in dataset
        return DicomFile(
            path,
            shape,
            "T" if is_movie else "Z",
            type_for(dtypes, ends),
            (min(ends), max(ends)),
            min(paddings, default=None),
            _spacing(dataset, count),
            str(dataset.get("Modality")),
            (path.parent, series or path, kind, shape),
            normal,
            position,
            next(iter(_numbers(dataset, "InstanceNumber")), 0),
            _record(dataset),
            tuple(_notes(dataset)),
        )
