"""When kernels are compiled and loaded, and that numba's cache never causes an error.

Each test runs new processes, in which time is counted by NumPy's calls and not by the clock.
"""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import napari_histeq as hq
from napari_histeq._jit import kernels

PRELUDE = """
import itertools, types
import numpy as np
from numba.core import event
import napari_histeq as hq
from napari_histeq._jit import choice
from napari_histeq.methods.steps import _spread_in_one_loop, spread

# Each call of a NumPy form takes an eighth of a second.
choice.time = types.SimpleNamespace(perf_counter=itertools.count(0, 1 / 8).__next__)
compiled_here = event.RecordingListener()
event.register("numba:compile", compiled_here)
compiler = choice._waiting._compiler

def call(times):
    for _ in range(times):
        assert spread(np.ones(2)).tolist() == [0.5, 1]

def wait():
    compiler._process.wait()

def report():
    print("kernel" if _spread_in_one_loop.signatures else "numpy", end=" ")
    print("compiled" if compiled_here.buffer else "-", "process" if compiler._process else "-")
"""


def has_ended(process):
    """Wait for a process, and tell whether it ended. An orphan may linger as a zombie."""
    for _ in range(600):
        try:
            if psutil.Process(process).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.1)
    return False


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "cache"


@pytest.fixture
def python(cache):
    def run(code, kernels="auto", is_stopped=False, **more):
        variables = {"NUMBA_CACHE_DIR": str(cache), "NAPARI_HISTEQ_KERNELS": kernels, **more}
        command = [sys.executable, "-W", "error", "-c", PRELUDE + code]
        done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
        assert (done.returncode != 0, done.stderr) == (is_stopped, ""), done.stderr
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


#: Makes the compiler take for ever, and then starts it.
START_SLOW_COMPILER = """
import os, psutil
from napari_histeq._jit import background
background._PROGRAM = background._PROGRAM.split("from napari")[0] + "threading.Event().wait()"
call(4)
"""


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_the_compiler_ends_with_a_program_that_is_stopped(python, ending):
    code = f"print(compiler._process.pid, flush=True); psutil.Process().{ending}()"
    (compiler,) = python(START_SLOW_COMPILER + code, is_stopped=True)
    assert has_ended(int(compiler))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="This system cannot fork.")
def test_forked_workers_share_one_compiler_and_do_not_keep_it_alive(python):
    code = """
import multiprocessing, warnings
warnings.simplefilter("ignore", DeprecationWarning)  # Of forking beside BLAS's threads.
def work(_):
    call(40)
    return len(psutil.Process().children()), len(compiled_here.buffer)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(set(pool.map(work, range(4))), compiler.is_busy)
    compiler._process.stdin.close()  # As the end of this program would.
    compiler._process.wait(60)
    print(pool.apply(work, [0]))
    print(*(child.pid for child in psutil.Process().children(recursive=True)))
"""
    while_busy, once_free, processes = python(START_SLOW_COMPILER + code)
    assert (while_busy, once_free) == ("{(0, 0)} True", "(1, 0)")
    assert all(map(has_ended, map(int, processes.split())))


def test_numbas_private_names_are_in_one_file_and_still_there():
    files = Path(hq.__file__).parent.rglob("*.py")
    importers = [f.name for f in files if re.search("(from|import) numba", f.read_text("utf-8"))]
    assert importers == ["kernels.py"]
    # The product takes an error in these for an empty cache, so only a test can notice.
    cache = kernels.FunctionCache(has_ended)
    dispatcher = kernels.CPUDispatcher(has_ended)
    assert (
        cache._index_key((), dispatcher.targetctx.codegen()) not in cache._cache_file._load_index()
    )
    for name in ("load_overload", "save_overload", "flush", "cache_path"):
        assert hasattr(cache, name)
        assert hasattr(dispatcher._cache, name)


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
    said = python("call(12); report(); call(4); report()", PYTHONPATH=path)
    assert said == ["numpy - -", "kernel compiled -"]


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
    called = package / "pixels" / "levels" / "quantize.py"
    text = called.read_text("utf-8")
    called.write_text(
        text.replace("positions[i] = position", "positions[i] = 1 + position"), "utf-8"
    )
    assert python(code, "always", PYTHONPATH=str(tmp_path)) == ["[0 0 1] True"]
