"""Score methods, as Markdown tables.

With --truth, they are scored where the truth is known: on phantoms, and on any folders of labelled
vessels or nuclei, as labelled.py describes them. With --stretch, a folder's grey images of any
type are scored beside a stretch: for detail, highlights and noise.

Otherwise they get the papers' measures. A path is then a folder of images, an image, or a CSV file
with a heading and then a row for each image: its name and its 256 counts. With --each, every image
gets a table of its own.
"""

import argparse
from functools import partial
from pathlib import Path

import labelled
import numpy as np
import pandas as pd
import phantoms
from scipy import ndimage, stats
from skimage import io

import napari_histeq as hq
from napari_histeq.metrics.detail import FEWEST_FLAT, FLAT, patch_statistics

IMAGES = {".bmp", ".jpeg", ".jpg", ".png", ".tif", ".tiff"}

#: The side, in pixels, of the top-hat filter that stands for subtracting the background.
TOP_HAT = 61

FAULTS = ["worse", "washed_out", "noisy", "mottled"]
COLUMNS = {
    "ambe": ("AMBE", 2),
    "psnr": ("PSNR", 2),
    "entropy_after": ("entropy", 3),
    "entropy_lost": ("entropy lost", 3),
    "contrast_gain": ("contrast gain", 3),
}


def read_histograms(path):
    """Return, by name, a row of pixels with each histogram of a CSV file."""
    levels = np.arange(256, dtype=np.uint8)
    table = pd.read_csv(path, index_col=0)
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


def mottle(image, result):
    """Return how blotchy the flat patches of an image are in a result, in its grey values."""
    _, coarse, fine = patch_statistics(image.astype(float))
    is_flat = (fine > 0) & (coarse <= FLAT * fine)
    _, blotches, _ = patch_statistics(result.astype(float))
    return np.median(blotches[is_flat]) if is_flat.sum() >= FEWEST_FLAT else np.nan


def against_stretch(images, method, **options):
    """Return, for each image, a method's detail and highlights over a stretch's, and its faults."""
    rows = {}
    for name, image in images.items():
        result = hq.equalize(image, method, **options)
        ours = hq.measure(image, result, detail=True).iloc[0]
        stretched = hq.equalize(image, "stretch", dtype=np.float64)
        plain = hq.measure(image, stretched, detail=True).iloc[0]
        detail = ours.detail_gain / plain.detail_gain
        highlights = ours.highlight_gain / plain.highlight_gain
        most_mottle = max(0.02 * ours.peak, 1.5 * mottle(image, stretched))
        rows[name] = {
            "detail": detail,
            "highlights": highlights,
            "worse": detail < 0.9,
            "washed_out": highlights < 0.8,
            "noisy": ours.noise_after > max(0.04, 1.25 * plain.noise_after),
            "mottled": mottle(image, result) > most_mottle,
        }
    return pd.DataFrame(rows.values(), rows.keys())


def screen(image, method, **options):
    """Return a method's result in screen levels, from 0 to 255."""
    return hq.equalize(image, method, dtype=np.uint8, **options).astype(float)


def report_figures(title, score, shows, digits):
    """Print a table with a row for each way to show an image, by its name."""
    table = pd.DataFrame([score(show) for show in shows.values()], list(shows))
    print(f"\n## {title}\n")
    print("| method |", " | ".join(table.columns), "|")
    print("|---" * (len(table.columns) + 1) + "|")
    for name, row in table.iterrows():
        print(f"| {name} |", " | ".join(f"{figure:.{digits}f}" for figure in row), "|")


def report_truth(folders, methods, **options):
    """Print the scores on labelled folders, and then those on phantoms."""
    shows = {f"`{name}`": partial(screen, method=name, **options) for name in methods}
    for folder in folders:
        if retinas := labelled.read_retinas(folder):
            score = partial(labelled.score_vessels, retinas=retinas)
            report_figures(f"Vessels in {len(retinas)} retinas, percent", score, shows, 1)
        elif cases := labelled.read_nuclei(folder):
            score = partial(labelled.score_nuclei, cases=cases)
            others = {"none": np.asarray, "top-hat": partial(ndimage.white_tophat, size=TOP_HAT)}
            report_figures(f"Nuclei in {len(cases)} images, F1", score, others | shows, 2)
        else:
            raise SystemExit(f"{folder} holds neither NAME_vessels.png nor NAME_labels.png")
    report_figures("Made up in phantoms", phantoms.made_up, shows, 0)


def report_against_stretch(images, methods):
    print("| method | detail | highlights | worse | washed out | noisy | mottled |")
    print("|---" * 7 + "|")
    for name in methods:
        table = against_stretch(images, name)
        cells = [f"{stats.gmean(table[column]):.2f}" for column in ("detail", "highlights")]
        cells += [str(table[column].sum()) for column in FAULTS]
        print(f"| `{name}` |", " | ".join(cells), "|")


def image_sets(path, methods):
    """Yield the title, the images and the methods that apply, for each set of images at a path."""
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    from_counts = [name for name in methods if not hq.METHODS[name].needs_pixels]
    for file in files:
        if file.suffix == ".csv":
            yield file.name, read_histograms(file), from_counts
    if images := {file.name: read_grey(file) for file in files if file.suffix.lower() in IMAGES}:
        yield path.name, images, methods


def main(arguments=None):
    without_reference = [name for name, method in hq.METHODS.items() if not method.takes_reference]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path)
    parser.add_argument("--truth", action="store_true")
    parser.add_argument("--strength", type=float, help="with --truth, for methods that have it")
    parser.add_argument("--each", action="store_true")
    parser.add_argument("--stretch", action="store_true")
    parser.add_argument("--methods", nargs="+", choices=without_reference, metavar="NAME")
    given = parser.parse_args(arguments)
    if given.strength is not None and not given.truth:
        parser.error("--strength needs --truth")
    if given.truth and given.strength is not None:
        report_truth(given.paths, given.methods or ["auto", "auto_local"], strength=given.strength)
        return
    if given.truth:
        report_truth(given.paths, given.methods or ["stretch", "clahe", "auto", "auto_local", "he"])
        return
    if not given.paths:
        parser.error("give a path, or --truth")
    for path in given.paths:
        if not path.exists():
            parser.error(f"{path} does not exist")
        sets = list(image_sets(path, given.methods or without_reference))
        if not sets:
            parser.error(f"{path} holds neither images nor a CSV file")
        for title, images, methods in sets:
            if given.stretch:
                print(f"\n## {title}, {len(images)} images\n")
                report_against_stretch(images, methods)
            elif given.each:
                for name, image in images.items():
                    report(name, [image], methods)
            else:
                report(f"{title}, mean of {len(images)}", list(images.values()), methods)


if __name__ == "__main__":
    main()
