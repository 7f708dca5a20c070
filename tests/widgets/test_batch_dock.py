"""The Batch dock."""

import threading

import pandas as pd
import pytest
import tifffile
from driving import choose, press, said, shows_progress, until
from helpers import equal, stack
from qtpy.QtWidgets import QFileDialog, QProgressBar, QTableWidget

import napari_histeq as hq
from napari_histeq.files import batch

IMAGES = {"a.tif": stack(6), "b.tif": stack(5) // 3}


@pytest.fixture
def folders(tmp_path):
    (tmp_path / "in").mkdir()
    for name, image in IMAGES.items():
        tifffile.imwrite(tmp_path / "in" / name, image)
    return {"input_folder": tmp_path / "in", "output_folder": tmp_path / "out"}


def outputs(widget, **values):
    choose(widget, **values)
    press(widget, "Run")
    widget.wait()
    return [tifffile.imread(f"{widget.output_folder.value}/{name}") for name in IMAGES]


@pytest.mark.windowless
def test_it_starts_from_the_current_settings(dock, folders):
    choose(dock("Enhance contrast"), method="rmshe", depth=3, grey_range="percentiles")
    widget, options = dock("Batch"), {"depth": 3, "value_range": ("0.1%", "99.9%")}
    expected = [hq.equalize(each, "rmshe", axes=None, **options) for each in IMAGES.values()]
    assert all(map(equal, outputs(widget, **folders), expected))
    assert "2 written." in said(widget)
    assert all(map(equal, outputs(widget, scope="slice"), expected))
    assert "2 failed. a.tif: a.tif exists" in said(widget)
    assert equal(outputs(widget, overwrite=True)[0], hq.equalize(stack(6), "rmshe", **options))


@pytest.mark.windowless
def test_one_curve_for_all_files_or_a_saved_one(dock, folders, tmp_path):
    widget, fit = dock("Batch"), hq.fit(list(IMAGES.values()), "he", axes=None)
    found = outputs(widget, method="he", curves="one", **folders)
    assert all(map(equal, found, map(fit.apply, IMAGES.values())))
    (fit := hq.fit(stack()[0], "bbhe")).save(tmp_path / "fit.json")
    widget.load(tmp_path / "fit.json")
    assert all(map(equal, outputs(widget, overwrite=True), map(fit.apply, IMAGES.values())))


@pytest.mark.windowless
def test_the_report_is_on_screen_and_saved(dock, folders, tmp_path, monkeypatch):
    (folders["input_folder"] / "z.tif").write_bytes(b"damaged")
    widget = dock("Batch")
    outputs(widget, **folders)
    table = widget.native.findChild(QTableWidget)
    assert [table.item(row, 0).text() for row in range(3)] == ["z.tif", "a.tif", "b.tif"]
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "r.csv"), ""))
    press(widget, "Save CSV…")
    saved = pd.read_csv(tmp_path / "r.csv")
    assert list(saved.status) == ["written", "written", "failed"]
    assert list(saved.ambe[:2]) == pytest.approx(list(widget.table.ambe[:2]))


@pytest.mark.windowless
def test_progress_and_cancel(dock, folders, qtbot, monkeypatch):
    opened, read = threading.Event(), batch.read

    def held_up(path):
        if path.name == "b.tif":
            opened.wait(60)
        return read(path)

    monkeypatch.setattr(batch, "read", held_up)
    widget = dock("Batch")
    choose(widget, **folders)
    press(widget, "Run")
    until(qtbot, lambda: widget.native.findChild(QProgressBar).value() == 50)
    press(widget, "Cancel")
    assert not shows_progress(widget)
    assert "Run finishes the rest" in said(widget)
    opened.set()
    outputs(widget)
    assert list(widget.table.status) == ["kept", "written"]


@pytest.mark.parametrize(
    ("controls", "words"),
    [
        ({"output_folder": " "}, "Choose a folder to write to"),
        ({"curves": "saved"}, "Choose a curve file"),
        ({"leave_alone": "lowest"}, "list it"),
        ({"grey_range": "contrast_limits"}, "no contrast limits"),
        ({"curves": "one", "method": "clahe"}, "is local"),
    ],
)
@pytest.mark.windowless
def test_what_cannot_be_done_is_refused(dock, folders, errors, controls, words):
    widget = dock("Batch")
    choose(widget, **folders | controls)
    press(widget, "Run")
    widget.wait()
    assert words in errors.pop()
    assert not folders["output_folder"].exists()


@pytest.mark.windowless
def test_a_folder_that_the_released_dock_wrote_counts_as_finished(dock, folders):
    released = {"axes": None, "colour": "value", "value_range": None, "bins": None, "ignore": None}
    hq.equalize_files(*folders.values(), "auto", strength=0.5, **released)
    widget = dock("Batch")
    outputs(widget, **folders)
    assert list(widget.table.status) == ["kept", "kept"]
