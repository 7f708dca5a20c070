"""Settings for each channel, and for each image."""

import json

import numpy as np
import pytest
import tifffile
from helpers import equal, picture, stack

import napari_histeq as hq
from napari_histeq import equalize_files
from napari_histeq._matching import match_channels
from napari_histeq.files.batch import equalize_each
from napari_histeq.files.formats import read
from napari_histeq.files.recipe import Recipe

DNA = stack(2)
ACTIN = stack(2)[::-1] // 9
ZCYX = np.stack([DNA, ACTIN], axis=1)


def write_ome(path, image=ZCYX, names=("DNA", "Actin"), **more):
    tifffile.imwrite(path, image, metadata={"axes": "ZCYX", "Channel": {"Name": names}, **more})


def channels_of(path):
    return tifffile.imread(path).swapaxes(0, 1)


@pytest.mark.parametrize(
    ("keys", "names", "expected"),
    [
        (["DNA", 0], ["Actin", "DNA"], [0, "DNA"]),
        (["DNA", 1], ["Actin", "DNA"], [None, "DNA"]),
        (["a :: DNA", "a :: Actin"], ["Actin", "dna"], ["a :: Actin", "a :: DNA"]),
        (["DNA"], ["b :: Actin", "b :: DNA"], [None, "DNA"]),
        (["DNA :: a", "GFP :: a"], ["GFP", "DNA"], ["GFP :: a", "DNA :: a"]),
        (["DNA :: a", "GFP :: a"], ["GFP :: b", "DNA :: b"], ["GFP :: a", "DNA :: a"]),
        (["a [1]", "a"], [None, None], ["a", "a [1]"]),
        (["a [2]", "a [1]"], ["b [1]", "b [2]"], ["a [1]", "a [2]"]),
        (["DNA [1]"], ["DNA", "Actin"], ["DNA [1]", None]),
        (["DNA [1]", "GFP [1]"], ["DNA", "Actin"], ["DNA [1]", None]),
        (["DNA"], ["DNA", "DNA"], [None, None]),
        (["DNA", "GFP"], ["Actin", "DNA"], [None, "DNA"]),
        (["DNA", "GFP"], [None, None, None], [None, None, None]),
    ],
)
def test_keys_are_matched_by_name_or_number(keys, names, expected):
    matches = match_channels(keys, names)
    assert (matches.keys, matches.by_order) == (expected, False)
    assert matches.unused == [key for key in keys if key not in expected]


@pytest.mark.parametrize("names", [[None, None], ["405", "488"]])
def test_names_that_are_no_help_are_matched_by_order(names):
    matches = match_channels(["DNA", "GFP"], names)
    assert (matches.keys, matches.unused, matches.by_order) == (["DNA", "GFP"], [], True)


def test_an_entry_overrides_the_call(inputs, out, either_way):
    write_ome(inputs / "a.ome.tif")
    labels = {"axes": "ZCYX", "Labels": ["DNA", "Actin"] * 2}
    tifffile.imwrite(inputs / "b.tif", ZCYX, imagej=True, metadata=labels)
    per_channel = {"DNA": {"depth": 1}, 1: {"method": "stretch"}, "GFP": {}}
    for status in ("written", "kept"):
        report = equalize_files(inputs, out, "rmshe", depth=3, axes=None, per_channel=per_channel)
        assert report.status.tolist() == [status] * 2
        assert report.note.tolist() == ["No channel matches 'GFP'."] * 2
    for output in report.output:
        dna, actin = channels_of(output)
        assert equal(dna, hq.equalize(DNA, "rmshe", depth=1, axes=None))
        assert equal(actin, hq.equalize(ACTIN, "stretch", axes=None))
    recorded = json.loads(read(out / "b.tif").record)["per_channel"]
    assert (recorded["DNA"]["parameters"]["depth"], recorded["1"]["method"]) == (1, "stretch")
    assert set(equalize_files(inputs, out, "rmshe", depth=3, axes=None).status) == {"failed"}


def test_masks_and_references_are_divided_among_the_channels(inputs, out):
    write_ome(inputs / "a.ome.tif")
    keywords = {"mask": ZCYX.mean(axis=(0, 2, 3), keepdims=True) < ZCYX, "reference": ZCYX[0] * 2}
    equalize_files(inputs, out, "match", per_channel={"DNA": {}}, **keywords)
    expected = hq.equalize(ZCYX, "match", channel_axis=1, **keywords)
    assert equal(tifffile.imread(out / "a.ome.tif"), expected)


def test_with_no_method_each_channel_needs_an_entry(inputs, out):
    write_ome(inputs / "a.ome.tif", ZCYX[:, ::-1], ["Actin", "DNA"])
    write_ome(inputs / "b.ome.tif", names=["DNA", "GFP"])
    write_ome(inputs / "c.ome.tif", names=["405", "488"])
    dna = hq.fit(DNA, "he", axes=None)
    actin = hq.fit(ACTIN, "bbhe", axes=None)
    per_channel = {"x :: DNA": {"method": dna}, "x :: Actin": {"method": actin}}
    report = equalize_files(inputs, out, None, per_channel=per_channel)
    assert report.status.tolist() == ["written", "failed", "written"]
    assert "Channel 1 (GFP) has no adjustment" in report.error[1]
    assert "by order" in report.note[2]
    assert equal(channels_of(out / "a.ome.tif"), [actin.apply(ACTIN), dna.apply(DNA)])
    assert equal(channels_of(out / "c.ome.tif"), [dna.apply(DNA), actin.apply(ACTIN)])


def test_an_entry_overrides_one_of_a_fit_s_channels(inputs, out):
    write_ome(inputs / "a.ome.tif")
    curves = hq.fit(ZCYX, "he", axes=None, channel_axis=1)
    equalize_files(inputs, out, curves, per_channel={"DNA": {"method": "bbhe"}})
    expected = [hq.equalize(DNA, "bbhe"), curves.apply(ZCYX)[:, 1]]
    assert equal(channels_of(out / "a.ome.tif"), expected)


def test_one_curve_follows_a_channel_s_name(inputs, out):
    write_ome(inputs / "a.ome.tif")
    write_ome(inputs / "b.ome.tif", ZCYX[:, ::-1] // 2, ["Actin", "DNA"])
    equalize_files(inputs, out, "he", one_curve=True, per_channel={"DNA": {"method": "bbhe"}})
    dna = hq.fit([DNA, DNA // 2], "bbhe", axes=None)
    actin = hq.fit([ACTIN, ACTIN // 2], "he", axes=None)
    assert equal(channels_of(out / "a.ome.tif"), [dna.apply(DNA), actin.apply(ACTIN)])
    assert equal(channels_of(out / "b.ome.tif"), [actin.apply(ACTIN // 2), dna.apply(DNA // 2)])


@pytest.mark.parametrize(
    ("method", "per_channel", "complaint"),
    [
        (None, None, "method must be"),
        (None, {0: {}}, r"per_channel\[0\] needs a 'method'"),
        ("he", ["DNA"], "per_channel must be a dict"),
        ("he", {"DNA": "bbhe"}, "must be a dict"),
        ("he", {-1: {}}, "name or its index"),
        ("he", {"DNA": {"depth": 2}}, r"per_channel\['DNA'\]: he has no parameter"),
        ("he", {0: {"channel_axis": 1}}, "channel_axis"),
    ],
)
def test_bad_entries_are_refused_before_any_work(inputs, out, method, per_channel, complaint):
    write_ome(inputs / "a.ome.tif")
    with pytest.raises(TypeError, match=complaint):
        equalize_files(inputs, out, method, per_channel=per_channel)
    assert not out.exists()


def test_a_recipe_can_be_chosen_for_each_image(inputs, out):
    write_ome(inputs / "a.ome.tif", PhysicalSizeZ=2.5)
    with tifffile.TiffWriter(inputs / "b.tif") as writer:
        writer.write(ZCYX[0])
        writer.write(picture())
    seen = []

    def choose(info):
        seen.append(info)
        return Recipe("he", {"channel_axis": 0} if info.axes == "QYX" else {})

    for status in ("written", "kept"):
        assert set(equalize_each(inputs, out, choose).status) == {status}
    info = seen[0]
    assert (info.shape, info.dtype, info.rgb, info.axes) == (ZCYX.shape, "uint16", False, "ZCYX")
    assert (info.scale, info.units) == ((2.5, 1, 1, 1), ("µm", None, None, None))
    assert (info.channel_axis, info.channel_names) == (1, ("DNA", "Actin"))
    assert equal(tifffile.imread(out / "b.tif"), hq.equalize(ZCYX[0], "he", channel_axis=0))
    recorded = json.loads(read(out / "b.tif").record)["images"]
    assert [image["options"] for image in recorded] == [{"channel_axis": 0}, {}]
