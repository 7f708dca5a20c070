"""What an output keeps of its input, format by format."""

import json
import sys

import cv2
import nibabel as nib
import numpy as np
import ome_types
import pytest
import tifffile
from folders import treat
from helpers import equal, picture, stack
from PIL import Image, PngImagePlugin
from skimage import data

import napari_histeq as hq
from napari_histeq import equalize_files
from napari_histeq.files.formats import read
from napari_histeq.files.tiff import tiff_pixels

RGB = data.astronaut()[::4, ::5]
ZCYX = np.stack([stack(5), stack(5)[::-1] // 9], axis=1)


@pytest.mark.parametrize(
    "storage",
    [
        {},
        {"byteorder": ">"},
        {"bigtiff": True, "metadata": None},
        {"truncate": True},
        {"compression": "zlib", "predictor": True, "rowsperstrip": 7},
        {"compression": "lzw", "metadata": None},
        {"compression": "packbits"},
        {"compression": "zstd", "tile": (48, 16)},
    ],
    ids=str,
)
@pytest.mark.parametrize("image", [stack(5), np.tile(stack(2), (3, 3))], ids=["small", "large"])
def test_plain_tiff(inputs, out, either_way, storage, image):
    calibration = {"resolution": (1000.5, 250), "resolutionunit": "centimeter"}
    tifffile.imwrite(inputs / "a.tif", image, **storage, **calibration)
    with tifffile.TiffFile(treat(inputs, out)) as written:
        assert written.series[0].dtype == np.uint16
        assert equal(written.asarray(), hq.equalize(image, "he"))
        assert written.pages[0].resolution == (1000.5, 250)
        assert written.pages[0].resolutionunit == tifffile.RESUNIT.CENTIMETER
        assert written.shaped_metadata[0]["histeq"]["source"] == "a.tif"


@pytest.mark.parametrize("storage", [{}, {"compression": "zlib"}, {"tile": (32, 48)}], ids=str)
@pytest.mark.parametrize("planar", [False, True])
def test_rgb_tiff(inputs, out, either_way, storage, planar):
    order, layout = ((2, 0, 1), "separate") if planar else ((0, 1, 2), "contig")
    stored = RGB.transpose(order)
    tifffile.imwrite(inputs / "a.tif", stored, photometric="rgb", planarconfig=layout, **storage)
    expected = hq.equalize(RGB, "he", rgb=True).transpose(order)
    assert equal(tifffile.imread(treat(inputs, out)), expected)


def test_a_lossy_tiff_is_not_compressed_lossily_again(inputs, out, either_way):
    tifffile.imwrite(inputs / "a.tif", RGB, compression="jpeg", tile=(32, 32))
    expected = hq.equalize(tifffile.imread(inputs / "a.tif"), "he", rgb=True)
    assert equal(tifffile.imread(treat(inputs, out)), expected)


def test_unusual_tiffs(inputs, out):
    grey, ramp = picture(), np.tile(np.arange(256, dtype=np.uint16) * 257, (3, 1))
    channels = np.moveaxis(ZCYX[0], 0, -1)
    tifffile.imwrite(inputs / "lut.tif", grey, colormap=ramp)
    tifffile.imwrite(inputs / "bool.tif", grey > 99)
    tifffile.imwrite(inputs / "yxc.tif", channels, metadata={"axes": "YXC"})
    tifffile.imwrite(inputs / "yx1.tif", grey[..., None])
    Image.fromarray(np.dstack([grey, grey.T])).save(inputs / "alpha.tif")
    for part in (grey, stack()[0]):
        tifffile.imwrite(inputs / "series.tif", part, append=True)
    treat(inputs, out)
    result = hq.equalize(grey, "he")
    with tifffile.TiffFile(out / "lut.tif") as written:
        assert equal(written.asarray(), result)
        assert equal(written.pages[0].colormap, ramp)
    assert equal(tifffile.imread(out / "bool.tif"), grey > 99)
    assert equal(tifffile.imread(out / "yxc.tif"), hq.equalize(channels, "he", channel_axis=-1))
    assert equal(tifffile.imread(out / "yx1.tif"), result[..., None])
    assert equal(tifffile.imread(out / "alpha.tif"), np.dstack([result, grey.T]))
    assert equal(tifffile.imread(out / "series.tif", series=1), hq.equalize(stack()[0], "he"))


@pytest.mark.parametrize("over_4_gib", [False, True])
@pytest.mark.parametrize("byteorder", "<>")
def test_imagej_tiff(inputs, out, either_way, monkeypatch, over_4_gib, byteorder):
    monkeypatch.setattr(tiff_pixels, "needs_bigtiff", lambda _: over_4_gib)
    labels = ["DAPI", "α-tubulin"] * 5  # noqa: RUF001
    kept = {"spacing": 2.5, "unit": "um", "finterval": 3, "mode": "composite", "Labels": labels}
    metadata = kept | {"axes": "ZCYX", "Info": "Gain = 2", "min": 0, "max": 9, "Ranges": (0, 9) * 2}
    tifffile.imwrite(
        inputs / "a.tif",
        ZCYX,
        imagej=True,
        byteorder=byteorder,
        resolution=(4, 2),
        metadata=metadata,
    )
    with tifffile.TiffFile(treat(inputs, out, axes=(-3, -2, -1))) as written:
        assert equal(written.asarray(), hq.equalize(ZCYX, "he", channel_axis=1, axes=None))
        assert (written.series[0].axes, written.pages[0].resolution) == ("ZCYX", (4, 2))
        assert written.series[0].dataoffset  # ImageJ expects the planes in one run.
        assert len(written.pages) == (1 if over_4_gib else 10)
        found = written.imagej_metadata
    assert {key: found[key] for key in kept} == kept
    assert not {"min", "max", "Ranges"} & set(found)
    assert found["Info"].startswith("Gain = 2\nhisteq = {")


def test_ome_tiff(inputs, out, either_way):
    names = ['<DAPI> & "co"', "緑"]
    sizes = {"PhysicalSizeX": 110, "PhysicalSizeXUnit": "nm", "PhysicalSizeZ": 0.4}
    with tifffile.TiffWriter(inputs / "a.ome.tif") as writer:
        writer.write(ZCYX, metadata={"axes": "ZCYX", "Channel": {"Name": names}, **sizes})
        writer.write(RGB, metadata={"Name": "overview", "PhysicalSizeX": 7})
    output = treat(inputs, out, bins=64)
    assert output == str(out / "a.ome.tif")
    assert equal(tifffile.imread(output), hq.equalize(ZCYX, "he", channel_axis=1, bins=64))
    assert equal(tifffile.imread(output, series=1), hq.equalize(RGB, "he", rgb=True, bins=64))
    ome = ome_types.from_tiff(output, validate=True)
    first, second = (image.pixels for image in ome.images)
    assert [channel.name for channel in first.channels] == names
    assert (first.physical_size_x, first.physical_size_x_unit.value) == (110, "nm")
    assert (first.physical_size_z, first.size_z, second.physical_size_x) == (0.4, 5, 7)
    record = json.loads(ome.structured_annotations.map_annotations[0].value["histeq"])
    assert (record["method"], record["options"]) == ("he", {"bins": 64})


def test_a_pyramid_stays_one(inputs, out, either_way):
    image = np.tile(stack(2), (3, 3))[:, 1:, 1:]
    with tifffile.TiffWriter(inputs / "a.ome.tif") as writer:
        writer.write(image, subifds=1, tile=(32, 32), metadata={"axes": "CYX"})
        writer.write(image[:, ::2, ::2], subfiletype=1, tile=(32, 32))
    output, expected = treat(inputs, out), hq.equalize(image, "he", channel_axis=0)
    assert equal(tifffile.imread(output), expected)
    assert equal(tifffile.imread(output, level=1), expected[:, ::2, ::2])


def test_a_large_tiff_is_read_a_slab_at_a_time(inputs, out, small_slabs, monkeypatch):
    tifffile.imwrite(inputs / "a.tif", np.tile(stack(2), (4, 3)), compression="zlib", tile=(16, 16))
    rows, read_rows = [], tiff_pixels._read_rows
    monkeypatch.setattr(
        tiff_pixels, "_read_rows", lambda p, r: rows.append(r.stop - r.start) or read_rows(p, r)
    )
    monkeypatch.delattr(tifffile.TiffPage, "asarray")
    treat(inputs, out)
    assert set(rows) == {32}


def test_channel_axis_names_only_an_axis_that_the_file_does_not(inputs, out):
    tifffile.imwrite(inputs / "unnamed.tif", ZCYX[0])
    tifffile.imwrite(inputs / "named.tif", ZCYX[0], metadata={"axes": "ZYX"})
    treat(inputs, out, channel_axis=0)
    assert equal(tifffile.imread(out / "unnamed.tif"), hq.equalize(ZCYX[0], "he", channel_axis=0))
    assert equal(tifffile.imread(out / "named.tif"), hq.equalize(ZCYX[0], "he"))


def test_real_imagej_files(outside, out):
    sources = sorted(outside.glob("images/*.tif"))
    treat(sources, out)
    assert len(sources) >= 5
    for source in sources:
        with tifffile.TiffFile(source) as old, tifffile.TiffFile(out / source.name) as new:
            axes = old.series[0].axes
            found = {"rgb": "S" in axes, "channel_axis": axes.index("C") if "C" in axes else None}
            assert equal(new.asarray(), hq.equalize(old.asarray(), "he", **found))
            assert (new.series[0].axes, new.pages[0].resolution) == (axes, old.pages[0].resolution)
            for key in set(old.imagej_metadata) - {"min", "max", "Ranges", "Info"}:
                np.testing.assert_equal(new.imagej_metadata[key], old.imagej_metadata[key])


@pytest.mark.parametrize(
    "image", [picture(), stack()[0], RGB, np.dstack([RGB, RGB[::-1, :, 0]])], ids=lambda i: i.shape
)
def test_png(inputs, out, image):
    texts = PngImagePlugin.PngInfo()
    texts.add_text("Title", "細胞")
    Image.fromarray(image).save(inputs / "a.png", dpi=(254, 508), pnginfo=texts)
    with Image.open(treat(inputs, out)) as written:
        assert np.asarray(written).dtype == image.dtype
        assert equal(written, hq.equalize(image, "he", rgb=image.ndim == 3))
        assert (written.info["dpi"], written.info["Title"]) == ((254, 508), "細胞")
        assert json.loads(written.info["histeq"])["method"] == "he"


def test_unusual_pngs(inputs, out):
    deep, indexed = RGB.astype(np.uint16) * 201, Image.fromarray(RGB).quantize()
    cv2.imwrite(inputs / "deep.png", deep[..., ::-1])
    indexed.save(inputs / "indexed.png")
    Image.fromarray(np.dstack([picture(), picture().T])).save(inputs / "alpha.png")
    treat(inputs, out)
    deep_result, colours, alpha = (
        cv2.imread(out / f"{name}.png", cv2.IMREAD_UNCHANGED)
        for name in ("deep", "indexed", "alpha")
    )
    assert equal(deep_result[..., ::-1], hq.equalize(deep, "he", rgb=True))
    assert equal(colours[..., ::-1], hq.equalize(indexed.convert("RGB"), "he", rgb=True))
    assert equal(alpha[..., 2:], np.dstack([hq.equalize(picture(), "he"), picture().T]))


def test_jpeg_comes_out_as_png_and_the_same_way_up(inputs, out):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(RGB).save(inputs / "a.JPEG", "JPEG", exif=exif)
    treat(inputs, out)
    with Image.open(inputs / "a.JPEG") as source, Image.open(out / "a.png") as written:
        assert (written.format, written.getexif()[274]) == ("PNG", 6)
        assert equal(written, hq.equalize(np.asarray(source), "he", rgb=True))


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
@pytest.mark.parametrize(("kind", "order"), [(nib.Nifti1Image, "<"), (nib.Nifti2Image, ">")])
@pytest.mark.parametrize("scaling", [(1, 0), (0.5, -1024)])
def test_nifti(inputs, out, either_way, name, kind, order, scaling):
    affine = [[0, -0.5, 0, 9], [0.7, 0, 0, -3], [0, 0, 2.5, 1], [0, 0, 0, 1]]
    image = kind(stack(5).T.astype(np.int16), affine, kind.header_class(endianness=order))
    image.set_data_dtype(np.int16)
    image.header.set_slope_inter(*scaling)
    image.header.set_xyzt_units("mm", "sec")
    image.header["descrip"] = "T1"
    image.header.extensions.append(nib.nifti1.Nifti1Extension("comment", b"theirs"))
    nib.save(image, inputs / name)
    old, new = nib.load(inputs / name, mmap=False), nib.load(treat(inputs, out), mmap=False)
    assert new.header.binaryblock == old.header.binaryblock
    assert (new.dataobj.slope, new.dataobj.inter) == scaling
    expected = hq.equalize(np.asarray(old.dataobj), "he", axes=(0, 1))
    assert np.abs(new.get_fdata() - expected).max() <= (0 if scaling == (1, 0) else 0.25)
    theirs, ours = (each.content for each in new.header.extensions)
    assert (theirs, ours[:10]) == (b"theirs", b"histeq = {")


def test_a_float_type_is_written_where_the_format_has_one(inputs, out):
    nib.save(nib.Nifti1Image(stack().T, np.eye(4)), inputs / "a.nii")
    tifffile.imwrite(inputs / "b.tif", stack(5), imagej=True)
    Image.fromarray(picture()).save(inputs / "c.png")
    report = equalize_files(inputs, out, "he", dtype=np.float32)
    assert [read(out / n).images[0].pixels.dtype for n in ("a.nii", "b.tif")] == ["float32"] * 2
    assert "PNG cannot hold float32" in report.error[2]


def test_what_is_missing_is_named(inputs, out, monkeypatch):
    tifffile.imwrite(inputs / "a.tif", picture(), compression="lzw")
    cv2.imwrite(inputs / "b.png", RGB.astype(np.uint16))
    nib.save(nib.Nifti1Image(stack().T, np.eye(4)), inputs / "c.nii")
    (inputs / "d.DCM").touch()
    for package in ("imagecodecs", "nibabel", "pydicom"):
        monkeypatch.setitem(sys.modules, package, None)
    lzw, deep, nifti, dicom = equalize_files(inputs, out, "he").error
    assert lzw.endswith("(LZW) needs imagecodecs: pip install imagecodecs")
    assert deep.endswith("pip install imagecodecs")
    assert nifti.endswith('pip install "napari-histeq[nifti]"')
    assert dicom.endswith('pip install "napari-histeq[dicom]"')


def test_what_would_come_out_wrong_is_refused(inputs, out):
    Image.fromarray(RGB).quantize().save(inputs / "a.tif")
    frames = [Image.fromarray(each) for each in (picture(), picture().T)]
    frames[0].save(inputs / "b.png", save_all=True, append_images=frames[1:])
    tifffile.imwrite(inputs / "c.ome.tif", stack(5), metadata={"axes": "ZYX"})
    xml = tifffile.tiffcomment(inputs / "c.ome.tif")
    tifffile.tiffcomment(inputs / "c.ome.tif", xml.replace('SizeT="1"', 'SizeT="2"'))
    indexed, animated, part = equalize_files(inputs, out, "he").error
    assert "PALETTE" in indexed
    assert "animated" in animated
    assert "planes are missing or in other files" in part
