"""The examples, the docstrings' examples, and the code and commands in the manual all run."""

import doctest
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster
from helpers import picture
from skimage import io

import napari_histeq as hq

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# napari.run would wait for a person to close the window.
RUNNER = """
import napari, runpy, sys
napari.run = lambda: napari.Viewer.close_all()
del sys.argv[0]
runpy.run_path(sys.argv[0], run_name="__main__")
if "napari.viewer" in sys.modules:
    napari.run()
"""


def run(folder, script, *arguments):
    command = [sys.executable, "-X", "utf8", "-c", RUNNER, script, *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", timeout=600)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    return done.stdout


def blocks(page, language):
    """Return all of a page's code in one language."""
    pattern = rf"^```{language}\n(.*?)^```"
    return "\n".join(re.findall(pattern, page.read_text("utf-8"), re.MULTILINE | re.DOTALL))


@pytest.fixture(scope="module")
def practice_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    run(folder, ROOT / "examples" / "practice.py")
    return folder


@pytest.fixture
def folder(tmp_path, practice_files):
    """A folder as a reader of the manual has it."""
    return shutil.copytree(practice_files, tmp_path, dirs_exist_ok=True)


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    """A cluster that outlasts the script, as a real one does.

    One that a script closes can log a traceback, for a worker's heartbeat that comes too late.
    """
    monkeypatch.chdir(tmp_path)
    with LocalCluster(
        n_workers=2,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
    ) as made:
        monkeypatch.setenv("DASK_SCHEDULER_ADDRESS", made.scheduler_address)
        yield made
        assert made.scheduler.n_tasks


EXAMPLES = [
    ("demo.py", ["--screenshot", "demo.png"], "contrast_gain"),
    ("equalize_stack.py", [], "contrast_gain"),
    ("drive_widget.py", [], "After Apply: ['moon', 'moon rmshe']"),
    ("compare_folder.py", [], "Most contrast"),
    ("compare_folder.py", ["."], "Most contrast"),
    ("equalize_folder.py", [], "contrast_gain"),
    ("large_zarr.py", [], "contrast_gain"),
]


@pytest.mark.parametrize(("name", "arguments", "printed"), EXAMPLES)
def test_example(tmp_path, name, arguments, printed):
    io.imsave(tmp_path / "picture.png", picture())
    assert printed in run(tmp_path, ROOT / "examples" / name, *arguments)


def test_the_large_example_on_a_cluster(tmp_path, cluster):
    script = ROOT / "examples" / "large_zarr.py"
    assert "contrast_gain" in run(tmp_path, script, "--scheduler", cluster.scheduler_address)


def test_no_example_is_left_out():
    tested = {name for name, *_ in EXAMPLES} | {"practice.py"}
    assert tested == {path.name for path in ROOT.glob("examples/*.py")}


@pytest.mark.parametrize("name", [name for name in hq.__all__ if name != "METHODS"])
def test_the_example_of_a_function_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(getattr(hq, name).__doc__, {}, name, None, None)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried
    assert not failed
    assert f"::: napari_histeq.{name}\n" in (ROOT / "docs" / "api.md").read_text("utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_code_of_a_page_runs(folder, page, request):
    script = folder / "page.py"
    code = blocks(page, "python")
    script.write_text(f"{code}\nprint('The end')\n", "utf-8")
    if "distributed" in code:
        request.getfixturevalue("cluster")
    assert run(folder, script).endswith("The end\n")


#: These install the project or run its tests and examples, which CI and the tests above do.
SET_UP = ("make ", "python -m pip ", "python -m pytest ", "python -m examples.")
COMMANDS = [
    line
    for page in PAGES
    for line in blocks(page, "sh").splitlines()
    if line and not line.startswith(SET_UP)
]


@pytest.mark.parametrize("line", COMMANDS)
def test_a_command_of_the_manual_runs(folder, line):
    program, *arguments = shlex.split(line, comments=True)
    if program == "napari-histeq":
        arguments = ["-m", "napari_histeq", *arguments]
    else:
        assert program == "python"
        arguments[0] = ROOT / arguments[0]
    command = [sys.executable, "-X", "utf8", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", timeout=600)
    assert done.returncode == 0, done.stderr
    assert done.stdout


def test_the_links_of_the_readme_lead_somewhere():
    """The strict build of the site checks those of the other pages."""
    targets = re.findall(r"\]\((?!http)([^)#]+)", (ROOT / "README.md").read_text("utf-8"))
    assert not [target for target in targets if not (ROOT / target).exists()]
