"""Output folders that the first release wrote, which `first_release` holds with their inputs."""

import shutil
from pathlib import Path

import pytest
import tifffile

from napari_histeq import equalize_files

STORED = Path(__file__).with_name("first_release")
INPUTS = STORED / "in"


@pytest.fixture
def run(out):
    """Give a function that runs into a copy of a stored folder, which must not change."""

    def run(folder, inputs, method, **keywords):
        shutil.copytree(STORED / folder, out, dirs_exist_ok=True)
        report = equalize_files(inputs, out, method, **keywords)
        for stored in (STORED / folder).iterdir():
            assert (out / stored.name).read_bytes() == stored.read_bytes()
        return report

    return run


@pytest.mark.parametrize("keywords", [{}, {"axes": (-2, -1), "bins": None}], ids=str)
def test_every_format_counts_as_finished(run, keywords):
    report = run("auto", INPUTS, "auto", **keywords)
    assert report.status.tolist() == ["kept"] * 7
    # That release turned a LUT into RGB, and drained colours.
    outdated = report.input[report.note.notna()]
    assert [Path(each).name for each in outdated] == ["lut.png", "photo.jpg"]
    assert report.note[outdated.index].str.contains("overwrite to renew").all()
    assert report.psnr.drop(outdated.index).notna().all()


def test_luma_gives_the_released_colours(run):
    report = run("auto", INPUTS / "photo.jpg", "auto", colour="luma")
    assert (report.status[0], report.note.isna()[0]) == ("kept", True)


def test_another_colour_mode_is_other_settings(run):
    assert run("auto", INPUTS / "photo.jpg", "auto", colour="value").status[0] == "failed"


def test_the_released_auto_local_is_kept_with_a_note(run):
    # That release drew rims along edges, and made spots out of noise.
    report = run("auto_local", INPUTS / "imagej.tif", "auto_local")
    assert report.status[0] == "kept"
    assert "gives other pixels: overwrite to renew" in report.note[0]


def test_other_settings_do_not(run):
    assert set(run("auto", INPUTS, "auto", strength=0.9).status) == {"failed"}


def test_one_curve_counts_as_finished(run):
    report = run("one_curve", [INPUTS / "imagej.tif", INPUTS / "a.ome.tif"], "auto", one_curve=True)
    assert report.status.tolist() == ["kept"] * 2
    assert report.note.isna().all()


@pytest.mark.parametrize(("plane", "status"), [((1, 1), "kept"), ((1, 0), "failed")])
def test_a_reference_is_told_from_another_of_its_shape(run, plane, status):
    reference = tifffile.imread(INPUTS / "imagej.tif")[plane]
    assert run("match", INPUTS / "plain.tif", "match", reference=reference).status[0] == status
