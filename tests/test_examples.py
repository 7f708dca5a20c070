"""The examples, and the Python code in the README and the docs, each run as a script."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster
from helpers import picture
from skimage import io

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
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
    assert {name for name, *_ in EXAMPLES} == {path.name for path in ROOT.glob("examples/*.py")}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_the_code_of_a_page_runs(tmp_path, page, request):
    script = tmp_path / "page.py"
    code = "\n".join(BLOCK.findall(page.read_text("utf-8")))
    script.write_text(f"{code}\nprint('The end')\n", "utf-8")
    if "distributed" in code:
        request.getfixturevalue("cluster")
    assert run(tmp_path, script).endswith("The end\n")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert not [target for target in targets if not (page.parent / target).exists()]
