"""What PNG, JPEG and NIfTI say about their pixels."""

import io
import struct

import imagecodecs
import nibabel as nib
import numpy as np
import pytest
from folders import refusals, run_twice, treat
from helpers import equal, picture, stack
from PIL import Image, PngImagePlugin

import napari_histeq as hq
from napari_histeq.files.png import png_chunks


def write_png(path, image, before=(), after=()):
    encoded = imagecodecs.png_encode(image)
    with path.open("wb") as file:
        for part, chunks in [(encoded[:33], before), (encoded[33:-12], after)]:
            file.write(part)
            for chunk in chunks:
                PngImagePlugin.putchunk(file, *chunk)
        file.write(encoded[-12:])


@pytest.mark.parametrize("image", [picture(), np.dstack(stack(3))], ids=["8-bit", "16-bit RGB"])
def test_chunks_that_still_hold_stay(inputs, out, image):
    samples = np.atleast_3d(image).shape[-1]
    kept = [
        (b"gAMA", struct.pack(">I", 100_000)),
        (b"cHRM", struct.pack(">8I", *range(10_000, 18_000, 1000))),
        (b"pHYs", struct.pack(">IIB", 2, 1, 0)),
        (b"sCAL", b"\x011e-6\x002e-6"),
        (b"bKGD", b"\0\7" * samples),
    ]
    late = (b"tEXt", b"Title\0After the pixels")
    stale = [(b"sBIT", b"\6" * samples), (b"pCAL", b"density\0")]
    write_png(inputs / "a.png", image, kept + stale, [late])
    assert run_twice(inputs, out).note[0] == "Its PNG chunks pCAL were dropped."
    assert png_chunks.read(out / "a.png")[1:-1] == [*kept, late]


@pytest.mark.parametrize("samples", [1, 3])
def test_a_16_bit_png_is_transparent_where_it_was(inputs, out, samples):
    image = np.dstack([stack(1)[0]] * samples)
    key = int(hq.equalize(image, "he", rgb=samples == 3, axes=None)[20, 20, 0])
    image[0, :2] = key
    write_png(inputs / "a.png", image, [(b"tRNS", struct.pack(">H", key) * samples)])
    treat(inputs, out)
    before, after = (imagecodecs.png_decode((d / "a.png").read_bytes()) for d in (inputs, out))
    assert equal(after[..., -1], before[..., -1])
    assert (after[..., -1] == 0).any()
    expected = hq.equalize(image, "he", rgb=samples == 3, axes=None).astype(int)
    assert np.abs(after[..., :-1] - expected)[after[..., -1] > 0].max() <= 1
    assert b"tRNS" in dict(png_chunks.read(out / "a.png"))


def test_a_jpeg_keeps_its_resolution_and_is_given_none(inputs, out):
    exif = Image.Exif()
    exif[274] = 3
    image = Image.fromarray(picture())
    image.save(inputs / "a.jpg", exif=exif, comment="Dish 2")
    image.save(inputs / "b.jpg", dpi=(254, 127))
    image.convert("CMYK").save(inputs / "c.jpg")
    report = run_twice(inputs, out)
    with Image.open(out / "a.png") as first, Image.open(out / "b.png") as second:
        assert ("dpi" in first.info, first.info["Comment"]) == (False, "Dish 2")
        assert second.info["dpi"] == (254, 127)
    assert "CMYK" in report.note[2]


def test_a_jpeg_s_thumbnail_of_the_old_values_goes(inputs, out):
    orientation = struct.pack("<HHHIII", 1, 274, 3, 1, 6, 26)
    thumbnail = struct.pack("<HHHIIHHIII", 2, 513, 4, 1, 56, 514, 4, 1, 9, 0) + b"thumbnail"
    exif = b"Exif\0\0II*\0\x08\0\0\0" + orientation + thumbnail
    Image.fromarray(picture()).save(inputs / "a.jpg", exif=exif)
    with Image.open(treat(inputs, out)) as written:
        assert written.getexif()[274] == 6
        assert b"thumbnail" not in written.info["exif"]


def test_a_file_of_another_format_than_its_name_says(inputs, out):
    encoded = io.BytesIO()
    Image.fromarray(picture()).save(encoded, "GIF")
    for name in ("a.nii", "b.png", "c.tif"):
        (inputs / name).write_bytes(encoded.getvalue())
    assert all(error.endswith("though its name says so.") for error in refusals(inputs, out))


def nifti(image=None):
    return nib.Nifti1Image(stack().T.astype(np.int16) if image is None else image, np.eye(4))


def test_nifti_says_nothing_more_of_the_old_values(inputs, out):
    image = nifti()
    image.header["cal_min"], image.header["cal_max"] = 2, 80
    image.header.set_intent("t test", (12,), "faces")
    nib.save(image, inputs / "a.nii")
    assert "'t test', was dropped" in run_twice(inputs, out).note[0]
    header = nib.load(out / "a.nii").header
    assert (header["cal_min"], header["cal_max"]) == (0, 0)
    assert (header.get_intent(), header["intent_p1"]) == (("none", (), ""), 0)


@pytest.mark.parametrize("intent", ["label", "neuroname", "vector"])
def test_nifti_that_holds_no_intensities_is_refused(inputs, out, intent):
    image = nifti()
    image.header.set_intent(intent)
    nib.save(image, inputs / "a.nii.gz")
    assert refusals(inputs, out) == [f"Its values are not intensities: its intent is {intent!r}."]


@pytest.fixture
def scaled(inputs):
    image = nifti()
    image.header.set_slope_inter(0.5, -1024)
    nib.save(image, inputs / "a.nii")
    return np.asarray(nib.load(inputs / "a.nii", mmap=False).dataobj)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_scaled_nifti_comes_out_in_the_type_asked_for(inputs, out, either_way, scaled, dtype):
    written = nib.load(treat(inputs, out, dtype=dtype), mmap=False)
    assert written.get_data_dtype() == dtype
    assert equal(written.dataobj, hq.equalize(scaled, "he", axes=(0, 1), dtype=dtype))


def test_a_result_that_the_scaling_cannot_hold_is_refused(inputs, out, scaled):
    (error,) = refusals(inputs, out, "match", reference=scaled[..., 0] * 100)
    assert error == "The result does not fit its scaled int16: give a float dtype."
