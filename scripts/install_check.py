"""Build the package, install it into clean environments outside the checkout, and test it there.

The wheel gets this Python, PyQt6 and the oldest dependencies that pyproject.toml allows, napari
0.6.6 among them. The last commit, installed from its git URL, gets Python 3.13 or newer, PySide6
and the newest dependencies, and then real reader plugins. Both run the installed command.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SAMPLES = "tests/files/first_release/in"
FOR_ANY_INSTALL = ["test_package.py", "test_compiling.py", "engine/test_kernels.py"]
#: These build every dock and dialog, and use the mouse. The rest test logic that has no Qt in it.
QT_TESTS = (
    *("all_docks", "batch_dock", "compare_dock", "enhance", "figure_layout", "interruptions"),
    *("menus", "metrics_dock", "numbers", "one_path", "private_names", "window"),
)
FOR_A_NEW_PYTHON = [*FOR_ANY_INSTALL, *(f"widgets/test_{name}.py" for name in QT_TESTS)]
FOR_OLD_LIBRARIES = [
    *("layers", "files", "metrics", "test_plan.py"),
    *(f"engine/test_{name}.py" for name in ("array_kinds", "cluster", "lazy", "options")),
    *FOR_ANY_INSTALL,
    "widgets",
]
#: Real reader plugins. They would change what other tests open, so they are installed last.
READERS = ["ndevio", "bioio-czi", "bioio-nd2"]
NEW_PYTHON = "3.13"
#: Fails on an older Python, on one without venv's pip, and on one without the GIL, which Qt needs.
IS_NEW_PYTHON = f"""
import ensurepip, sys, sysconfig
assert sys.version_info >= ({NEW_PYTHON.replace(".", ", ")})
assert not sysconfig.get_config_var("Py_GIL_DISABLED")
"""
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def run(*command, **keywords):
    print("+", *command, flush=True)
    subprocess.run(list(map(str, command)), check=True, **keywords)


def build(folder):
    """Build the sdist, and the wheel from that; return the wheel."""
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT)
    run(sys.executable, "-m", "twine", "check", "--strict", *folder.iterdir())
    (wheel,) = folder.glob("*-py3-none-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        if missing := {"napari_histeq/napari.yaml", "napari_histeq/py.typed"}.difference(
            archive.namelist()
        ):
            sys.exit(f"The wheel lacks {missing}.")
    return wheel


def oldest():
    return [each.replace(">=", "==") for each in PROJECT["dependencies"]]


def installed_pythons():
    """Yield this Python, those on the PATH, and pyenv's."""
    yield Path(sys.executable)
    for folder in map(Path, os.get_exec_path()):
        for pattern in ("python3.[0-9][0-9]", "python3", "python.exe"):
            yield from sorted(folder.glob(pattern))
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    yield from sorted(pyenv.glob("versions/*/bin/python3"))


def new_python(folder):
    """Return a new enough Python that is installed, or else fetch one into a folder."""
    for python in installed_pythons():
        if shutil.which(python):
            asked = subprocess.run([python, "-I", "-c", IS_NEW_PYTHON], capture_output=True)
            if asked.returncode == 0:
                return python
    conda = next(filter(None, map(shutil.which, ["micromamba", "mamba", "conda"])), None)
    if conda is None:
        sys.exit(f"Install Python {NEW_PYTHON} or newer, or micromamba or conda to fetch it with.")
    run(conda, "create", "-q", "-y", "-p", folder, "-c", "conda-forge", f"python={NEW_PYTHON}")
    return folder / ("python.exe" if os.name == "nt" else "bin/python")


def check(folder, base_python, binding, url, pins, tests, readers=()):
    run(base_python, "--version")
    run(base_python, "-m", "venv", folder)
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    # Not "napari-histeq[test] @ url": older pips refuse that for a local git URL.
    tools = PROJECT["optional-dependencies"]["test"]
    run(python, "-m", "pip", "install", "-q", url, f"napari[{binding}]", *tools, *pins)
    environment = os.environ | {"QT_API": binding, "PYTEST_QT_API": binding}
    pytest = python, "-m", "pytest", "-q", "-n2", "--dist=loadfile", "-p", "no:cacheprovider"
    run(*pytest, *(ROOT / "tests" / each for each in tests), cwd=folder, env=environment)
    run(python.with_name("napari-histeq"), ROOT / SAMPLES, folder / "out", "--format", "png")
    if readers and "HISTEQ_TEST_DATA" in os.environ:  # Their files are not in the repository.
        run(python, "-m", "pip", "install", "-q", *readers)
        run(python, "-c", "import ndevio")  # Otherwise the tests would skip themselves.
        run(
            *pytest, "-n0", ROOT / "tests/widgets/test_real_readers.py", cwd=folder, env=environment
        )


def main(wanted):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        wheel = build(folder / "dist")
        if "pyqt6" in wanted:
            url = wheel.as_uri()
            check(folder / "wheel", sys.executable, "pyqt6", url, oldest(), FOR_OLD_LIBRARIES)
        if "pyside6" in wanted:
            python = new_python(folder / "python")
            url = f"git+{ROOT.as_uri()}"
            check(folder / "git", python, "pyside6", url, [], FOR_A_NEW_PYTHON, READERS)


if __name__ == "__main__":
    main(sys.argv[1:] or ["pyqt6", "pyside6"])
