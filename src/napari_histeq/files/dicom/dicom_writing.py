"""Writing a result as a derived DICOM file, which a viewer lists beside its source."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydicom import DataElement, Dataset, FileMetaDataset, dcmwrite, uid

from ..contents import KEY, FileImage, convert_extra_samples
from ..errors import FileError
from ..slabs import load
from .dicom_file import RECORD_TAG, frames, is_inverted, open_dataset, quietly, type_for

#: The tags whose keywords have one of these parts describe the old values, or the old file.
STALE = (
    *("ImagePixelValue", "PixelValueInSeries", "PixelPadding", "PixelData", "PlanarConfiguration"),
    *("ModalityLUTSequence", "RealWorldValueMapping", "SUVType", "HistogramSequence"),
    *("VOILUTFunction", "WindowCenterWidthExplanation", "PaletteColorLookupTable"),
    *("IconImageSequence", "ExtendedOffsetTable", "InstanceCreat", "DigitalSignaturesSequence"),
    *("MACParametersSequence", "DataSetTrailingPadding", "DerivationCodeSequence"),
)
#: The standard lets these modalities' images be derived, but not secondary.
ALWAYS_PRIMARY = ("NM", "PT")
LOSSY = (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit, uid.JPEGLSNearLossless)
#: It is added to the series number, so that the result is listed after the originals.
SERIES_OFFSET = 1000
NOT_FOR_DIAGNOSIS = "It is not for measuring or diagnosis."


def _drop_if_stale(dataset: Dataset, element: DataElement) -> None:
    is_stale = any(part in element.keyword for part in STALE)
    # Vendors keep scale factors of their own in private tags.
    if is_stale or element.is_private or element.keyword == "VOILUTSequence":
        del dataset[element.tag]


def _frame_groups(dataset: Dataset) -> list[Dataset]:
    """Return the items in which an enhanced file describes its frames."""
    every_frame = [
        *dataset.get("SharedFunctionalGroupsSequence", []),
        *dataset.get("PerFrameFunctionalGroupsSequence", []),
    ]
    sequences = [element for groups in every_frame for element in groups if element.VR == "SQ"]
    return [item for sequence in sequences for item in sequence.value]


def _decimal(number: float) -> str:
    """Return a number in the 16 characters that DICOM allows."""
    return f"{number:.9g}"


def _rescaling(values: NDArray[Any], dataset: Dataset) -> tuple[float, float]:
    """Return the slope and the intercept with which int16 holds floats."""
    if not np.isfinite(values).all():
        raise FileError("DICOM's integers cannot hold its NaN or infinite values.")
    low, high = float(values.min()), float(values.max())
    middle = 0 if dataset.get("Modality") == "PT" else (low + high) / 2  # PET allows no other.
    slope = max(high - middle, middle - low) / (2**15 - 2)
    return float(_decimal(slope or 1)), float(_decimal(middle))


def _set_grey_values(dataset: Dataset, result: FileImage, values: NDArray[Any]) -> NDArray[Any]:
    """Say how values are stored and shown, and return them as they are stored."""
    slope, intercept = 1.0, 0.0
    if values.dtype.kind == "f":
        slope, intercept = _rescaling(values, dataset)
        values = np.rint((values.astype(float) - intercept) / slope).astype(np.int16)
    elif dataset.BitsAllocated == 16 and values.itemsize == 1:  # CT and MR allow no fewer bits.
        values = values.astype(f"{values.dtype.kind}2")
    if result.padding is not None and result.padding >= load(result.pixels).min():
        padding = round((result.padding - intercept) / slope)
        if padding <= np.iinfo(values.dtype).max:
            dataset.add_new(
                "PixelPaddingValue", "SS" if values.dtype.kind == "i" else "US", padding
            )

    groups = _frame_groups(dataset)
    rescaled = [tags for tags in [dataset, *groups] if "RescaleSlope" in tags]
    for tags in rescaled or ([dataset] if (slope, intercept) != (1, 0) else []):
        tags.RescaleSlope = _decimal(slope)
        tags.RescaleIntercept = _decimal(intercept)
        tags.RescaleType = "US"  # Unspecified, where CT would otherwise mean Hounsfield units.
    if "Units" in dataset:
        dataset.Units = "NONE"

    low, high = result.windows[0]
    # DICOM's window runs from its centre less half its width, to one less than the other side.
    width = high - low + 1
    for tags in [tags for tags in groups if "WindowCenter" in tags] or [dataset]:
        tags.WindowCenter = _decimal(low + width / 2)
        tags.WindowWidth = _decimal(width)
        if result.pixels.dtype.kind == "f" and low < high:
            tags.WindowCenter = _decimal((low + high) / 2)
            tags.WindowWidth = _decimal(high - low)
            tags.VOILUTFunction = "LINEAR_EXACT"

    if is_inverted(dataset) and dataset.get("PixelIntensityRelationshipSign"):
        dataset.PixelIntensityRelationshipSign *= -1
    if "PresentationLUTShape" in dataset:
        dataset.PresentationLUTShape = "IDENTITY"
    return values


def _loaded(results: Sequence[FileImage]) -> FileImage:
    """Return a file's one result in memory. Within `quietly`, dask's threads would wait for it."""
    return replace(results[0], pixels=load(results[0].pixels))


def _with_pixels(source: Path, result: FileImage) -> Dataset:
    """Return a source's tags with a result's pixels, uncompressed."""
    dataset = open_dataset(source)
    if dataset.get("Modality") == "RTDOSE" or "PixelData" not in dataset:
        raise FileError("As DICOM it would still pass for measured values: choose another format.")
    if dataset.file_meta.TransferSyntaxUID in LOSSY:
        dataset.LossyImageCompression = "01"
    dataset.walk(_drop_if_stale)
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    dataset.filename = None

    values = load(result.pixels)
    if not result.rgb:
        values = _set_grey_values(dataset, result, values)
    elif values.dtype.kind == "f":
        raise FileError(f"DICOM cannot hold colours as {values.dtype}: leave out dtype.")
    elif dataset.PhotometricInterpretation == "PALETTE COLOR" and values.max() > 255:
        values = load(convert_extra_samples(values, np.dtype(np.uint8)))
    dataset.PhotometricInterpretation = "RGB" if result.rgb else "MONOCHROME2"
    dataset.SamplesPerPixel = 3 if result.rgb else 1
    if result.rgb:
        dataset.PlanarConfiguration = 0
    dataset.BitsAllocated = dataset.BitsStored = 8 * values.itemsize
    dataset.HighBit = dataset.BitsStored - 1
    dataset.PixelRepresentation = int(values.dtype.kind == "i")
    stored = values.astype(values.dtype.newbyteorder("<")).tobytes()
    dataset.add_new("PixelData", "OB" if values.itemsize == 1 else "OW", stored)
    return dataset


def _as_derived(image_type: object, is_primary: bool) -> list[str]:
    rest = np.atleast_1d(np.array(image_type)).tolist()[2:]
    return ["DERIVED", "PRIMARY" if is_primary else "SECONDARY", *rest]


def _describe(dataset: Dataset, record: dict[str, Any]) -> None:
    """Say what was done, and to which image."""
    groups = _frame_groups(dataset)
    is_primary = bool(groups) or dataset.get("Modality") in ALWAYS_PRIMARY
    dataset.ImageType = _as_derived(dataset.get("ImageType"), is_primary)
    for tags in groups:
        if "FrameType" in tags:
            tags.FrameType = _as_derived(tags.FrameType, is_primary)

    (step,) = record.get("per_channel", {"": record}).values()
    parameters = "".join(f", {name} {value}" for name, value in step["parameters"].items())
    done = f"Contrast enhanced by napari-histeq {record['version']}: {step['method']}{parameters}"
    dataset.DerivationDescription = f"{done:.900}. {NOT_FOR_DIAGNOSIS}"
    title = dataset.get("SeriesDescription") or ""
    dataset.SeriesDescription = f"{title:.40} histeq {step['method']:.16}".strip()
    dataset.SeriesNumber = (int(dataset.get("SeriesNumber") or 0) + SERIES_OFFSET) % 2**31
    source = Dataset()
    source.ReferencedSOPClassUID = dataset.SOPClassUID
    source.ReferencedSOPInstanceUID = dataset.SOPInstanceUID
    if not groups:  # An enhanced file has no such tag, but one for each frame.
        dataset.SourceImageSequence = [source]


def write(source: Path, path: Path, results: Sequence[FileImage], record: str) -> None:
    """Write a result like its source. The UIDs follow from both, so a stopped run can go on."""
    entries = json.loads(record)
    result = _loaded(results)
    with quietly():
        dataset = _with_pixels(source, result)
        _describe(dataset, entries)
        shared = [entries.get(key) for key in ("method", "parameters", "options", "series")]
        series = uid.generate_uid(entropy_srcs=[str([dataset.get("SeriesInstanceUID"), shared])])
        own = [series, entries["source_sha256"], hashlib.sha256(dataset.PixelData).hexdigest()]
        dataset.SeriesInstanceUID = series
        dataset.SOPInstanceUID = uid.generate_uid(entropy_srcs=own)
        group, element = RECORD_TAG
        # As bytes, since napari's own reader stumbles over DICOM's type for long text.
        dataset.private_block(group, KEY, create=True).add_new(element, "OB", record.encode())
        dataset.preamble = None  # It may hold a TIFF's header, for the old pixels.
        dcmwrite(path, dataset, enforce_file_format=True)


def as_read_back(source: Path, results: Sequence[FileImage]) -> list[FileImage]:
    """Return results with the values that they have once they are written and read again."""
    result = _loaded(results)
    with quietly():
        dataset = _with_pixels(source, result)
        count = int(dataset.get("NumberOfFrames") or 1)
        values = np.stack([values for values, _ in frames(dataset, range(count))])
    dtype = type_for([values.dtype], [values.min(), values.max()])
    return [replace(result, pixels=values.astype(dtype).reshape(result.pixels.shape))]
