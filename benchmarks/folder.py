"""Equalize folders of 50 and 500 files: time should go by their number, and memory should not."""

import shutil
import tempfile
from functools import partial
from pathlib import Path

import tifffile
from timing import deep_stack, heading, peak_bytes, race, row

from napari_histeq import equalize_files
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


if __name__ == "__main__":
    planes = deep_stack(10, SIDE)
    sizes = (f"{count} files" for count in COUNTS)
    heading("Folders of 2 MiB TIFFs", "work", *sizes, "ratio of times", "ratio of memory")
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, str(count)) for count in COUNTS]
        for folder, count in zip(folders, COUNTS, strict=True):
            folder.mkdir()
            for number in range(count):
                tifffile.imwrite(folder / f"{number}.tif", planes[number % len(planes)])
        for name, keywords in CASES.items():
            runs = [partial(work, folder, keywords) for folder in folders]
            times = race(*runs, rounds=3)
            peaks = [peak_bytes(run) for run in runs]
            cells = (f"{t:.1f} s, {p / 2**20:.1f} MiB" for t, p in zip(times, peaks, strict=True))
            row(name, *cells, f"{times[1] / times[0]:.1f}x", f"{peaks[1] / peaks[0]:.2f}x")
