"""What a method shows of structures that people have labelled: vessels, and nuclei.

Beside each `NAME.png`, a folder of retinas holds the tracing `NAME_vessels.png` and the field of
view `NAME_field.png`. A folder of nuclei holds `NAME_labels.png`, with a number for each nucleus.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from phantoms import Array, Show
from scipy import ndimage
from skimage import filters, io, morphology

#: A line is visible where it is this many screen levels darker than its surroundings.
VISIBLE = 10
#: The standard deviation, in pixels, of the stretch of line that the eye is taken to average.
ALONG_LINE = 4
#: The share of false lines that a threshold may let through.
FALSE_ALARMS = 0.02
#: An object of fewer pixels is debris.
SMALLEST_NUCLEUS = 20


class Retina(NamedTuple):
    image: Array
    #: Pixels in the field of view: the middles of vessels, those of decoys, and the background.
    vessels: Array
    decoys: Array
    background: Array


def _read_beside(path: Path, ending: str) -> Array:
    image: Array = io.imread(path.with_stem(path.stem + ending))
    return image


def _images_with(folder: Path, ending: str) -> list[Path]:
    labels = sorted(folder.glob(f"*{ending}.png"))
    return [path.with_stem(path.stem.removesuffix(ending)) for path in labels]


def read_retinas(folder: Path) -> list[Retina]:
    """Read retinas, and lay decoys on each: its own tracing upside down, where it meets none."""
    retinas = []
    for path in _images_with(folder, "_vessels"):
        traced = _read_beside(path, "_vessels") > 0
        inside = ndimage.distance_transform_edt(_read_beside(path, "_field") > 0) > 12
        from_vessel = ndimage.distance_transform_edt(~traced)
        middles = morphology.skeletonize(traced)
        decoys = middles[::-1] & (from_vessel > 6)
        background = inside & (from_vessel > 2)
        retinas.append(Retina(io.imread(path), middles & inside, decoys & inside, background))
    return retinas


def _mean_near(screen: Array, counted: Array, at: Array) -> Array:
    """Return the mean of the counted pixels near each pixel of `at`, or NaN where none is."""
    sums = ndimage.gaussian_filter(screen * counted, ALONG_LINE)[at]
    weights = ndimage.gaussian_filter(counted.astype(float), ALONG_LINE)[at]
    means: Array = sums / np.where(weights > 0, weights, np.nan)
    return means


def _contrasts(screen: Array, line: Array, background: Array) -> Array:
    """Return how much darker than its surroundings a line is, at each of its pixels."""
    beside = background & ~ndimage.binary_dilation(line, iterations=2)
    return _mean_near(screen, beside, line) - _mean_near(screen, line, line)


def score_vessels(show: Show, retinas: list[Retina]) -> dict[str, float]:
    """Return the percent of vessels and of decoys that are visible, and of vessels told apart.

    More gain alone makes more of both visible, but tells no more apart.
    """
    of_vessels, of_decoys = [], []
    for retina in retinas:
        screen = show(retina.image)
        of_vessels.append(_contrasts(screen, retina.vessels, retina.background))
        of_decoys.append(_contrasts(screen, retina.decoys, retina.background))
    vessels, decoys = np.concatenate(of_vessels), np.concatenate(of_decoys)
    threshold = np.nanquantile(decoys, 1 - FALSE_ALARMS)
    return {
        "visible": 100 * float(np.mean(vessels > VISIBLE)),
        "decoys": 100 * float(np.mean(decoys > VISIBLE)),
        "told apart": 100 * float(np.mean(vessels > threshold)),
    }


def read_nuclei(folder: Path) -> list[tuple[Array, Array]]:
    """Read 8-bit images of bright nuclei, each with its labels."""
    paths = _images_with(folder, "_labels")
    return [(io.imread(path), _read_beside(path, "_labels")) for path in paths]


def _lit_from_one_side(image: Array) -> Array:
    """Add haze, and let the light fall to 30% across the image."""
    haze = 0.3 * np.percentile(image, 99.8)
    light = np.linspace(1, 0.3, image.shape[1])
    lit = light * (image + haze) / 1.3
    noisy: Array = np.random.default_rng(0).normal(lit, 0.5)
    return np.rint(noisy).clip(0, 255).astype(np.uint8)


def _f1_of_threshold(screen: Array, labels: Array) -> float:
    """Return the F1 score of Otsu's threshold. An object must share half its union with a label."""
    smooth = ndimage.gaussian_filter(screen.astype(float), 1)
    objects, _ = ndimage.label(smooth > filters.threshold_otsu(smooth))
    areas = np.bincount(labels.ravel())
    found = matched = 0
    for number, box in enumerate(ndimage.find_objects(objects), 1):
        covered = labels[box][objects[box] == number]
        if len(covered) < SMALLEST_NUCLEUS:
            continue
        shared = np.bincount(covered, minlength=len(areas))
        overlaps = shared / (len(covered) + areas - shared)
        found += 1
        matched += bool(overlaps[1:].max() > 0.5)
    return 2 * matched / (found + int(np.count_nonzero(areas[1:])))


def score_nuclei(show: Show, cases: list[tuple[Array, Array]]) -> dict[str, float]:
    """Return the mean F1 score of a threshold on the screen: as recorded, and in uneven light."""
    even, uneven = [], []
    for image, labels in cases:
        even.append(_f1_of_threshold(show(image), labels))
        uneven.append(_f1_of_threshold(show(_lit_from_one_side(image)), labels))
    return {"even light": float(np.mean(even)), "uneven light": float(np.mean(uneven))}
