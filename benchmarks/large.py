"""Equalize an 8 GiB zarr stack, and a tenth of it, into other stores. It needs 17 GiB of disk."""

import multiprocessing
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from threading import Event, Thread

import dask.array as da
import numpy as np
import psutil
import zarr
from timing import deep_stack, heading, row

import napari_histeq as hq

SIDE = 2048
SLICES = 1024


def store(path, slices):
    shape = (slices, SIDE, SIDE)
    chunks = (1, SIDE, SIDE)
    return zarr.create_array(path, shape=shape, chunks=chunks, dtype="u2", compressors=None)


def work(source, target, options):
    """Return the seconds of one run; with no options, of a plain copy."""
    hq.equalize(da.from_array(deep_stack(2), (1, 256, 512)), "he", **options or {}).compute()
    start = time.perf_counter()
    image = zarr.open_array(source, mode="r")
    result = da.from_zarr(image) if options is None else hq.equalize(image, "he", **options)
    result.store(written := store(target, len(result)), lock=False)
    seconds = time.perf_counter() - start
    if options is not None and np.array_equal(written[-1], image[-1]):
        raise SystemExit("The result equals the source.")
    return seconds


def in_new_process(function, *arguments):
    """Return the seconds of a run, and the most memory that its processes held together."""
    peaks = [0]
    over = Event()

    def watch():
        while not over.wait(0.05):
            with suppress(psutil.NoSuchProcess):
                children = psutil.Process().children(recursive=True)
                peaks.append(sum(child.memory_info().rss for child in children))

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        future = pool.submit(function, *arguments)
        watcher = Thread(target=watch, daemon=True)
        watcher.start()
        seconds = future.result()
        over.set()
        watcher.join()
    return seconds, max(peaks)


if __name__ == "__main__":
    cases = {"a plain copy": None, "`he` by slice": {}, "`he`, one histogram": {"axes": None}}
    found = {name: [] for name in cases}
    planes = deep_stack(6, SIDE)
    for slices in (SLICES // 10, SLICES):
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "source")
            target = Path(folder, "target")
            made = store(source, slices)
            for z in range(slices):
                made[z] = planes[z % len(planes)]
            for name, options in cases.items():
                found[name].append(in_new_process(work, source, target, options))
                shutil.rmtree(target)
    heading("From zarr to zarr (goal: under 1 GiB)", "work", "0.8 GiB", "8 GiB", "ratio of times")
    for name, (small, large) in found.items():
        cells = (f"{seconds:.1f} s, {peak / 2**20:.0f} MiB" for seconds, peak in (small, large))
        row(name, *cells, f"{large[0] / small[0]:.1f}x")
