"""Phantoms of even shapes, and what a method makes up in them.

A *screen* is a result as its layer shows it, in levels from 0 to 255. Each measure takes `show`,
a function from an image to its screen. Under one rising curve, only noise keeps them from 0.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

Array = NDArray[Any]
Show = Callable[[Array], Array]


class Camera(NamedTuple):
    """How a phantom is recorded."""

    #: The side of the image, in pixels.
    size: int
    #: The photons that a white pixel gets. Fewer give more noise.
    photons: int
    #: The brightness of the background, from 0 to 1.
    background: float


CAMERAS = (
    Camera(size=256, photons=50_000, background=0.45),
    Camera(size=400, photons=1_000, background=0.3),
    Camera(size=640, photons=5_000, background=0.25),
    Camera(size=1024, photons=2_500, background=0.35),
)
#: How much brighter than the background a shape is.
CONTRASTS = (0.04, 0.12, 0.4, -0.15)
#: The radii of discs, as shares of the image's side.
RADII = (0.035, 0.07, 0.16)
#: The pixels to either side of an edge that hold its blur.
EDGE_BLUR = 3
#: The share of the rows that a grey wedge takes.
WEDGE = 0.05
#: A spot stands out by this many standard errors. Noise does that once in millions of places.
SPOT_ERRORS = 5


def _expose(brightness: Array, camera: Camera) -> Array:
    photons = np.random.default_rng(camera.size).poisson(camera.photons * brightness)
    return photons.astype(np.uint16)


def _record(shapes: Array, contrast: float, camera: Camera) -> Array:
    """Return an image of some shapes, under a grey wedge that gives every image the same range."""
    brightness = ndimage.gaussian_filter(camera.background + contrast * shapes, 1)
    brightness[: round(WEDGE * camera.size)] = np.linspace(0, 1, camera.size)
    return _expose(brightness, camera)


def _distances(camera: Camera, row: float, column: float) -> Array:
    """Return each pixel's distance from a place, which is given in shares of the side."""
    rows, columns = np.ogrid[: camera.size, : camera.size]
    distances: Array = np.hypot(rows - row * camera.size, columns - column * camera.size)
    return distances


def rim(show: Show, camera: Camera, contrast: float) -> float:
    """Return how far the screen overshoots the two plateaus beside a straight edge."""
    size = camera.size
    is_right = np.broadcast_to(np.arange(size) > 0.487 * size, (size, size))
    screen = show(_record(is_right, contrast, camera))
    profile = ndimage.uniform_filter1d(screen[size // 4 :].mean(axis=0), 3)
    left, middle, right = np.split(profile, [size // 4, -size // 4])
    low, high = sorted([left.mean(), right.mean()])
    return float(max(low - middle.min(), middle.max() - high))


def ring(show: Show, camera: Camera, contrast: float) -> float:
    """Return the most that an even disc differs between its edge and its centre."""
    centres = (0.3, 0.2), (0.3, 0.7), (0.7, 0.45)
    distances = [_distances(camera, *centre) for centre in centres]
    discs = list(zip(distances, camera.size * np.array(RADII), strict=True))
    shapes = np.any([distance < radius for distance, radius in discs], axis=0)
    screen = show(_record(shapes, contrast, camera))

    differences = []
    for distance, radius in discs:
        inside = radius - EDGE_BLUR
        edge = screen[(distance > inside - 3) & (distance < inside)]
        centre = screen[distance < inside / 2]
        differences.append(abs(edge.mean() - centre.mean()))
    return float(max(differences))


def gap(show: Show, camera: Camera, contrast: float) -> float:
    """Return how much the background changes in a narrow gap between two discs."""
    radius = 0.1 * camera.size
    half_gap = EDGE_BLUR + 0.005 * camera.size
    offset = (radius + half_gap) / camera.size
    nearest = np.minimum(*(_distances(camera, 0.4, 0.5 + side * offset) for side in (-1, 1)))
    screen = show(_record(nearest < radius, contrast, camera))
    between = (_distances(camera, 0.4, 0.5) < radius / 5) & (nearest > radius + EDGE_BLUR)
    return float(abs(screen[between].mean() - screen[-camera.size // 4 :].mean()))


def spots(show: Show, camera: Camera) -> int:
    """Count the bright spots on a smooth ramp that the screen's own grain does not explain."""
    size = camera.size
    ramp = np.broadcast_to(np.linspace(0.5, 1, size)[:, None], (size, size))
    screen = show(_expose(ramp, camera))
    # Each row is even. So its mean is the truth, and its neighbouring pixels tell its grain.
    grain = np.diff(screen, axis=1).std(axis=1) / np.sqrt(2)
    grain = np.maximum(ndimage.uniform_filter1d(grain, 9), 0.5)
    deviations = (screen - screen.mean(axis=1, keepdims=True)) / grain[:, None]

    width = max(size / 256, 2)
    error = 1 / (2 * np.sqrt(np.pi) * width)  # What a Gaussian leaves of white noise.
    smooth = ndimage.gaussian_filter(deviations, width, mode="constant")
    return int(ndimage.label(smooth > SPOT_ERRORS * error)[1])


def made_up(show: Show, cameras: Sequence[Camera] = CAMERAS) -> dict[str, float]:
    """Return the worst rim, ring and gap of all cameras and contrasts, and the sum of the spots."""
    figures = {}
    for measure in (rim, ring, gap):
        cases = product(cameras, CONTRASTS)
        figures[measure.__name__] = max(measure(show, *case) for case in cases)
    figures["spots"] = sum(spots(show, camera) for camera in cameras)
    return figures
