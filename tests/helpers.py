"""Inputs and stand-ins that several test files use."""

import functools
import threading

import numpy as np
import pytest
import zarr
from skimage import data

import napari_histeq as hq

LOCAL = ["auto_local", "clahe"]
GLOBAL = [name for name in hq.METHODS if name not in LOCAL]
FROM_COUNTS = [name for name in GLOBAL if name not in ("auto", "nmhe", "match")]

every_method = pytest.mark.parametrize("method", list(hq.METHODS))
every_global_method = pytest.mark.parametrize("method", GLOBAL)


def needs(method, image):
    """Return the parameters that a method cannot do without: for `match`, a reference."""
    if method != "match":
        return {}
    # The image's own darker half suits any type and range.
    values = np.sort(np.ma.compressed(np.ma.masked_invalid(image)))
    return {"reference": values[: len(values) // 2 + 1].reshape(1, -1)}


def run(image, method, **options):
    return hq.equalize(image, method, **needs(method, image) | options)


@functools.cache
def picture():
    """A small, read-only uint8 photograph."""
    small = data.camera()[::4, ::4].copy()
    small.flags.writeable = False
    return small


def stack(slices=4, height=48, width=56):
    """A 12-bit stack of real pictures, with noise in the low bits."""
    rng = np.random.default_rng(0)
    planes = [picture()[11 * z : 11 * z + height, 30 : 30 + width] for z in range(slices)]
    return np.stack(planes).astype(np.uint16) * 15 + rng.integers(
        0, 16, (slices, height, width), np.uint16
    )


def equal(one, other):
    """Tell whether two arrays, lazy or not, hold the same values."""
    return np.array_equal(np.asarray(one), np.asarray(other), equal_nan=True)


def keeps_order(before, after):
    order = np.argsort(np.ravel(before), kind="stable")
    before, after = np.ravel(before)[order], np.ravel(after)[order]
    same = before[1:] == before[:-1]
    return bool((after[1:] >= after[:-1]).all() and (after[1:] == after[:-1])[same].all())


class CountingStore(zarr.storage.MemoryStore):
    """A zarr store that lists the chunks read, and can fail on one."""

    def __init__(self, *arguments, **keywords):
        super().__init__(*arguments, **keywords)
        self.reads, self.broken = [], None

    async def get(self, key, *arguments, **keywords):
        if key.startswith("c/"):
            chunk = tuple(map(int, key.split("/")[1:]))
            self.reads.append(chunk)
            if chunk == self.broken:
                raise RuntimeError("bad sector")
        return await super().get(key, *arguments, **keywords)


def stored(array, chunks):
    """Return an array as a zarr one, whose `store.reads` lists the chunks read from now on."""
    made = zarr.create_array(CountingStore(), shape=array.shape, dtype=array.dtype, chunks=chunks)
    made[...] = array
    made.store.reads.clear()
    return made


class Gated:
    """An array that reads on demand. Threads other than the main one wait until it is opened."""

    def __init__(self, array):
        self._array, self.reached, self.opened = array, threading.Event(), threading.Event()
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim
        self.size = array.size

    def __getitem__(self, index):
        if threading.current_thread() is not threading.main_thread():
            self.reached.set()
            self.opened.wait(60)
        return self._array[index]

    def __array__(self, dtype=None, copy=None):
        return self._array
