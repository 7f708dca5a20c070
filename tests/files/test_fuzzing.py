"""The parsers that are ours give a result or a clear refusal, whatever they are given."""

import io
import json
import struct
import tempfile
from copy import deepcopy
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import picture, stack
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, PngImagePlugin

import napari_histeq as hq
from napari_histeq.adjustment import storage
from napari_histeq.adjustment.settings import Settings
from napari_histeq.files.formats import read

EXAMPLES = 60
seeded = settings(max_examples=EXAMPLES, derandomize=True, database=None, deadline=None)
GREY = stack(1, 16, 16)[0]
RGB = np.dstack([picture()[:16, shift : shift + 16] for shift in (0, 40, 80)])
LONG = 70_000

scalars = st.sampled_from(
    [None, True, 0, 1, -1, 2**31, 2**64, 10**400, 0.5, 1e308, float("nan"), "", "he", "uint8", "O"]
)
values = scalars | st.lists(scalars, max_size=3) | st.dictionaries(st.just("a"), scalars)


def places(document, path=()):
    """Yield the keys that lead to each value of a document, but only a long list's first few."""
    if isinstance(document, dict | list):
        for key in document if isinstance(document, dict) else range(min(len(document), 2)):
            yield (*path, key)
            yield from places(document[key], (*path, key))


def at(document, path):
    for key in path:
        document = document[key]
    return document


def damaged(data, document):
    """Return a document with one of its values removed or replaced."""
    document = deepcopy(document)
    *path, key = data.draw(st.sampled_from(list(places(document))))
    if data.draw(st.integers(0, 4)):
        at(document, path)[key] = data.draw(values)
    else:
        del at(document, path)[key]
    return document


@cache
def saved_documents():
    spiky = np.where(GREY > 2000, GREY, 0).astype(np.float32) ** 3
    layers = [
        storage.SavedLayer("a", Settings(), hq.fit(GREY, "he", ignore=[0])),
        storage.SavedLayer("b", Settings(method="clahe")),
    ]
    with tempfile.TemporaryDirectory() as folder:
        storage.write_file(Path(folder, "0"), layers)
        storage.write_file(Path(folder, "1"), layers[1:])
        hq.fit(spiky, "auto").save(Path(folder, "2"))
        hq.fit(RGB, "auto", rgb=True).save(Path(folder, "3"))
        return [json.loads(Path(folder, name).read_text()) for name in "0123"]


def check_is_clear(report):
    (row,) = report.to_dict("records")
    assert row["status"] != "failed" or "unforeseen" not in row["error"], row["error"]
    return row


@seeded
@given(st.data())
def test_saved_files(data):
    number = data.draw(st.integers(0, 3))
    document = damaged(data, saved_documents()[number])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "a.json").write_text(json.dumps(document))
        tifffile.imwrite(folder / "a.tif", RGB if number == 3 else GREY)
        try:
            report = hq.equalize_files(folder, folder / "out", settings=folder / "a.json")
        except ValueError as refusal:
            assert "a.json" in str(refusal)  # noqa: PT017  (It need not be refused.)
        else:
            check_is_clear(report)


def test_no_list_of_a_saved_file_can_be_absurdly_long(tmp_path):
    document = saved_documents()[0]
    lists = [path for path in places(document) if isinstance(at(document, path), list)]
    assert {"layers", "shape", "ignore", "curves", "offsets"} <= {path[-1] for path in lists}
    for *path, key in lists:
        changed = deepcopy(document)
        filler = {"layers": {"name": "a", "settings": {}}, "curves": None}.get(key)
        numbers = list(range(2**40, 2**40 + LONG))
        at(changed, path)[key] = [filler] * LONG if key in ("layers", "curves") else numbers
        (tmp_path / "a.json").write_text(json.dumps(changed))
        for load in (storage.read_file, lambda path: hq.load_fit(path, "a")):
            with pytest.raises(ValueError, match=r"^a\.json is damaged.{,200}$"):
                load(tmp_path / "a.json")


@cache
def output_record():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tifffile.imwrite(folder / "a.tif", GREY)
        output = hq.equalize_files(folder, folder / "out", "auto", bins=99).output[0]
        return json.loads(read(Path(output)).record)


@seeded
@given(st.data())
def test_the_record_of_an_output_that_exists(data):
    record = damaged(data, output_record() | {"format": 2, "reader": "a", "per_channel": {}})
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "out").mkdir()
        tifffile.imwrite(folder / "a.tif", GREY)
        tifffile.imwrite(folder / "out" / "a.tif", GREY, metadata={"histeq": record})
        row = check_is_clear(hq.equalize_files(folder, folder / "out", "auto", recursive=True))
        assert row["error"].startswith("The output a.tif")


KINDS = [b"IHDR", b"PLTE", b"tRNS", b"tEXt", b"zTXt", b"iTXt", b"pHYs", b"eXIf", b"acTL", b"abCd"]
contents = st.binary(max_size=14) | st.binary(max_size=6).map(lambda text: b"histeq\0" + text)


@seeded
@given(
    image=st.sampled_from(["L", "P", "RGB", "I;16"]),
    chunks=st.lists(st.tuples(st.sampled_from(KINDS), contents), min_size=1, max_size=3),
    place=st.sampled_from([33, -12]),
    length=st.none() | st.integers(0, 2**32 - 1),
)
def test_png_chunks(image, chunks, place, length):
    encoded = io.BytesIO()
    Image.fromarray(RGB[..., 0]).convert(image).save(encoded, "PNG")
    added = io.BytesIO()
    for kind, data in chunks:
        PngImagePlugin.putchunk(added, kind, data)
    if length is not None:
        added.seek(0)
        added.write(struct.pack(">I", length))
    content = encoded.getvalue()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "a.png").write_bytes(content[:place] + added.getvalue() + content[place:])
        row = check_is_clear(hq.equalize_files(folder, folder / "out", "he"))
        if row["status"] == "written":
            with Image.open(row["output"]) as output:
                assert np.asarray(output).shape[:2] == RGB.shape[:2]
            assert hq.equalize_files(folder, folder / "out", "he").status[0] == "kept"
