"""Interleaved timing, peak memory, and the pictures that the benchmarks use."""

import os
import statistics
import time
import tracemalloc

import numpy as np
from skimage import data

# One warm-up is then enough to reach full speed. startup.py times how that is reached by default.
os.environ.setdefault("NAPARI_HISTEQ_KERNELS", "always")


def race(*contenders, seconds=2.0, rounds=5):
    """Return each function's median time, taking turns after a warm-up."""
    for run in contenders:
        run()
    times = [[] for _ in contenders]
    deadline = time.perf_counter() + seconds
    while len(times[0]) < rounds or time.perf_counter() < deadline:
        for run, taken in zip(contenders, times, strict=True):
            start = time.perf_counter()
            run()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in times]


def peak_bytes(run):
    """Return the most memory that a call holds at once; NumPy and numba both report theirs."""
    run()
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def tiled(picture, height, width):
    repeats = (-(-height // picture.shape[0]), -(-width // picture.shape[1]), 1)
    return np.ascontiguousarray(np.tile(picture, repeats[: picture.ndim])[:height, :width])


def photograph(height, width):
    return tiled(data.camera(), height, width)


def deep_stack(slices, side=512, bits=12):
    """Return real pictures in turn, shifted about, with noise in the bits below their eight."""
    rng = np.random.default_rng(0)
    pictures = [
        tiled(each(), max(side, 512), max(side, 512))
        for each in (data.camera, data.moon, data.cell)
    ]
    stack = np.empty((slices, side, side), np.uint16)
    for z, plane in enumerate(stack):
        plane[:] = np.roll(pictures[z % 3], (7 * z, 13 * z), (0, 1))[:side, :side]
        plane <<= bits - 8
        plane += rng.integers(0, 1 << bits - 8, plane.shape, dtype=np.uint16)
    return stack


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def ms(seconds):
    return f"{seconds * 1e3:.{0 if seconds >= 0.1 else 1 if seconds >= 0.01 else 2}f} ms"


def heading(title, *columns):
    print(f"\n## {title}\n")
    row(*columns)
    print("|" + "---|" * len(columns), flush=True)
