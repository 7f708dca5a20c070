"""Build the package, install it into clean environments outside the checkout, and test it there.

The wheel gets PyQt6 and the oldest dependencies that pyproject.toml allows, napari 0.6.6 among
them. The last commit, installed from its git URL, gets PySide6 and the newest.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
#: What another binding can break, and what older libraries can too.
FOR_A_BINDING = ["widgets"]
FOR_OLD_LIBRARIES = [
    *("widgets", "layers", "files", "metrics", "test_package.py"),
    *(
        f"engine/test_{name}.py"
        for name in ("array_kinds", "cluster", "kernels", "lazy", "options")
    ),
]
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


def check(folder, binding, url, pins, tests):
    venv.create(folder, with_pip=True)
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    # Not "napari-histeq[test] @ url": older pips refuse that for a local git URL.
    tools = PROJECT["optional-dependencies"]["test"]
    run(python, "-m", "pip", "install", "-q", url, f"napari[{binding}]", *tools, *pins)
    environment = os.environ | {"QT_API": binding, "PYTEST_QT_API": binding}
    pytest = python, "-m", "pytest", "-q", "-n2", "--dist=loadfile", "-p", "no:cacheprovider"
    run(*pytest, *(ROOT / "tests" / each for each in tests), cwd=folder, env=environment)


def main(wanted):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        wheel = build(folder / "dist")
        if "pyqt6" in wanted:
            check(folder / "wheel", "pyqt6", wheel.as_uri(), oldest(), FOR_OLD_LIBRARIES)
        if "pyside6" in wanted:
            check(folder / "git", "pyside6", f"git+{ROOT.as_uri()}", [], FOR_A_BINDING)


if __name__ == "__main__":
    main(sys.argv[1:] or ["pyqt6", "pyside6"])
