"""When kernels are compiled and loaded, and that numba's cache never causes an error.

Each test runs new processes, in which time is counted by NumPy's calls and not by the clock.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import napari_histeq as hq

PRELUDE = """
import itertools, types
import numpy as np
from numba.core import event
import napari_histeq as hq
from napari_histeq._jit import choice
from napari_histeq.pixels.levels.bincount import _extremes, extremes

# Each call of a NumPy form takes an eighth of a second.
choice.time = types.SimpleNamespace(perf_counter=itertools.count(0, 1 / 8).__next__)
compiled_here = event.RecordingListener()
event.register("numba:compile", compiled_here)
compiler = choice._waiting._compiler

def call(times):
    for _ in range(times):
        assert extremes(np.arange(3, 9)) == (3, 8)

def wait():
    compiler._process.wait()

def report():
    print("kernel" if _extremes.signatures else "numpy", end=" ")
    print("compiled" if compiled_here.buffer else "-", "process" if compiler._process else "-")
"""


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "cache"


@pytest.fixture
def python(cache):
    def run(code, kernels="auto", **more):
        variables = {"NUMBA_CACHE_DIR": str(cache), "NAPARI_HISTEQ_KERNELS": kernels, **more}
        command = [sys.executable, "-W", "error", "-c", PRELUDE + code]
        done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, ""), done.stderr
        return done.stdout.splitlines()

    return run


def test_a_loop_gets_its_kernel_from_another_process(python):
    code = "call(3); report(); call(1); report(); wait(); call(4); report()"
    assert python(code) == ["numpy - -", "numpy - process", "kernel - process"]
    assert python("call(3); report(); call(1); report()") == ["numpy - -", "kernel - -"]


def test_no_call_and_no_exit_waits_for_the_compiler(python, cache):
    code = """
from napari_histeq._jit import background
background._PROGRAM = "import sys, time; sys.stdin.buffer.read(); time.sleep(600)"
noise = np.random.default_rng(0).random((64, 64, 3)) ** 9 * 250
for dtype in ("u1", "i2", "i8", "f4"):
    for rgb in (False, True):
        image = (noise if rgb else noise[..., 0]).astype(dtype)
        hq.compare(image, rgb=rgb, reference=image)
        hq.measure(image, hq.equalize(image, "auto", rgb=rgb), rgb=rgb, detail=True)
report()
print(compiler._process.pid)
"""
    said, process = python(code)
    assert said == "numpy - process"
    assert not psutil.pid_exists(int(process))


def test_every_kernel_of_a_method_reaches_the_other_process(python):
    code = """
image = np.random.default_rng(0).integers(0, 256, (512, 512), np.uint8)
first = hq.equalize(image, "he")
for _ in range(16):
    assert np.array_equal(hq.equalize(image, "he"), first)
    if compiler._process:
        wait()
print(len(choice._waiting._seconds), len(compiled_here.buffer))
"""
    assert python(code) == ["0 0"]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_mended(python, cache, pattern):
    python("call(1)", "always")
    (file,) = cache.rglob(pattern)
    file.write_bytes(b"")
    assert python("call(1); report()", "always") == ["kernel compiled -"]
    assert python("call(1); report()", "always") == ["kernel - -"]


def test_a_full_disk_is_no_error(python):
    code = """
from numba.core.caching import IndexDataCacheFile
def refuse(*_): raise OSError(28, "No space left on device")
IndexDataCacheFile._open_for_write = refuse
call(1); report()
"""
    assert python(code, "always") == ["kernel compiled -"]


def test_with_nowhere_to_cache_it_compiles_once_that_pays(python, tmp_path):
    # Permissions do not bind root, so this refuses the files that numba probes folders with.
    (tmp_path / "sitecustomize.py").write_text(
        "import tempfile\n"
        "def refuse(*_, **__): raise PermissionError\n"
        "tempfile.TemporaryFile = refuse\n"
    )
    path = os.pathsep.join([str(tmp_path), str(Path(hq.__file__).parents[1])])
    said = python("call(4); wait(); call(8); report(); call(4); report()", PYTHONPATH=path)
    assert said == ["numpy - process", "kernel compiled process"]


def test_an_application_that_embeds_python_is_not_started_again(python):
    code = "import sys; sys.executable = 'Viewer.exe'; call(12); report(); call(4); report()"
    assert python(code) == ["numpy - -", "kernel compiled -"]


def test_kernels_can_be_turned_off(python):
    assert python("call(99); report()", "never") == ["numpy - -"]
    with pytest.raises(AssertionError, match="must be auto, always or never, not 'no'"):
        python("", "no")


def test_an_upgrade_runs_no_stale_kernel(python, tmp_path):
    package = tmp_path / "napari_histeq"
    shutil.copytree(Path(hq.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    code = """
from napari_histeq.pixels import Job, running
from napari_histeq.pixels.levels.bincount import count_nearest
class Watched(Job):
    def __setattr__(self, name, value): said.add(value)
said = set()
with running(Watched()):
    print(count_nearest(np.array([1.0]), (0.0, 2.0, 1.0), (0.0, 1.0, 2.0, 0.0)), True in said)
"""
    assert python(code, "always", PYTHONPATH=str(tmp_path)) == ["[0 1 0] True"]
    assert python(code, "always", PYTHONPATH=str(tmp_path)) == ["[0 1 0] False"]  # From the cache.
    called = package / "engine" / "levels" / "quantize.py"
    text = called.read_text("utf-8")
    called.write_text(
        text.replace("positions[i] = position", "positions[i] = 1 + position"), "utf-8"
    )
    assert python(code, "always", PYTHONPATH=str(tmp_path)) == ["[0 0 1] True"]
