"""Equalize folders of many files, and an OME-Zarr store of 8 GiB, which needs 16 GiB of disk.

Give "small", "many" or "zarr" to run only that part.
"""

import shutil
import sys
import tempfile
import time
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import tifffile
import zarr
from large import SIDE as LARGE_SIDE
from large import SLICES, in_new_process, store
from timing import deep_stack, heading, peak_bytes, race, row

from napari_histeq import equalize, equalize_files
from napari_histeq.pixels import Job, running

COUNTS = (50, 500)
SIDE = 1024
CASES = {"a curve for each file": {}, "one curve for all": {"one_curve": True}}


def work(folder, keywords):
    with running(Job()):  # A job takes the place of the progress bar.
        report = equalize_files(folder, folder / "out", "he", **keywords)
    shutil.rmtree(folder / "out")
    if set(report.status) != {"written"}:
        raise SystemExit(report.error.dropna().iloc[0])


def fill(folder, count, side):
    planes = deep_stack(10, side)
    folder.mkdir()
    for number in range(count):
        tifffile.imwrite(folder / f"{number}.tif", planes[number % len(planes)])
    return folder


def many(scratch):
    """Time should go by the number of files, and memory should not."""
    sizes = (f"{count} files" for count in COUNTS)
    heading("Folders of 2 MiB TIFFs", "work", *sizes, "ratio of times", "ratio of memory")
    folders = [fill(scratch / str(count), count, SIDE) for count in COUNTS]
    for name, keywords in CASES.items():
        runs = [partial(work, folder, keywords) for folder in folders]
        times = race(*runs, rounds=3)
        peaks = [peak_bytes(run) for run in runs]
        cells = (f"{t:.1f} s, {p / 2**20:.1f} MiB" for t, p in zip(times, peaks, strict=True))
        row(name, *cells, f"{times[1] / times[0]:.1f}x", f"{peaks[1] / peaks[0]:.2f}x")


def plain_loop(folder, compression=None):
    (folder / "out").mkdir()
    for path in folder.glob("*.tif"):
        result = equalize(tifffile.imread(path), "he")
        tifffile.imwrite(folder / "out" / path.name, result, compression=compression)
    shutil.rmtree(folder / "out")


def small(scratch):
    """The loop makes no metrics, checksum or record, and neither syncs nor checks its files."""
    heading("1,000 TIFFs of 128 KiB (goal: 1.5x)", "files", "ours", "a plain loop", "ratio")
    folder = fill(scratch / "small", 1000, 256)
    for name, compression in {"uncompressed": None, "Deflate": "zlib"}.items():
        for path in folder.iterdir():
            tifffile.imwrite(path, tifffile.imread(path), compression=compression)
        ours, plain = race(
            partial(work, folder, {}), partial(plain_loop, folder, compression), rounds=3
        )
        row(name, f"{ours:.1f} s", f"{plain:.1f} s", f"{ours / plain:.1f}x")


def work_on_store(folder, workers):
    from distributed import Client

    cluster = partial(Client, n_workers=workers, threads_per_worker=1, dashboard_address=None)
    with cluster() if workers else nullcontext():
        start = time.perf_counter()
        work(folder, {"format": "ome.zarr", "axes": None})
        return time.perf_counter() - start


def ome_zarr(scratch):
    heading("An OME-Zarr of 8 GiB (goal: under 1 GiB)", "work", "time", "all processes together")
    scale = {"type": "scale", "scale": [1, 1, 1]}
    multiscale = {
        "axes": [{"name": name, "type": "space"} for name in "zyx"],
        "datasets": [{"path": "0", "coordinateTransformations": [scale]}],
    }
    attributes = {"ome": {"version": "0.5", "multiscales": [multiscale]}}
    zarr.create_group(scratch / "a.zarr", attributes=attributes)
    array = store(scratch / "a.zarr" / "0", SLICES)
    planes = deep_stack(6, LARGE_SIDE)
    for z in range(SLICES):
        array[z] = planes[z % len(planes)]
    for name, workers in {"alone": 0, "on a local cluster of two": 2}.items():
        seconds, peak = in_new_process(work_on_store, scratch, workers)
        row(name, f"{seconds:.0f} s", f"{peak / 2**20:.0f} MiB")


PARTS = {"small": small, "many": many, "zarr": ome_zarr}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](Path(scratch))
