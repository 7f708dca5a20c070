"""The command `napari-histeq`."""

import importlib.metadata
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import get_args

import pandas as pd
import pytest
import tifffile
from helpers import equal, picture, stack

import napari_histeq as hq
from napari_histeq.__main__ import OPTIONS, SEPARATE, main
from napari_histeq.files.formats import Format

STACK = stack(5)
MODULE = [sys.executable, "-m", "napari_histeq"]


@pytest.fixture
def command(inputs, out, capsys, monkeypatch):
    """Give a function that runs a command line, and returns its status and what it printed."""
    tifffile.imwrite(inputs / "a.tif", STACK)
    monkeypatch.chdir(inputs.parent)

    def command(line):
        try:
            status = main(line.split())
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return command


@pytest.mark.parametrize(
    ("options", "method", "keywords"),
    [
        ("", "auto", {}),
        ("--strength 0.2 --axes all", "auto", {"strength": 0.2, "axes": None}),
        ("--method clahe --tiles 2 3 --clip-limit 9", "clahe", {"tiles": (2, 3), "clip_limit": 9}),
        ("--value-range -160 99% --ignore 7", "auto", {"value_range": (-160, "99%"), "ignore": 7}),
        ("--axes -2 -1 --channel-axis 0 --dtype uint8", "auto", {"channel_axis": 0, "dtype": "u1"}),
        ("--method match --reference 1", "match", {"reference": 1}),
        ("--method match --reference b.tif", "match", {"reference": STACK[0] // 2}),
    ],
)
def test_it_gives_the_pixels_of_equalize(command, out, options, method, keywords):
    tifffile.imwrite("b.tif", STACK[0] // 2)
    assert command(f"in/a.tif out {options}") == (0, "1 written.\n", "")
    assert equal(tifffile.imread(out / "a.tif"), hq.equalize(STACK, method, **keywords))


def test_the_summary_the_report_and_the_status_tell_of_a_failure(command, inputs, out):
    (inputs / "b.tif").write_text("b")
    (inputs / "more").mkdir()
    status, printed, errors = command("in out --format png --report out/report.csv")
    assert status == 1
    assert printed.startswith("Note on 1 file: As PNG")
    assert printed.endswith("1 written, 1 failed. 1 has a note. 1 subfolder was passed over.\n")
    assert errors == f"{inputs / 'b.tif'}: This is not a TIFF file, though its name says so.\n"
    assert pd.read_csv(out / "report.csv").status.tolist() == ["written", "failed"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("in", "required: OUT"),
        ("typo out", "There is no 'typo'"),
        ("in/a.tif b.tif", "OUT must be a folder"),
        ("in in", "choose another OUT."),
        ("in out --method clahee", "Did you mean 'clahe'?"),
        ("in out --strenght 1", "--strenght is unknown"),
        ("in out --strength 7", "from 0 to 1"),
        ("in out --format jpg", "invalid choice"),
        ("in out --dtype u9", "u9"),
        ("in out --value-range 3", "--value-range must"),
        ("in out --method clahe --one-curve", "is local"),
        ("in out --method match --reference typo.tif", "No such file"),
        ("in out --settings typo.json", "No such file"),
        ("in out --settings in/a.tif", "not JSON"),
        ("in out --settings a.json --method he", "--method cannot be given with --settings"),
        ("in out --report typo/a.csv", "--report must"),
    ],
)
def test_a_mistake_gets_one_line_before_any_work(command, out, line, words):
    status, printed, errors = command(line)
    assert (status, printed, errors.count("\n")) == (2, "", 1)
    assert words in errors
    assert not out.exists()


def test_it_says_when_files_cannot_be_compared(command, inputs):
    tifffile.imwrite(inputs / "b.tif", STACK // 2)
    hq.fit(STACK, "he", axes=None).save("curve.json")
    assert "--one-curve" in command("in apart")[1]
    assert command("in together --one-curve")[1] == "2 written.\n"
    assert "--one-curve" not in command("in saved --settings curve.json")[1]


def test_help_has_every_format_and_a_method_s_parameters(command):
    assert OPTIONS["files"]["format"]["choices"] == list(get_args(Format))
    assert "--clip-limit" in command("--method clahe --help")[1].partition("parameters of")[2]
    assert command("--version") == (0, importlib.metadata.version("napari-histeq") + "\n", "")


def imported_by(*words):
    """Run the command with no display, and return the packages that it imports."""
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    environment["PYTHONPROFILEIMPORTTIME"] = "1"
    done = subprocess.run(words, env=environment, capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


def test_help_imports_nothing_slow():
    imported = imported_by(*MODULE, "--help")
    assert "argparse" in imported
    assert "numpy" not in imported


def test_the_installed_command_needs_neither_napari_nor_qt(inputs, out):
    program = shutil.which("napari-histeq", path=Path(sys.executable).parent)
    if program is None:
        pytest.skip("The package was installed before it had a command")
    tifffile.imwrite(inputs / "a.tif", picture())
    assert not {"napari", "qtpy"} & imported_by(program, inputs, out)
    assert equal(tifffile.imread(out / "a.tif"), hq.equalize(picture(), "auto"))


@pytest.mark.skipif(os.name == "nt", reason="It needs signals")
def test_ctrl_c_stops_cleanly_and_the_same_command_finishes(command, inputs, out):
    for number in range(100):
        tifffile.imwrite(inputs / f"{number}.tif", picture())
    with subprocess.Popen(
        [*MODULE, "in", "out", "--method", "he"],
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background jobs start with the signal ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not (out / "0.tif").exists() and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(signal.SIGINT)
        errors = process.communicate()[1]
    assert (process.returncode, errors.count("\n")) == (130, 1)
    done = len(list(out.iterdir()))
    assert command("in out --method he")[:2] == (
        0,
        f"{SEPARATE}\n{101 - done} written, {done} kept.\n",
    )
