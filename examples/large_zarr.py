"""Equalize one zarr array into another, a chunk at a time: large_zarr.py [SOURCE TARGET].

Without arguments it makes a small stack to work on. With --scheduler it uses a dask cluster.
"""

import argparse
import contextlib
import tempfile
from pathlib import Path

import numpy as np
import zarr
from skimage import data

import napari_histeq as hq


def made_up(path):
    fading = np.linspace(16, 4, 32)[:, None, None]
    stack = (data.moon() * fading).astype(np.uint16)
    zarr.create_array(path, data=stack, chunks=(1, 256, 256))
    return path


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", nargs="?")
    parser.add_argument("target", nargs="?")
    parser.add_argument("--scheduler", help="the address of a cluster that sees the same files")
    given = parser.parse_args()

    with contextlib.ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if given.scheduler:
            from distributed import Client

            stack.enter_context(Client(given.scheduler))
        source = zarr.open_array(given.source or made_up(scratch / "source.zarr"), mode="r")
        result = hq.equalize(source, "auto")  # The whole is surveyed now; the rest is lazy.
        target = zarr.create_array(
            given.target or scratch / "target.zarr",
            shape=result.shape,
            dtype=result.dtype,
            chunks=source.chunks,
        )
        result.store(target, lock=False)
        print(hq.measure(source, target).mean())


if __name__ == "__main__":
    main()
