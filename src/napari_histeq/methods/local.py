"""`auto_local`: local contrast on top of `auto`, as much as the noise allows.

Plain equalization convolves a histogram with a step. Here each tile's histogram is convolved with
a kernel that pushes near values apart and leaves far ones, and so edges, alone. That is a
bilateral grid.

A *brightness* is a place on the screen, from 0 to 1.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .automatic import NoiseProfile, auto, curve_at, noise_limit
from .spec import Needs, Parameter, method
from .steps import Counts, Curve

#: An entry for each tile and level: the axes of the tiles, and then one for the levels. Matrix
#: products so take one row of tiles at a time, which is too little for BLAS to start threads.
#: Those would fight with the engine's, and be many times slower on a busy machine.
PerTile = NDArray[np.float32]

#: The levels in a tile's histogram.
TILE_LEVELS = 32
#: The share of `auto` in the base curve. The rest is a stretch, which keeps the highlights.
AUTO_SHARE = 0.6
#: The most contrast that is added at the default strength, as a multiple of the base curve's.
BOOST = 2.8
#: Values that differ by much more brightness than this lie across an edge.
EDGE = 0.25
#: The standard deviation, in tiles, of the neighbourhood that a pixel is compared with.
NEIGHBOURHOOD = 1.7
#: Tiles further apart than this have no effect on each other.
REACH = round(4 * NEIGHBOURHOOD)
#: The tiles that one matrix product blurs.
BAND = 32
#: Below this brightness the boost fades out, so that dark backgrounds stay dark.
DARK = 0.15
#: Noise shows more as blotches than as grain, so that of a tile's mean counts this many times.
MOTTLE = 1.65
#: A tile's curve keeps at least this share of the base curve's slope.
LEAST_SLOPE = 0.25
#: A level where fewer than this share of the pixels differ from their neighbours is padding or
#: saturation, and counts for less.
VARIED_SHARE = 0.5


class TileHistograms(NamedTuple):
    """A short histogram for each tile."""

    #: Where each level lies, from 0 to 1 of the grey range.
    places: Curve
    counts: PerTile
    #: For each level, the pixels of all tiles that differ from their neighbours.
    varied: Counts


def base_curve(profile: NoiseProfile, strength: float = 0.5) -> Curve:
    """Return the curve that local contrast is added to: between `auto` and a stretch."""
    stretch = auto(profile, strength=0)
    return stretch + AUTO_SHARE * (auto(profile, strength=strength) - stretch)


def _blur(counts: PerTile) -> PerTile:
    """Blur histograms across the tiles. Matrix products do that faster than SciPy's filter."""
    for axis, tiles in enumerate(counts.shape[:-1]):
        distances = np.abs(np.arange(tiles) - np.arange(tiles)[:, None])
        gaussian = np.exp(-((distances / NEIGHBOURHOOD) ** 2) / 2)
        gaussian /= NEIGHBOURHOOD * math.sqrt(2 * math.pi)
        weights = np.where(distances <= REACH, gaussian, 0).astype(np.float32)
        blurred = np.empty_like(counts)
        source, target = np.moveaxis(counts, axis, -2), np.moveaxis(blurred, axis, -2)
        for start in range(0, tiles, BAND):
            band = slice(start, start + BAND)
            near = slice(max(start - REACH, 0), start + BAND + REACH)
            np.matmul(weights[band, near], source[..., near, :], out=target[..., band, :])
        counts = blurred
    return counts


def _as_shares(counts: PerTile, few: float) -> PerTile:
    """Scale each histogram to a total of 1. One with about `few` pixels or less fades to 0."""
    totals = np.einsum("...k->...", counts) + np.float32(few)
    shares: PerTile = counts / totals[..., None]
    return shares


def _neighbourhoods(histograms: TileHistograms) -> tuple[PerTile, PerTile, float]:
    """Return each tile's histogram, that of its neighbourhood, and the pixels in a tile."""
    places, counts, varied = histograms
    totals = counts.reshape(-1, len(places)).sum(axis=0, dtype=np.float64)
    pixels = totals.sum() / np.count_nonzero(np.einsum("...k->...", counts))
    weights = np.minimum((varied + 1) / (VARIED_SHARE * totals + 1), 1) ** 2
    counts = counts * weights.astype(np.float32)
    around = _as_shares(_blur(counts), few=pixels / 1000)
    # A tile with nothing to count goes by its neighbours, whose pixels take part of its curve.
    own = _as_shares(counts + around / 100, few=1e-6)
    return own, around, pixels


def _boosts(
    profile: NoiseProfile, base: Curve, places: Curve, strength: float, pixels: float
) -> tuple[Curve, Curve]:
    """Return the boost that the noise allows at some places: within tiles, and between them."""
    noise = np.interp(places, profile.places, profile.noise)
    below, brightness, above = (
        np.interp(places + side * noise, profile.places, base) for side in (-1, 0, 1)
    )
    shown_noise = np.maximum(np.maximum(above - brightness, brightness - below), 1e-9)
    black, white = profile.whole
    headroom = np.maximum(noise_limit(strength), noise / (white - black)) / shown_noise
    # The mean of a tile's pixels has less noise than each of them.
    averaging = max(math.sqrt(pixels) / MOTTLE, 1)
    most = 2 * strength * BOOST
    fade = np.minimum(0.1 + brightness / DARK, 1)
    within = fade * np.clip(headroom - 1, 0, most)
    between = fade * np.clip(headroom * averaging - 1, 0, most)
    return within, between


def _rising_pushes(around: PerTile, kernel: Curve, brightness: Curve) -> PerTile:
    """Return how far each level is pushed beyond the lowest, such that no two change places."""
    steps = around @ np.diff(kernel).astype(np.float32)
    least = (LEAST_SLOPE - 1) * np.diff(brightness)
    np.maximum(steps, least.astype(np.float32), out=steps)
    # This product is the cumulative sum, which NumPy finds slowly along so short an axis.
    pushes: PerTile = steps @ np.triu(np.ones((len(least), len(brightness)), np.float32), 1)
    return pushes


def _add_softly(brightness: Curve, pushes: PerTile) -> PerTile:
    """Add pushes so that they level off towards black and white, where they would clip."""
    start = brightness.astype(np.float32)
    room = np.where(pushes > 0, np.maximum(1 - start, 1e-6), np.maximum(start, 1e-6))
    curves: PerTile = np.divide(pushes, room, dtype=np.float32)
    np.tanh(curves, out=curves)
    curves *= room
    curves += start
    return np.clip(curves, 0, 1, out=curves)


@method(
    "Noise-aware",
    "Auto local: the most detail",
    "Shows the most detail, in dim and bright parts at once. Equal values no longer look equal.",
    "Defined by napari-histeq, on the bilateral grid of Chen, Paris and Durand 2007",
    needs=Needs.NOISE_AND_TILES,
)
def auto_local(
    profile: NoiseProfile,
    histograms: TileHistograms,
    *,
    strength: Annotated[
        float,
        Parameter(
            "0 is about a plain stretch. Higher shows more detail, and more noise.", 0.0, 1.0, 0.05
        ),
    ] = 0.5,
    tiles: Annotated[
        int | tuple[int, ...],
        Parameter(
            "Tiles along the longest axis. Fewer bring out larger structures.",
            1,
            512,
            per_axis=True,
        ),
    ] = 128,
    tile_size: Annotated[
        int | tuple[int, ...],
        Parameter(
            "The side of a tile in pixels, in place of tiles. 0 goes by tiles.",
            0,
            65536,
            per_axis=True,
        ),
    ] = 0,
) -> PerTile:
    """Start from a curve between `auto` and a stretch, which the slices of a stack share.

    Then push each value away from the similar values around it, as far as the noise allows.
    """
    # The engine lays out the `tiles`, and blends their curves.
    places = histograms.places
    base = base_curve(profile, strength)
    brightness = curve_at(places, profile, base)
    brightness[[0, -1]] = 0, 1
    own, around, pixels = _neighbourhoods(histograms)
    within, between = _boosts(profile, base, places, strength, pixels)

    # A row says how far the pixels of one level push those of every level.
    differences = brightness - brightness[:, None]
    kernel = differences * np.exp(-((differences / EDGE) ** 2) / 2)
    pushes = _rising_pushes(around, within[:, None] * kernel, brightness)
    # The rest of the boost moves each tile as a whole, which leaves its grain as it is.
    wanted = around @ (between[:, None] * kernel).astype(np.float32)
    wanted -= pushes
    pushes += np.einsum("...k,...k->...", wanted, own)[..., None]
    return _add_softly(brightness, pushes)
