"""TIFF as microscopes and scanners write it."""

import json
import struct

import numpy as np
import ome_types
import pytest
import tifffile
from folders import refusals, run_twice, treat
from helpers import equal, picture, stack
from skimage import data

import napari_histeq as hq
from napari_histeq import equalize_files
from napari_histeq.files.formats import read

RGB = data.astronaut()[::4, ::4]
GREY = picture().astype(np.uint16) * 15
TILED = {"tile": (32, 32)}


def he(image, **options):
    return hq.equalize(image, "he", **options)


def shapes(path):
    with tifffile.TiffFile(path) as tiff:
        return [[level.shape for level in series.levels] for series in tiff.series]


@pytest.mark.parametrize("image", [GREY[1:, 3:], RGB], ids=["grey", "rgb"])
@pytest.mark.parametrize(
    ("base", "level"),
    [
        ({"metadata": None}, {"metadata": None, "subfiletype": 1}),
        ({"metadata": None}, {"metadata": None}),
        ({"metadata": None, "subifds": 2}, {"metadata": None, "subfiletype": 1}),
        ({}, {"subfiletype": 1}),
        ({"subifds": 2}, {"subfiletype": 1}),
        ({"subifds": 2}, {"metadata": None, "subfiletype": 1}),
    ],
    ids=str,
)
def test_a_pyramid_with_no_ome_xml_stays_one(inputs, out, either_way, image, base, level):
    with tifffile.TiffWriter(inputs / "a.tif") as writer:
        writer.write(image, resolution=(80, 40), resolutionunit="centimeter", **TILED, **base)
        for step in (2, 4):
            writer.write(image[::step, ::step], **TILED, **level)
    expected = he(image, rgb=image.ndim == 3)
    with tifffile.TiffFile(treat(inputs, out)) as written:
        (series,) = written.series
        for found, step in zip(series.levels, (1, 2, 4), strict=True):
            assert equal(found.asarray(), expected[::step, ::step])
            assert found.keyframe.resolution == pytest.approx((80 / step, 40 / step), rel=0.03)


def test_a_pyramid_may_have_uneven_steps_and_another_image_after_it(inputs, out):
    image = stack(2)
    with tifffile.TiffWriter(inputs / "a.tif") as writer:
        writer.write(image, subifds=2, metadata={"axes": "CYX", "who": "first"}, **TILED)
        writer.write(image[:, ::2, ::2], subfiletype=1, **TILED)
        writer.write(image[:, :10, :12], subfiletype=1, **TILED)
        writer.write(RGB, metadata={"who": "second"})
    output = treat(inputs, out)
    assert [each.level_sizes for each in read(out / output).images] == [((24, 28), (10, 12)), ()]
    with tifffile.TiffFile(output) as written:
        assert written.shaped_metadata[-1]["who"] == "second"


@pytest.mark.parametrize("storage", [{}, TILED], ids=str)
def test_a_smaller_page_of_another_picture_is_an_image_of_its_own(inputs, out, storage):
    pages = [picture(), data.moon()[::8, ::8]]
    with tifffile.TiffWriter(inputs / "a.tif") as writer:
        for page in pages:
            writer.write(page, metadata=None, **storage)
    output = treat(inputs, out)
    for index, page in enumerate(pages):
        assert equal(tifffile.imread(output, series=index), he(page))


@pytest.mark.parametrize("byteorder", "<>")
def test_tags_that_say_how_to_show_the_pixels_stay(inputs, out, either_way, byteorder):
    tags = [
        (274, "H", 1, 6, False),
        (315, "s", 0, "Somebody", True),
        (318, "2I", 2, (1, 3, 1, 4), True),
        (33550, "d", 3, (0.5, 0.25, 0), True),
        (281, "H", 1, 3825, True),
        (65001, "s", 0, "private", True),
    ]
    text = "Gain 2, 5 µm".encode()
    tifffile.imwrite(
        inputs / "a.tif", stack(5), byteorder=byteorder, description=text, extratags=tags
    )
    report = run_twice(inputs, out)
    with tifffile.TiffFile(out / "a.tif") as written:
        first = written.pages.first
        assert [first.tags.valueof(tag[0]) for tag in tags] == [
            *(tag[3] for tag in tags[:4]),
            None,
            None,
        ]
        assert written.pages[4].aspage().tags.valueof(274) == 6
        assert first.description == text.decode()
        assert written.series[0].shape == stack(5).shape
    assert report.note[0] == "These tags were dropped: 65001."


def overwrite_tag_code(path, code, new_code):
    with tifffile.TiffFile(path) as tiff:
        offset = tiff.pages.first.tags[code].offset
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(struct.pack("<H", new_code))


def test_what_a_file_does_not_say_is_not_invented(inputs, out):
    tifffile.imwrite(inputs / "a.tif", GREY, metadata=None)
    for code in (262, 282, 283, 296):
        overwrite_tag_code(inputs / "a.tif", code, 65000 + code)
    with tifffile.TiffFile(treat(inputs, out)) as written:
        assert written.pages.first.resolutionunit == tifffile.RESUNIT.NONE
        assert written.pages.first.photometric == tifffile.PHOTOMETRIC.MINISBLACK


def metamorph_tags(planes=1):
    """UIC tags with 0.25 µm pixels and 2 µm steps. Their values are in the file's own pixels."""
    entries = (3, 1, 4, 0, 5, 0, 6, 0)
    steps = (2, 1, 2451545, 0, 2451545, 0) * planes
    return [(33628, "I", len(entries), entries, True), (33629, "2I", planes * 3, steps, True)]


def write_metamorph(path, image):
    """Write a stack as MetaMorph does: one page, and tags that point to their values."""
    planes = len(image)
    tifffile.imwrite(path, image, truncate=True, extratags=metamorph_tags(planes))
    overwrite_tag_code(path, 270, 269)
    with tifffile.TiffFile(path, is_stk=False) as tiff:
        uic1, uic2 = (tiff.pages.first.tags[code] for code in (33628, 33629))
    with path.open("r+b") as file:
        end = file.seek(0, 2)
        file.write(struct.pack("<III3s", 1, 4, 3, b"um"))
        for offset, values in [
            (uic1.offset + 4, [4]),
            (uic2.offset + 4, [planes]),
            (uic1.valueoffset, [3, 1, 4, end, 5, end, 6, end + 8]),
        ]:
            file.seek(offset)
            file.write(struct.pack(f"<{len(values)}I", *values))


def text_tag(code, text):
    return {"extratags": [(code, "B", len(text.encode()), text.encode(), True)]}


METASERIES = "".join(
    f'<prop id="spatial-calibration-{name}" type="{kind}" value="{value}"/>'
    for name, kind, value in [
        ("state", "bool", "on"),
        ("x", "float", 0.25),
        ("y", "float", 0.25),
        ("units", "string", "um"),
    ]
)


@pytest.mark.parametrize(
    "vendor",
    [
        text_tag(34682, "[Scan]\r\nPixelWidth=2.5e-007\r\nPixelHeight=2.5e-007\r\n"),
        text_tag(34118, "0\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 250.0 nm\r\n"),
        # These two are for a width of 1,024 pixels, and the image has 128.
        text_tag(34118, "0\r\nAP_PIXEL_SIZE\r\nPixel Size = 0.03125 µm\r\n"),
        text_tag(34118, "0\r\n0\r\n0\r\n3.125e-008\r\n"),
        {
            "extratags": [
                *[(code, "s", 0, "µm".encode("latin-1"), True) for code in (65003, 65004)],
                *[(code, "d", 1, 0.25, True) for code in (65009, 65010)],
            ]
        },
        {
            "software": "MetaSeries",
            "description": f"<MetaData><PlaneInfo>{METASERIES}</PlaneInfo></MetaData>",
        },
        None,
    ],
    ids=[
        "FEI",
        "Zeiss",
        "older Zeiss",
        "oldest Zeiss",
        "DigitalMicrograph",
        "MetaSeries",
        "MetaMorph",
    ],
)
def test_a_pixel_size_that_only_a_vendor_s_tag_holds_stays(inputs, out, vendor):
    if vendor is None:
        write_metamorph(inputs / "a.tif", stack(1))
    else:
        tifffile.imwrite(inputs / "a.tif", GREY, metadata=None, resolution=(72, 72), **vendor)
    with tifffile.TiffFile(treat(inputs, out)) as written:
        assert written.pages.first.get_resolution("micrometer") == pytest.approx((4, 4))


def test_an_olympus_pixel_size_on_the_second_page_stays(inputs, out):
    start = 200_000
    sis = struct.pack("<4s6x5h6x32sHhhI", b"SIS0", 0, 0, 1, 0, 100, b"", 1, 1, 0, start)
    with tifffile.TiffWriter(inputs / "a.tif") as writer:
        writer.write(RGB, metadata=None)
        writer.write(GREY, metadata=None, extratags=[(33560, "B", len(sis), sis, True)])
    with (inputs / "a.tif").open("r+b") as file:
        file.seek(start)
        file.write(struct.pack("<10xhdd8xd68x", -9, 250, 250, 1))
    with tifffile.TiffFile(treat(inputs, out)) as written:
        assert written.pages[1].get_resolution("micrometer") == pytest.approx((4, 4))


def test_a_vendor_s_description_stays_as_it_is(inputs, out):
    text = '<TemReporter><Magnification unit="x">500</Magnification></TemReporter>'
    tifffile.imwrite(inputs / "a.tif", stack(5), description=text, metadata=None)
    assert tifffile.tiffcomment(treat(inputs, out)) == text


def test_a_metamorph_stack_becomes_ome_tiff(inputs, out, either_way):
    write_metamorph(inputs / "a.stk", stack(5))
    output = treat(inputs, out)
    assert output == str(out / "a.ome.tif")
    assert equal(tifffile.imread(output), he(stack(5)))
    pixels = ome_types.from_tiff(output, validate=True).images[0].pixels
    assert (pixels.size_z, pixels.physical_size_z, pixels.physical_size_x) == (5, 2, 0.25)


def write_lsm(path, zcyx, names, colours):
    """Write Zeiss's layout: a page of channels for each slice, each followed by a thumbnail."""
    info = np.zeros(1, tifffile.TIFF.CZ_LSMINFO)
    sizes = dict(zip(("Z", "Channels", "Y", "X"), zcyx.shape, strict=True)) | {"Time": 1}
    for axis, size in sizes.items():
        info[f"Dimension{axis}"] = size
    info["MagicNumber"], info["StructureSize"] = 0x0400494C, info.nbytes
    info["VoxelSizeX"], info["VoxelSizeY"], info["VoxelSizeZ"] = 1e-7, 1e-7, 5e-7
    info["OffsetChannelColors"] = start = 200_000
    tag = (34412, "B", info.nbytes, info.tobytes(), True)
    layout = {"photometric": "rgb", "planarconfig": "separate", "metadata": None}
    with tifffile.TiffWriter(path) as writer:
        for channels in zcyx:
            writer.write(channels, extratags=[tag], **layout)
            writer.write(np.zeros((3, 8, 8), np.uint8), subfiletype=1, **layout)
    texts = b"".join(struct.pack("<I", len(name) + 1) + name.encode() + b"\0" for name in names)
    rgba = bytes(value for colour in colours for value in (*colour, 0))
    names_at = 24 + len(rgba)
    head = struct.pack("<6I", names_at + len(texts), len(names), len(names), 24, names_at, 0)
    with path.open("r+b") as file:
        file.seek(start)
        file.write(head + rgba + texts)


def test_an_lsm_file_keeps_its_channels(inputs, out, either_way):
    zcyx = np.stack([stack(2), stack(2) // 3, stack(2)[::-1]], axis=1)
    colours = [(0, 0, 255), (0, 255, 0), (255, 0, 255)]
    write_lsm(inputs / "a.lsm", zcyx, ["DNA", "GFP", "Cy5"], colours)
    report = run_twice(inputs, out)
    assert equal(tifffile.imread(out / "a.ome.tif"), he(zcyx, channel_axis=1))
    (image,) = ome_types.from_tiff(out / "a.ome.tif", validate=True).images
    assert [channel.name for channel in image.pixels.channels] == ["DNA", "GFP", "Cy5"]
    assert [channel.color.as_rgb_tuple() for channel in image.pixels.channels] == colours
    assert (image.pixels.physical_size_x, image.pixels.physical_size_z) == (0.1, 0.5)
    assert "thumbnail" in report.note[0]


def test_slides_become_ome_pyramids_without_their_labels(inputs, out, either_way):
    aperio = {"description": "Aperio Image Library\n|AppMag = 20|MPP = 0.5", "metadata": None}
    with tifffile.TiffWriter(inputs / "a.svs") as writer:
        writer.write(RGB, compression="jpeg", **TILED, **aperio)
        writer.write(RGB[::8, ::8], **aperio)
        writer.write(RGB[::4, ::4], compression="jpeg", **TILED, **aperio)
        writer.write(RGB[:20, :30], subfiletype=1, **aperio)
    akoya = {"software": "PerkinElmer-QPI", "metadata": None, "resolutionunit": "centimeter"}
    with tifffile.TiffWriter(inputs / "b.qptiff") as writer:
        for name in ("DAPI", "CD8"):
            text = f"<PerkinElmer><Name>{name}</Name><Color>0,0,255</Color></PerkinElmer>"
            writer.write(GREY, description=text, resolution=(20_000, 20_000), **TILED, **akoya)
    report = run_twice(inputs, out)
    assert shapes(out / "a.ome.tif") == [[(128, 128, 3), (32, 32, 3)]]
    assert equal(
        tifffile.imread(out / "a.ome.tif"), he(tifffile.imread(inputs / "a.svs"), rgb=True)
    )
    assert "Its label image was dropped." in report.note[0]
    slide, stained = (ome_types.from_tiff(each).images[0].pixels for each in report.output)
    assert (slide.physical_size_x, stained.physical_size_x) == (0.5, 0.5)
    assert [channel.name for channel in stained.channels] == ["DAPI", "CD8"]


@pytest.mark.parametrize("count", [3, 4])
def test_planes_that_were_saved_as_rgb_can_be_channels(inputs, out, count):
    image = stack(count)
    tifffile.imwrite(inputs / "a.tif", image, photometric="rgb", planarconfig="separate")
    assert "read as RGB; channel_axis=0" in run_twice(inputs, out / "rgb").note[0]
    assert run_twice(inputs, out, channel_axis=0).note[0] == ""
    assert equal(tifffile.imread(out / "a.tif"), he(image, channel_axis=0))


def ome_xml(images, uuid=None, size_z=1):
    """OME-XML for images, each a list of the names of the files with its planes."""
    body = ""
    for index, names in enumerate(images):
        planes = "".join(
            f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
            f'<UUID FileName="{name}">urn:uuid:{name}</UUID></TiffData>'
            for z, name in enumerate(names)
        )
        body += (
            f'<Image ID="Image:{index}" Name="Pos{index}"><Pixels ID="Pixels:{index}" '
            f'DimensionOrder="XYZCT" Type="uint16" SizeX="128" SizeY="128" SizeZ="{size_z}" '
            f'SizeC="1" SizeT="1" PhysicalSizeX="{index + 2}">{planes}</Pixels></Image>'
        )
    return as_ome(body, uuid)


def as_ome(body, uuid):
    attribute = f' UUID="urn:uuid:{uuid}"' if uuid else ""
    return f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"{attribute}>{body}</OME>'


def write_set(inputs, xml):
    pointer = '<BinaryOnly MetadataFile="a.ome.tif" UUID="urn:uuid:a.ome.tif"/>'
    tifffile.imwrite(inputs / "a.ome.tif", GREY, description=xml, metadata=None)
    binary_only = as_ome(pointer, "b.ome.tif")
    tifffile.imwrite(inputs / "b.ome.tif", GREY.T, description=binary_only, metadata=None)


def test_an_ome_set_with_one_image_over_its_files_is_refused_whole(inputs, out):
    write_set(inputs, ome_xml([["a.ome.tif", "b.ome.tif"]], "a.ome.tif", size_z=2))
    first, second = refusals(inputs, out)
    assert first == second
    assert "in other files" in first


def test_an_ome_set_with_an_image_in_each_file_is_written_whole(inputs, out):
    write_set(inputs, ome_xml([["a.ome.tif"], ["b.ome.tif"]], "a.ome.tif"))
    images = [ome_types.from_tiff(each).images for each in run_twice(inputs, out).output]
    assert [(one.name, one.pixels.physical_size_x) for (one,) in images] == [
        ("Pos0", 2),
        ("Pos1", 3),
    ]
    assert equal(tifffile.imread(out / "b.ome.tif"), he(GREY.T))
    assert "OME-XML is missing" in run_twice(moved(inputs / "b.ome.tif"), out / "alone").note[0]


def moved(path):
    (path.parent / "moved").mkdir()
    return path.rename(path.parent / "moved" / path.name)


def test_a_renamed_micro_manager_file(inputs, out):
    for name, files in [("one", ["Pos0.ome.tif"] * 2), ("two", ["Pos0.ome.tif", "Pos1.ome.tif"])]:
        xml = ome_xml([[each] for each in files])
        tifffile.imwrite(inputs / f"{name}.ome.tif", GREY, description=xml, metadata=None)
    report = equalize_files(inputs, out, "he")
    assert report.status.tolist() == ["written", "failed"]
    assert len(shapes(out / "one.ome.tif")) == 2
    assert "give it back its name, such as Pos0.ome.tif" in report.error[1]


def test_ome_planes_keep_their_times_and_positions(inputs, out):
    planes = {"DeltaT": [0.5, 1.5, 2.5, 3.5], "PositionX": [7.0] * 4}
    metadata = {"axes": "TCYX", "Plane": planes, "CommentAnnotation": "Dish 2"}
    tifffile.imwrite(inputs / "a.ome.tif", stack().reshape(2, 2, 48, 56), metadata=metadata)
    report = run_twice(inputs, out)
    before, after = (
        ome_types.from_tiff(folder / "a.ome.tif", validate=True).images[0].pixels.planes
        for folder in (inputs, out)
    )
    assert before == after
    assert report.note[0] == "These parts of its OME-XML were dropped: annotations."


def test_extra_samples_stay_as_they_are(inputs, out, either_way):
    extras = np.dstack([picture(), picture().T] * 2)
    tifffile.imwrite(
        inputs / "a.tif", np.dstack([RGB, extras]), photometric="rgb", planarconfig="contig"
    )
    assert "4 extra samples" in run_twice(inputs, out).note[0]
    assert equal(tifffile.imread(out / "a.tif"), np.dstack([he(RGB, rgb=True), extras]))


@pytest.mark.parametrize("storage", [{}, {"compression": "zlib"}, TILED], ids=str)
@pytest.mark.parametrize("index", [np.s_[..., None], np.s_[:, None, :, :, None, None]], ids=str)
def test_axes_of_length_one(inputs, out, either_way, storage, index):
    image = np.tile(stack(5), (2, 2))
    tifffile.imwrite(inputs / "a.tif", image[index], photometric="minisblack", **storage)
    assert equal(tifffile.imread(treat(inputs, out)), he(image)[index])


def test_premultiplied_colours_stay_within_their_alpha(inputs, out, either_way):
    alpha = np.broadcast_to(np.linspace(0, 255, 128).astype(np.uint8), (128, 128))
    colours = (RGB // 3 * (alpha[..., None] / 255)).round().astype(np.uint8)
    tifffile.imwrite(inputs / "a.tif", np.dstack([colours, alpha]), extrasamples=["assocalpha"])
    with tifffile.TiffFile(treat(inputs, out)) as written:
        assert written.pages.first.extrasamples == (tifffile.EXTRASAMPLE.ASSOCALPHA,)
        result = written.asarray()
    assert equal(result[..., 3], alpha)
    assert (result[..., :3] <= result[..., 3:]).all()
    assert result[..., :3].mean() > 2 * colours.mean()


def test_a_stale_description_or_a_damaged_private_tag_does_not_stop_a_file(inputs, out):
    stale = json.dumps({"shape": [500, 300]})
    tifffile.imwrite(inputs / "a.tif", GREY, description=stale, metadata=None)
    tifffile.imwrite(inputs / "b.tif", GREY, extratags=[(65001, "H", 1, 7, True)])
    content = (inputs / "b.tif").read_bytes()
    entry = struct.pack("<HH", 65001, 3)
    (inputs / "b.tif").write_bytes(content.replace(entry, struct.pack("<HH", 65001, 99), 1))
    report = run_twice(inputs, out)
    assert all(equal(tifffile.imread(output), he(GREY)) for output in report.output)
    assert "description" in report.note[0]
    assert "65001 is damaged" in report.note[1]


def test_imagej_s_calibration_of_grey_values_goes_unless_it_only_signs_them(inputs, out):
    functions = {"a": {"cf": 0, "c0": 2.5, "c1": 0.1}, "b": {"cf": 0, "c0": -32768, "c1": 1}}
    for name, function in functions.items():
        tifffile.imwrite(inputs / f"{name}.tif", GREY, imagej=True, metadata=function)
    report = run_twice(inputs, out)
    found = []
    for output in report.output:
        with tifffile.TiffFile(output) as written:
            found.append(written.imagej_metadata.get("c0"))
    assert found == [None, -32768]
    assert [bool(note) for note in report.note] == [True, False]


def test_unequal_pixel_sizes_keep_their_axes(tmp_path):
    pixels = np.arange(48, dtype=np.uint8).reshape(6, 8)
    tifffile.imwrite(tmp_path / "a.tif", pixels, resolution=(100, 400), resolutionunit="CENTIMETER")
    report = hq.equalize_files(tmp_path / "a.tif", tmp_path / "out", "he", format="ome.tif")
    with tifffile.TiffFile(report.output[0]) as tiff:
        sizes = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
        assert tiff.pages[0].resolution == pytest.approx((100, 400))
    assert sizes["PhysicalSizeX"] == pytest.approx(4 * sizes["PhysicalSizeY"])
