"""Score every method on images, as a Markdown table: python scripts/validate.py PATH...

A path is a folder of images, an image, or a CSV file with a heading and then a row for each
image: its name and its 256 counts. With --each, every image gets a table of its own. With
--stretch, a folder's grey images of any type are scored for detail and noise beside a stretch.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from skimage import io

import napari_histeq as hq

IMAGES = {".bmp", ".jpeg", ".jpg", ".png", ".tif", ".tiff"}

COLUMNS = {
    "ambe": ("AMBE", 2),
    "psnr": ("PSNR", 2),
    "entropy_after": ("entropy", 3),
    "entropy_lost": ("entropy lost", 3),
    "contrast_gain": ("contrast gain", 3),
}


def read_histograms(path):
    """Return, by name, a row of pixels with each histogram of a CSV file."""
    levels, table = np.arange(256, dtype=np.uint8), pd.read_csv(path, index_col=0)
    return {str(name): np.repeat(levels, counts)[None] for name, counts in table.iterrows()}


def read_grey(path):
    image = io.imread(path)
    if image.ndim == 3 and image.shape[-1] in (3, 4):
        return np.floor(image[..., :3] @ [0.299, 0.587, 0.114] + 0.5).astype(image.dtype)
    return image


def scores(images, methods=None, **parameters):
    table = hq.compare(images, methods, **parameters)
    return table.assign(entropy_lost=table.entropy_before - table.entropy_after)


def report(title, images, methods):
    table = scores(images, methods)
    print(f"\n## {title} (input entropy {table.entropy_before.iloc[0]:.3f})\n")
    print("| method |", " | ".join(label for label, _ in COLUMNS.values()), "|")
    print("|---" * (len(COLUMNS) + 1) + "|")
    for name, row in table.iterrows():
        cells = (f"{row[column]:.{digits}f}" for column, (_, digits) in COLUMNS.items())
        print(f"| `{name}` |", " | ".join(cells), "|")


def against_stretch(images, method, **options):
    """Return, for each image, a method's detail over a stretch's, and if it is worse or noisy."""
    rows = {}
    for name, image in images.items():
        ours, plain = (
            hq.measure(image, result, detail=True).iloc[0]
            for result in (
                hq.equalize(image, method, **options),
                hq.equalize(image, "stretch", dtype=np.float64),
            )
        )
        detail = ours.detail_gain / plain.detail_gain
        noisy = ours.noise_after > max(0.04, 1.25 * plain.noise_after)
        rows[name] = {"detail": detail, "worse": detail < 0.9, "noisy": noisy}
    return pd.DataFrame(rows.values(), rows.keys())


def report_against_stretch(images):
    print("| method | detail | worse | noisy |\n|---|---|---|---|")
    for name in hq.METHODS:
        if name != "match":
            table = against_stretch(images, name)
            detail = np.exp(np.log(table.detail).mean())
            print(f"| `{name}` | {detail:.2f} | {table.worse.sum()} | {table.noisy.sum()} |")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--each", action="store_true")
    parser.add_argument("--stretch", action="store_true")
    given = parser.parse_args(arguments)
    for path in given.paths:
        if not path.exists():
            parser.error(f"{path} does not exist")
        files = sorted(path.iterdir()) if path.is_dir() else [path]
        from_counts = [name for name, each in hq.METHODS.items() if not each.needs_pixels]
        sets = [(f.name, read_histograms(f), from_counts) for f in files if f.suffix == ".csv"]
        if pictures := {f.name: read_grey(f) for f in files if f.suffix.lower() in IMAGES}:
            sets.append((path.name, pictures, None))
        if not sets:
            parser.error(f"{path} holds neither images nor a CSV file")
        for title, images, methods in sets:
            if given.stretch:
                report_against_stretch(images)
            elif given.each:
                for name, image in images.items():
                    report(name, [image], methods)
            else:
                report(f"{title}, mean of {len(images)}", list(images.values()), methods)


if __name__ == "__main__":
    main()
