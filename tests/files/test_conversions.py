"""The `format` of `equalize_files`, and OME-Zarr as an input."""

import json

import dask.array as da
import nibabel as nib
import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from folders import refusals, run_twice, treat
from helpers import equal, picture, stack
from PIL import Image
from skimage import data

import napari_histeq as hq
from napari_histeq import equalize_files
from napari_histeq.files import ome_zarr

DNA = stack(5)
ZCYX = np.stack([DNA, DNA[::-1] // 9], axis=1)
RGB = data.astronaut()[::8, ::8]
CHANNELS = {"Name": ["DNA", "Actin"], "Color": [0x0000FFFF, 0x00FF00FF]}


def write_ome(path, image=ZCYX, axes="ZCYX"):
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2}
    tifffile.imwrite(path, image, ome=True, metadata={"axes": axes, "Channel": CHANNELS} | sizes)


def png(path):
    with Image.open(path) as image:
        return np.asarray(image)


def test_png_merges_channels_in_their_colours_and_numbers_the_frames(inputs, out, either_way):
    write_ome(inputs / "a.ome.tif")
    report = run_twice(inputs, out, format="png")
    assert report.output[0] == str(out / "a.frames")
    assert all(words in report.note[0] for words in ("no scale", "merged", "5 frames"))
    assert report.mse[0] == run_twice(inputs, out / "tiff").mse[0]
    frames = np.stack([png(out / "a.frames" / f"a_z00{z}.png") for z in range(5)])
    blue, green = np.moveaxis(hq.equalize(ZCYX, "he", channel_axis=1, dtype="uint8"), 1, 0)
    assert equal(frames, np.stack([0 * blue, green, blue], axis=-1))
    (out / "a.frames" / "a_z004.png").unlink()
    assert equalize_files(inputs, out, "he", format="png").status[0] == "failed"
    assert equalize_files(inputs, out, "he", format="png", overwrite=True).status[0] == "written"
    assert sorted(path.name for path in out.iterdir()) == ["a.frames", "tiff"]


def test_png_gives_channels_with_no_colour_those_of_napari(inputs, out):
    tifffile.imwrite(inputs / "a.tif", ZCYX[0])
    magenta, green = hq.equalize(ZCYX[0], "he", channel_axis=0, dtype="uint8")
    output = treat(inputs, out, format="png", channel_axis=0)
    assert equal(png(output), np.stack([magenta, green, magenta], axis=-1))


def test_png_dims_colours_that_would_add_up_to_white_alike_in_all_files(inputs, out):
    tifffile.imwrite(inputs / "a.tif", DNA[:3], photometric="minisblack")
    tifffile.imwrite(inputs / "b.tif", DNA[:3] // 4, photometric="minisblack")
    report = run_twice(inputs, out, format="png", channel_axis=0)
    assert all("display gain is 0.7" in note for note in report.note)
    _, magenta, yellow = 0.7 * hq.equalize(DNA[:3], "he", channel_axis=0, dtype="uint8")
    assert np.abs(png(out / "a.png")[..., 0] - np.minimum(magenta + yellow, 255)).max() <= 1.01


@pytest.mark.parametrize("name", ["a.tif", "a.png"])
@pytest.mark.parametrize(
    "image", [DNA[0], picture(), RGB, np.dstack([RGB, RGB[..., 0]])], ids=lambda each: each.shape
)
def test_png_of_one_picture(inputs, out, name, image):
    Image.fromarray(image).save(inputs / name)
    output = treat(inputs, out, format="png")
    assert output == str(out / "a.png")
    assert equal(png(output), hq.equalize(image, "he", rgb=image.ndim == 3, dtype="uint8"))


def test_png_shows_the_grey_range_of_an_8_bit_image_from_black_to_white(inputs, out):
    tifffile.imwrite(inputs / "a.tif", np.array([[0, 50, 60, 100, 200]], np.uint8))
    output = run_twice(inputs, out, "stretch", format="png", value_range=(50, 100)).output[0]
    assert png(output).tolist() == [[0, 0, 51, 255, 255]]


def test_png_of_several_images(inputs, out):
    with tifffile.TiffWriter(inputs / "a.tif") as writer:
        for image in (DNA[:2], DNA[0], RGB):
            writer.write(image)
    treat(inputs, out, format="png")
    names = ["a_s000_000.png", "a_s000_001.png", "a_s001.png", "a_s002.png"]
    assert sorted(path.name for path in (out / "a.frames").iterdir()) == names


def test_ome_tiff_from_other_formats(inputs, out, either_way):
    luts = [np.outer(colour, np.arange(256)).astype(np.uint8) for colour in ([0, 0, 1], [1, 0, 0])]
    metadata = {"axes": "ZCYX", "unit": "um", "spacing": 2, "LUTs": luts}
    tifffile.imwrite(inputs / "a.tif", ZCYX, imagej=True, resolution=(4, 4), metadata=metadata)
    volume = nib.Nifti1Image(DNA.T, np.diag([0.8, 0.8, 3, 1]))
    volume.header.set_xyzt_units("mm")
    nib.save(volume, inputs / "b.nii.gz")
    Image.fromarray(np.dstack([picture(), picture()[::-1]])).save(inputs / "c.png")
    tifffile.imwrite(inputs / "d.tif", np.moveaxis(RGB, -1, 0), photometric="rgb")
    report = run_twice(inputs, out, format="ome.tif")
    assert report.output.tolist() == [str(out / f"{name}.ome.tif") for name in "abcd"]
    assert report.note.str.contains("only the scale").all()
    assert "orientation" in report.note[1]
    expected = [
        hq.equalize(ZCYX, "he", channel_axis=1),
        hq.equalize(DNA, "he"),
        np.dstack([hq.equalize(picture(), "he"), picture()[::-1]]),
        hq.equalize(RGB, "he", rgb=True),
    ]
    assert all(map(equal, map(tifffile.imread, report.output), expected))
    a, b, *_ = (ome_types.from_tiff(each, validate=True).images[0].pixels for each in report.output)
    assert [channel.color.as_rgb_tuple() for channel in a.channels] == [(0, 0, 255), (255, 0, 0)]
    assert (a.physical_size_x, a.physical_size_z, a.physical_size_x_unit.value) == (0.25, 2, "µm")
    assert (b.physical_size_x, b.physical_size_z, b.physical_size_x_unit.value) == (0.8, 3, "mm")


def test_an_unknown_format_is_refused_before_any_work(inputs, out):
    with pytest.raises(ValueError, match=r"not 'ome\.tiff'\. Did you mean 'ome\.tif'"):
        equalize_files(inputs, out, "he", format="ome.tiff")


def test_ome_zarr_has_the_levels_scale_and_channels_of_a_tiff(inputs, out, either_way):
    metadata = {"axes": "ZCYX", "Channel": CHANNELS, "PhysicalSizeX": 0.5, "PhysicalSizeZ": 2}
    with tifffile.TiffWriter(inputs / "a.ome.tif") as writer:
        writer.write(ZCYX, subifds=1, metadata=metadata)
        writer.write(ZCYX[..., ::2, ::2], subfiletype=1)
    store = zarr.open_group(treat(inputs, out, format="ome.zarr"), mode="r")
    expected = hq.equalize(ZCYX, "he", channel_axis=1).swapaxes(0, 1)
    assert equal(store["0"][:], expected)
    assert equal(store["1"][:], expected[..., ::2, ::2])
    (multiscale,) = store.attrs["ome"]["multiscales"]
    assert multiscale["axes"][3] == {"name": "x", "type": "space", "unit": "micrometer"}
    assert multiscale["datasets"][1]["coordinateTransformations"][0]["scale"] == [1, 2, 2, 1]
    actin = store.attrs["ome"]["omero"]["channels"][1]
    assert (actin["label"], actin["color"]) == ("Actin", "00FF00")
    assert actin["window"]["end"] == expected[1].max()
    assert store.attrs["histeq"]["source"] == "a.ome.tif"


def test_ome_zarr_of_several_images_and_of_colour(inputs, out):
    with tifffile.TiffWriter(inputs / "a.tif") as writer:
        writer.write(DNA)
        writer.write(RGB)
    store = zarr.open_group(treat(inputs, out, format="ome.zarr"), mode="r")
    xml = (out / "a.ome.zarr" / "OME" / "METADATA.ome.xml").read_text()
    listing = ome_types.from_xml(xml, validate=True)
    assert [image.pixels.size_c for image in listing.images] == [1, 3]
    assert equal(store["0/0"][:], hq.equalize(DNA, "he"))
    assert equal(store["1/0"][:], np.moveaxis(hq.equalize(RGB, "he", rgb=True), -1, 0))


def describe(group, **ome):
    group.attrs.update(
        {"ome": ome | {"version": "0.5"}} if group.metadata.zarr_format == 3 else ome
    )


def write_field(group, image, chunks=(1, 1, 32, 32)):
    """Write a pyramid of two channels, which shrinks along z too."""
    datasets = []
    for level in range(2):
        step = 2**level
        pixels = image[:, ::step, ::step, ::step]
        layout = {"shape": pixels.shape, "dtype": pixels.dtype, "chunks": chunks}
        group.create_array(f"s{level}", **layout)[:] = pixels
        scale = {"type": "scale", "scale": [1, 2 * step, 0.5 * step, 0.5 * step]}
        shift = {"type": "translation", "translation": [0, 0, 7, 9]}
        datasets.append({"path": f"s{level}", "coordinateTransformations": [scale, shift]})
    axes = [{"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    channels = [
        {"label": name, "color": "00FF00", "window": {"end": 1}} for name in ("DNA", "Actin")
    ]
    describe(
        group, multiscales=[{"axes": axes, "datasets": datasets}], omero={"channels": channels}
    )


FIELDS = {
    f"{well}/{field}": ZCYX.swapaxes(0, 1)[:, :3] // (1 + field + 3 * row)
    for row, well in enumerate(["A/1", "B/2"])
    for field in range(3)
}


def write_plate(path, zarr_format):
    plate = zarr.open_group(path, mode="w", zarr_format=zarr_format)
    describe(plate, plate={"name": "screen", "wells": [{"path": "A/1"}, {"path": "B/2"}]})
    for name, image in FIELDS.items():
        write_field(plate.create_group(name), image)
    for well in ("A/1", "B/2"):
        describe(plate[well], well={"images": [{"path": str(field)} for field in range(3)]})
    plate.create_array("A/1/0/labels/cells/0", shape=(6,), dtype="u1")[:] = np.arange(6)
    return plate


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_plate_keeps_its_wells_fields_levels_and_labels(inputs, out, zarr_format):
    plate = write_plate(inputs / "plate.zarr", zarr_format)
    zarr.consolidate_metadata(inputs / "plate.zarr")
    output = treat(inputs, out, format="ome.zarr", dtype="float32")
    store = zarr.open_group(output, mode="r")
    for name, image in FIELDS.items():
        expected = hq.equalize(image, "he", channel_axis=0, dtype="float32")
        assert equal(store[f"{name}/s0"][:], expected)
        assert equal(store[f"{name}/s1"][:], expected[:, ::2, ::2, ::2])
    ome, before = (each.attrs.get("ome", each.attrs) for each in (store[name], plate[name]))
    assert ome["multiscales"] == before["multiscales"]
    assert ome["omero"]["channels"][1]["window"]["end"] == expected[1].max()
    assert store["A/1/0/labels/cells/0"][:].tolist() == list(range(6))
    assert store.attrs.asdict().items() > plate.attrs.asdict().items()


def test_a_plate_as_ome_tiff_has_all_its_fields(inputs, out):
    write_plate(inputs / "plate.ome.zarr", 3)
    output = treat(inputs, out)
    images = ome_types.from_tiff(output, validate=True).images
    assert [image.name for image in images] == list(FIELDS)
    assert (images[5].pixels.physical_size_z, images[5].pixels.channels[1].name) == (2, "Actin")
    expected = hq.equalize(FIELDS["B/2/2"], "he", channel_axis=0)
    assert equal(tifffile.imread(output, series=5), expected.swapaxes(0, 1))


@pytest.mark.parametrize("chunks", [(1, 1, 32, 32), (2, 2, 40, 50), (1, 2, 20, 25)])
def test_no_two_tasks_write_to_one_chunk(inputs, out, small_slabs, monkeypatch, chunks):
    image = FIELDS["A/1/0"]
    write_field(zarr.open_group(inputs / "a.zarr", mode="w"), image, chunks)
    write = zarr.Array.__setitem__
    starts = []

    def noting_starts(array, region, values):
        starts.append([part.start or 0 for part in region])
        write(array, region, values)

    monkeypatch.setattr(zarr.Array, "__setitem__", noting_starts)
    monkeypatch.setattr(ome_zarr, "BATCH_BYTES", 1)
    store = zarr.open_group(treat(inputs, out, format="ome.zarr", dtype="float32"), mode="r")
    assert len(starts) > 2
    assert not (np.array(starts) % chunks).any()
    assert equal(store["s0"][:], hq.equalize(image, "he", channel_axis=0, dtype="float32"))


def test_a_store_appears_whole_or_not_at_all(inputs, out, monkeypatch):
    write_ome(inputs / "a.ome.tif")
    monkeypatch.setattr(da, "store", lambda *_, **__: 1 / 0)
    assert "ZeroDivisionError" in refusals(inputs, out, format="ome.zarr")[0]


def test_a_store_cannot_have_pixels_written_outside_its_output(inputs, out):
    write_field(zarr.open_group(inputs / "a.zarr", mode="w"), FIELDS["A/1/0"])
    document = inputs / "a.zarr" / "zarr.json"
    document.write_text(json.dumps(json.loads(document.read_text())).replace('"s1"', '"../s1"'))
    assert "outside itself" in refusals(inputs, out, format="ome.zarr")[0]


def test_a_cluster_shares_the_work(inputs, out, small_slabs, monkeypatch):
    from distributed import Client, get_worker

    write_field(zarr.open_group(inputs / "a.zarr", mode="w"), FIELDS["A/1/0"])
    write = zarr.Array.__setitem__

    def only_on_a_worker(array, region, values):
        get_worker()
        write(array, region, values)

    monkeypatch.setattr(zarr.Array, "__setitem__", only_on_a_worker)
    with Client(processes=False, dashboard_address=None, n_workers=1):
        report = equalize_files(inputs, out, "he", format="ome.zarr", axes=None)
    assert report.status[0] == "written", report.error[0]
    expected = hq.equalize(FIELDS["A/1/0"], "he", channel_axis=0, axes=None)
    assert equal(zarr.open_group(report.output[0], mode="r")["s0"][:], expected)
