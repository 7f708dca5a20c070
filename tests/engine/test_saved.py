"""Fits of several images, and fits in files."""

import json
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from helpers import equal, every_global_method, needs, picture, stack, stored

import napari_histeq as hq
from napari_histeq.engine import saved

FORMAT_1 = Path(__file__).with_name("format_1.json")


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
        (b'{"format": "napari-histeq", "version": 2}', "format 2.*upgrade"),
        (b'{"format": "napari-histeq", "version": 1}', "holds no curve"),
    ],
    ids=range(7),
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
def test_any_wrong_value_is_refused_or_gives_a_proper_result(tmp_path, wrong):
    image, refused = np.arange(70, dtype=np.uint16)[None], []
    for *path, last in list(places(json.loads(FORMAT_1.read_bytes())))[1:]:
        inner = data = json.loads(FORMAT_1.read_bytes())
        for key in path:
            inner = inner[key]
        inner[last] = wrong
        (tmp_path / "fit.json").write_text(json.dumps(data), "utf-8")
        try:
            fitted = hq.load_fit(tmp_path / "fit.json")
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
