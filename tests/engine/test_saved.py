"""Fits of several images, and fits in files."""

import json
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from helpers import equal, every_global_method, needs, picture, stack, stored

import napari_histeq as hq
from napari_histeq.adjustment import saved

FORMAT_1 = Path(__file__).with_name("format_1.json")
FORMAT_2 = Path(__file__).with_name("format_2.json")
FORMAT_3 = Path(__file__).with_name("format_3.json")


@every_global_method
@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_a_list_is_pooled(method, dtype):
    whole = (stack().reshape(-1, 56) * 1.37).astype(dtype)
    parts = [whole[:0], whole[:7], da.from_array(whole[7:103].reshape(2, 48, 56), 20), whole[103:]]
    fitted = hq.fit(parts, method, axes=None, **needs(method, whole))
    assert equal(fitted.apply(whole), hq.equalize(whole, method, **needs(method, whole)))


def test_a_list_keeps_channels_apart_and_takes_options():
    image = np.stack([stack(), stack() // 5], axis=-1)
    options = {"axes": None, "channel_axis": -1, "value_range": ("1%", "99%"), "ignore": 500}
    options["mask"] = np.arange(56)[:, None] > 9
    fitted = hq.fit([image[:3], image[3]], "auto", **options)
    assert equal(fitted.apply(image), hq.equalize(image, "auto", **options))


def test_a_list_of_lazy_images_is_read_once():
    parts = [stored(stack()[0], (48, 56)), stored(stack()[1, :9], (9, 56))]
    hq.fit(parts, "bbhe", axes=None)
    assert [len(each.store.reads) for each in parts] == [1, 1]


def test_a_list_of_like_slices_is_still_a_stack():
    assert equal(hq.fit(list(stack()), "bbhe").apply(stack()), hq.equalize(stack(), "bbhe"))


def test_lists_that_cannot_share_a_curve():
    with pytest.raises(ValueError, match="axes=None"):
        hq.fit([picture(), picture()[1:]], "he")
    with pytest.raises(ValueError, match="uint8 and of uint16"):
        hq.fit([picture(), stack()], "he", axes=None)
    with pytest.raises(ValueError, match="4 channels and of uint16 in 3 channels"):
        hq.fit([stack(), stack(3)], "he", axes=None, channel_axis=0)


NOISE = np.random.default_rng(0).random((2, 48, 56))
CASES = {
    "slices": (np.concatenate([stack(2), 0 * stack(1)]), {"ignore": [0, np.nan]}),
    "grid": (picture().astype(np.uint16) * 257, {"dtype": np.float32, "value_range": (99, 60000)}),
    "spike": (np.where(NOISE < 0.3, 0, NOISE).astype(np.float32), {"axes": None}),
    "decades": (np.exp(20 * NOISE[0]), {}),
    "huge": (stack(1).astype(np.uint64) + 2**63, {}),
    "channels": (stack(2), {"channel_axis": 0, "bins": 50}),
    "colour": (np.moveaxis(stack(3), 0, -1), {"rgb": True, "colour": "value"}),
}


@pytest.mark.parametrize("method", ["auto", "balanced", "he", "stretch", "bpdhe", "match"])
@pytest.mark.parametrize("case", CASES)
def test_a_loaded_fit_gives_the_same_pixels(tmp_path, method, case):
    image, options = CASES[case]
    given = {"reference": image // 2 + 1} if method == "match" else {}
    fitted = hq.fit(image, method, **options, **given)
    fitted.save(tmp_path / "fit.json")
    loaded = hq.load_fit(str(tmp_path / "fit.json"))
    for other in (image, image + 3, image.astype(np.float64) * 1.01):
        found, expected = loaded.apply(other), fitted.apply(other)
        assert (found.dtype, found.tobytes()) == (expected.dtype, expected.tobytes())


def test_format_1_opens():
    found = hq.load_fit(FORMAT_1).apply(np.array([[5, 10, 11, 12, 13, 20, 60]], np.uint16))
    assert found.tolist() == [[5, 14, 11, 16, 18, 20, 60]]


def test_format_2_opens():
    image = np.array([[5, 10, 11, 12, 13, 20, 60]], np.uint16)
    assert hq.load_fit(FORMAT_2, "DNA").apply(image).tolist() == [[5, 14, 11, 16, 18, 20, 60]]
    found = hq.load_fit(FORMAT_2, layer="actin").apply(image)
    assert found.dtype == np.uint8
    assert found.tolist() == [[0, 102, 26, 153, 204, 255, 255]]


@pytest.mark.parametrize(
    ("layer", "words"),
    [
        (None, r"'DNA', 'actin', 'phase'. Choose one, as in load_fit\(path, layer='DNA'\)"),
        ("dna", "no layer 'dna'. It has 'DNA', 'actin', 'phase'"),
        ("phase", "no curve for 'phase'"),
    ],
)
def test_a_layer_never_gets_the_curve_of_another(layer, words):
    with pytest.raises(ValueError, match=words):
        hq.load_fit(FORMAT_2, layer)


def test_a_name_is_needed_only_to_tell_curves_apart(tmp_path):
    path = tmp_path / "fit.json"
    one = hq.load_fit(FORMAT_1, layer="any").to_data()
    other = hq.fit(picture(), "he").to_data()
    saved.write_saved(path, {"layers": [{"name": name, "fit": one} for name in "ab"]})
    assert hq.load_fit(path).to_data() == one
    saved.write_saved(path, {"layers": [{"name": "a", "fit": fit} for fit in (one, other)]})
    with pytest.raises(ValueError, match="several layers named 'a'"):
        hq.load_fit(path, "a")
    with pytest.raises(TypeError, match="layer must be a layer's name"):
        hq.load_fit(path, 0)


@pytest.mark.parametrize(
    ("given", "wanted", "version"),
    [("uint16", None, 1), ("uint16", "float32", 1), ("uint8", "uint8", 1), ("uint16", "uint8", 2)],
)
def test_the_oldest_format_that_holds_a_fit_is_written(tmp_path, given, wanted, version):
    hq.fit(picture().astype(given), "he", dtype=wanted).save(tmp_path / "fit.json")
    written = json.loads((tmp_path / "fit.json").read_bytes())
    assert written["version"] == version
    assert set(written) == {"format", "version", "fit" if version == 1 else "layers"}


@pytest.mark.parametrize(
    ("method", "options", "version"),
    [
        ("auto", {"rgb": True}, 3),
        ("he", {"rgb": True, "colour": "chroma"}, 3),
        ("auto", {"rgb": True, "colour": "luma"}, 1),
        ("he", {"rgb": True}, 1),
        ("auto", {"colour": "chroma"}, 1),
    ],
)
def test_only_chroma_needs_format_3(tmp_path, method, options, version):
    image = np.moveaxis(stack(3), 0, -1)
    hq.fit(image, method, **options).save(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_bytes())["version"] == version
    expected = hq.equalize(image, method, **options)
    assert equal(hq.load_fit(tmp_path / "fit.json").apply(image), expected)


def test_format_3_opens_and_gives_the_same_colours():
    pixels = np.array([[[200, 150, 190], [120, 60, 160], [235, 235, 235]]], np.uint8)
    expected = [[[150, 75, 135], [56, 0, 93], [254, 254, 254]]]
    assert hq.load_fit(FORMAT_3).apply(pixels).tolist() == expected


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_file_that_an_editor_saved_again(tmp_path, encoding, newline):
    path = tmp_path / "fit.json"
    path.write_text(FORMAT_1.read_text("utf-8"), encoding, newline=newline)
    assert hq.load_fit(path).to_data() == hq.load_fit(FORMAT_1).to_data()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (FORMAT_1.read_bytes()[:200], "damaged"),
        (b"", "damaged"),
        (b"\x80\x04\x95pickle", "damaged"),
        (b"[" * 100_000, "damaged"),
        (b'{"a": 1}', "not saved by"),
        (b'{"format": "napari-histeq", "version": 4}', "format 4.*upgrade"),
        (b'{"format": "napari-histeq", "version": 2}', "damaged.*layers"),
        (b'{"format": "napari-histeq", "version": 2, "layers": []}', "damaged.*layers"),
        (b'{"format": "napari-histeq", "version": 2, "layers": [{}]}', "damaged.*no name"),
        (b'{"format": "napari-histeq", "version": 1}', "holds no curve"),
    ],
    ids=range(10),
)
def test_files_that_are_refused(tmp_path, content, words):
    (tmp_path / "fit.json").write_bytes(content)
    with pytest.raises(ValueError, match=rf"fit\.json.*{words}"):
        hq.load_fit(tmp_path / "fit.json")


def places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*path, key))


@pytest.mark.parametrize("wrong", [None, "x", -1, 1e300, 10**400, float("nan"), [], [0], {}, 3])
@pytest.mark.parametrize("file", [FORMAT_1, FORMAT_2], ids=["1", "2"])
def test_any_wrong_value_is_refused_or_gives_a_proper_result(tmp_path, wrong, file):
    image = np.arange(70, dtype=np.uint16)[None]
    refused = []
    for *path, last in list(places(json.loads(file.read_bytes())))[1:]:
        inner = data = json.loads(file.read_bytes())
        for key in path:
            inner = inner[key]
        inner[last] = wrong
        (tmp_path / "fit.json").write_text(json.dumps(data), "utf-8")
        try:
            fitted = hq.load_fit(tmp_path / "fit.json", "actin")
        except ValueError as error:
            refused.append(str(error))
        else:
            assert np.isfinite(fitted.apply(image)).all()
    assert len(refused) > 20
    assert all(text.startswith("fit.json") for text in refused)


def test_too_much_is_neither_saved_nor_read(tmp_path, monkeypatch):
    monkeypatch.setattr(saved, "LARGEST_BYTES", 100)
    with pytest.raises(ValueError, match="too large"):
        hq.load_fit(FORMAT_1)
    with pytest.raises(ValueError, match="axes=None"):
        hq.fit(stack(), "he").save(tmp_path / "fit.json")
    assert not list(tmp_path.iterdir())
