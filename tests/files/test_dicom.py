"""DICOM in, and derived DICOM out."""

import shutil
import tracemalloc
from pathlib import Path

import dask
import imageio.v3 as imageio
import numpy as np
import ome_types
import pydicom
import pytest
import tifffile
from folders import refusals, run_twice, treat, write_slice
from helpers import equal, stack
from pydicom import Dataset
from pydicom.data import get_testdata_file
from pydicom.pixels import apply_color_lut, apply_modality_lut

import napari_histeq as hq
from napari_histeq import equalize_files
from napari_histeq.files import slabs

STORED = stack(6) // np.arange(1, 7, dtype=np.uint16)[:, None, None]
HOUNSFIELD = STORED.astype(np.int16) - 1024
CT = {"RescaleSlope": 1, "RescaleIntercept": -1024}
#: The names of the slices from the lowest up, which is not their alphabetical order.
NAMES = ["IM3", "IM10", "IM1", "IM0", "IM2", "IM4"]


def sample(name, folder):
    return Path(shutil.copy(get_testdata_file(name, download=False), folder))


def item(**tags):
    dataset = Dataset()
    dataset.update(tags)
    return dataset


def write_series(folder, stored=STORED, **tags):
    for z, (name, plane) in enumerate(zip(NAMES, stored, strict=True)):
        write_slice(folder / name, plane, z=2.5 * z, **CT | tags)


def volume(folder):
    return np.stack([tifffile.imread(folder / f"{name}.ome.tif") for name in NAMES])


@pytest.mark.parametrize(
    "name",
    [
        *("CT_small.dcm", "MR_small_bigendian.dcm", "MR_small_RLE.dcm", "image_dfl.dcm"),
        *("MR_small_jp2klossless.dcm", "ExplVR_BigEnd.dcm", "SC_ybr_full_422_uncompressed.dcm"),
        *("SC_rgb_rle_2frame.dcm", "examples_palette.dcm"),
    ],
)
def test_pixels_are_those_that_a_viewer_shows(inputs, out, either_way, name):
    dataset = pydicom.dcmread(sample(name, inputs))
    shown = dataset.pixel_array
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        shown = apply_color_lut(shown, dataset)
    shown = apply_modality_lut(shown, dataset).astype(shown.dtype.newbyteorder("="))
    expected = hq.equalize(shown, "he", rgb=shown.shape[-1] == 3)
    assert equal(tifffile.imread(treat(inputs, out)), expected)
    derived = pydicom.dcmread(treat(inputs, out / "derived", format="dicom")).pixel_array
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        expected = np.round(expected / 257)
    assert np.array_equal(derived, expected)


@pytest.mark.parametrize(
    ("method", "axes"), [("he", (-2, -1)), ("he", None), ("auto", None), ("clahe", None)]
)
def test_a_series_is_one_image_in_the_order_of_its_positions(inputs, out, either_way, method, axes):
    write_series(inputs)
    write_slice(inputs / "other.ima", STORED[0], series=2)
    write_slice(inputs / "scout", STORED[0], ImageType=["ORIGINAL", "PRIMARY", "LOCALIZER"])
    assert len(run_twice(inputs, out, method, axes=axes)) == 8
    assert equal(volume(out), hq.equalize(HOUNSFIELD, method, axes=axes))
    for name in ("other", "scout"):
        assert equal(tifffile.imread(out / f"{name}.ome.tif"), hq.equalize(STORED[0], method))
    pixels = ome_types.from_tiff(out / "IM0.ome.tif", validate=True).images[0].pixels
    sizes = pixels.physical_size_z, pixels.physical_size_y, pixels.physical_size_x
    assert (sizes, pixels.physical_size_x_unit.value) == ((2.5, 0.5, 0.25), "mm")


def test_each_row_measures_its_own_slice_under_its_own_part_of_a_mask(inputs, out):
    write_series(inputs)
    mask = np.median(HOUNSFIELD, axis=(1, 2), keepdims=True) < HOUNSFIELD
    report = run_twice(inputs, out, axes=None, mask=mask).set_index("input")
    result = hq.equalize(HOUNSFIELD, "he", axes=None, mask=mask)
    expected = hq.measure(HOUNSFIELD[1], result[1], mask=mask[1])
    assert report.mse[str(inputs / NAMES[1])] == pytest.approx(expected.mse[0])


def test_a_dynamic_series_is_a_volume_for_each_time(inputs, out):
    for number, (name, plane) in enumerate(zip(NAMES, STORED, strict=True)):
        write_slice(inputs / name, plane, z=number % 3, InstanceNumber=number)
    run_twice(inputs, out, axes=(-3, -2, -1))
    expected = hq.equalize(STORED.reshape(2, 3, *STORED.shape[1:]), "he", axes=(-3, -2, -1))
    assert equal(volume(out), expected.reshape(STORED.shape))


def test_slices_with_slopes_of_their_own_are_counted_in_the_modality_s_units(inputs, out):
    slopes = [1, 0.5, 2, 0.25, 1.5, 3]
    for z, (name, plane, slope) in enumerate(zip(NAMES, STORED, slopes, strict=True)):
        write_slice(
            inputs / name, plane, z=z, series=z // 5, RescaleSlope=slope, RescaleIntercept=0
        )
    run_twice(inputs, out, one_curve=True)
    values = (STORED * np.array(slopes)[:, None, None]).astype(np.float32)
    assert equal(volume(out), hq.equalize(values, "he", axes=None))


def test_a_modality_lut(inputs, out):
    table = (np.sqrt(np.arange(4096)) * 900).astype(np.uint16)
    lut = item(LUTDescriptor=[4096, 0, 16])
    lut.add_new("LUTData", "OW", table.tobytes())
    write_slice(inputs / "a.dcm", STORED[0], ModalityLUTSequence=[lut])
    assert equal(tifffile.imread(treat(inputs, out)), hq.equalize(table[STORED[0]], "he"))


def test_an_enhanced_file_s_frames_have_their_own_tags(inputs, out, either_way):
    def groups(z):
        return item(
            PixelValueTransformationSequence=[item(RescaleSlope=z + 1, RescaleIntercept=0)],
            PlanePositionSequence=[item(ImagePositionPatient=[0, 0, 3 * z])],
            FrameVOILUTSequence=[item(WindowCenter=1, WindowWidth=1)],
        )

    write_slice(inputs / "a", STORED, PerFrameFunctionalGroupsSequence=list(map(groups, range(6))))
    values = (STORED * np.arange(1, 7)[:, None, None]).astype(np.int16)
    expected = hq.equalize(values, "he")
    output = treat(inputs, out)
    assert equal(tifffile.imread(output), expected)
    assert ome_types.from_tiff(output).images[0].pixels.physical_size_z == 3
    derived = pydicom.dcmread(treat(inputs, out, format="dicom"))
    assert equal(derived.pixel_array, expected)
    last = derived.PerFrameFunctionalGroupsSequence[-1]
    assert last.PixelValueTransformationSequence[0].RescaleSlope == 1
    assert last.FrameVOILUTSequence[0].WindowWidth == np.ptp(values) + 1


def test_a_radiograph_is_not_a_negative(inputs, out):
    tags = {"BitsStored": 12, "HighBit": 11, "PresentationLUTShape": "INVERSE"}
    write_slice(inputs / "a.dcm", STORED[0], PhotometricInterpretation="MONOCHROME1", **tags)
    expected = hq.equalize(4095 - STORED[0], "he")
    assert equal(tifffile.imread(treat(inputs, out)), expected)
    derived = pydicom.dcmread(treat(inputs, out, format="dicom"))
    assert equal(derived.pixel_array, expected)
    assert derived.PhotometricInterpretation == "MONOCHROME2"
    assert derived.PresentationLUTShape == "IDENTITY"


@pytest.mark.parametrize("keywords", [{"axes": None}, {"one_curve": True}])
def test_padding_is_left_alone(inputs, out, keywords):
    stored = STORED.astype(np.int16)
    stored[1:, :20] = -30
    stored[1:, 20:30] = -25
    write_series(inputs, stored, PixelPaddingValue=-30, PixelPaddingRangeLimit=-20)
    run_twice(inputs, out, **keywords)
    values = np.where(stored < 0, -30, stored) - np.int16(1024)
    assert equal(volume(out), hq.equalize(values, "he", axes=None, ignore=-1054))
    run_twice(inputs, out, format="dicom", **keywords)
    assert pydicom.dcmread(out / "IM0.dcm").PixelPaddingValue == -1054


def test_what_is_no_picture_is_passed_over_with_a_reason(inputs, out):
    for name in ("DICOMDIR", "liver_1frame.dcm", "test-SR.dcm"):
        sample(name, inputs)
    report = equalize_files(inputs, out, "he")
    assert set(report.status) == {"skipped"}
    for note, word in zip(report.note, ["DICOMDIR", "segmentation", "SR"], strict=True):
        assert word in note


def test_a_damaged_slice_fails_alone(inputs, out):
    write_series(inputs)
    (inputs / NAMES[0]).write_bytes((inputs / NAMES[0]).read_bytes()[:-999])
    report = equalize_files(inputs, out, "he", axes=None)
    assert report.error.dropna().tolist() == ["The file is damaged or cut short."]
    expected = hq.equalize(HOUNSFIELD[1:], "he", axes=None)
    assert equal(tifffile.imread(out / f"{NAMES[1]}.ome.tif"), expected[0])


def test_a_missing_decoder_is_named(inputs, out):
    if pydicom.pixels.get_decoder(pydicom.uid.JPEGLSLossless).is_available:
        pytest.skip("JPEG-LS has a decoder")
    sample("MR_small_jpeg_ls_lossless.dcm", inputs)
    assert refusals(inputs, out)[0].endswith("pip install pyjpegls")


def test_a_file_with_no_header_that_is_named_by_its_uid(inputs, out):
    dataset = pydicom.dcmread(get_testdata_file("MR_small_implicit.dcm", download=False))
    expected = hq.equalize(dataset.pixel_array, "he")
    dataset.preamble = None
    del dataset.file_meta
    dataset.save_as(inputs / "1.2.840.7", implicit_vr=True)
    treat(inputs, out)
    assert equal(tifffile.imread(out / "1.2.840.7.ome.tif"), expected)


@pytest.mark.parametrize("format", [None, "png", "ome.zarr"])
def test_patient_data_goes_into_no_other_format(inputs, out, format):
    write_slice(inputs / "a.dcm", STORED[0])
    assert "Secret" not in run_twice(inputs, out, format=format).to_csv()
    for path in filter(Path.is_file, out.rglob("*")):
        assert b"Secret" not in path.read_bytes()
        assert b"1.2.3" not in path.read_bytes()


@pytest.mark.parametrize("dtype", [None, "uint8", "float32"])
def test_a_derived_series(inputs, out, dtype):
    write_series(inputs, WindowCenter=40, WindowWidth=400, RescaleType="HU")
    keywords = {"format": "dicom", "axes": None, "dtype": dtype}
    run_twice(inputs, out, **keywords)
    sources = [pydicom.dcmread(inputs / name) for name in NAMES]
    derived = [pydicom.dcmread(out / f"{name}.dcm") for name in NAMES]
    expected = hq.equalize(HOUNSFIELD, "he", axes=None, dtype=dtype)
    values = np.stack([apply_modality_lut(each.pixel_array, each) for each in derived])
    assert np.abs(values - expected).max() <= (0.05 if dtype == "float32" else 0)
    assert len({each.SOPInstanceUID for each in sources + derived}) == 12
    assert len({each.SeriesInstanceUID for each in sources + derived}) == 2
    for source, each in zip(sources, derived, strict=True):
        for kept in ("StudyInstanceUID", "PatientName", "ImagePositionPatient", "PixelSpacing"):
            assert each[kept] == source[kept]
        assert (each.ImageType[0], each.RescaleType, each.BitsAllocated) == ("DERIVED", "US", 16)
        assert ": he" in each.DerivationDescription
        assert each.SourceImageSequence[0].ReferencedSOPInstanceUID == source.SOPInstanceUID
        assert each.WindowWidth == pytest.approx(np.ptp(expected), abs=1)
        assert each.WindowCenter == pytest.approx(expected.min() + np.ptp(expected) / 2, abs=1)

    (out / "IM0.dcm").unlink()
    assert equalize_files(inputs, out, "he", **keywords).status[0] == "written"
    assert pydicom.dcmread(out / "IM0.dcm").SeriesInstanceUID == derived[0].SeriesInstanceUID
    other = pydicom.dcmread(treat(inputs, out / "other", mask=HOUNSFIELD > -900, **keywords))
    assert other.SeriesInstanceUID != derived[0].SeriesInstanceUID


@pytest.mark.filterwarnings("ignore:The legacy `DICOM` plugin")
def test_napari_s_own_reader_opens_a_derived_file(inputs, out):
    sample("CT_small.dcm", inputs)
    (output,) = equalize_files(inputs, out, "he", format="dicom").output
    dataset = pydicom.dcmread(output)
    assert equal(imageio.imread(output), apply_modality_lut(dataset.pixel_array, dataset))


def test_only_pictures_that_were_dicom_become_dicom(inputs, out):
    tifffile.imwrite(inputs / "a.tif", STORED[0])
    sample("rtdose.dcm", inputs)
    tiff, dose = refusals(inputs, out, format="dicom")
    assert tiff.startswith("Only a DICOM file")
    assert "measured values" in dose


def test_memory_does_not_grow_with_the_slices(tmp_path, monkeypatch):
    plane = np.tile(STORED[0], (6, 6))
    monkeypatch.setattr(slabs, "SLAB_BYTES", plane.nbytes)
    peaks = []
    for count in (2, 4, 16):  # The first run compiles and imports.
        for z in range(count):
            write_slice(tmp_path / str(count) / f"IM{z}", plane, z=z)
        tracemalloc.start()
        with dask.config.set(scheduler="sync"):  # Each thread would hold a slice of its own.
            report = equalize_files(tmp_path / str(count), tmp_path / f"o{count}", "he", axes=None)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert set(report.status) == {"written"}
    assert peaks[2] - peaks[1] < 4 * plane.nbytes
