"""`auto_local`: local contrast on top of `auto`, as much as the noise allows.

An unsharp mask pushes every pixel away from the mean around it, and so draws a rim along every
edge. Here only small structures are pushed, as under a top-hat filter. The *step* from one level
to the next is a threshold, which divides the pixels around a tile into a darker and a brighter
side. The step is widened by moving a side that is in the minority all around the tile. Beside a
large object, each side is the majority somewhere near, so neither moves.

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
BOOST = 3.0
#: The standard deviation, in tiles, of the neighbourhood that a pixel is compared with.
NEIGHBOURHOOD = 1.5
#: Tiles further apart than this have no effect on each other.
REACH = round(4 * NEIGHBOURHOOD)
#: A side must be the minority this many tiles away, in every direction. With less, edges get rims.
MARGIN = 2
#: The width, in levels, of a step's threshold. A sharp one would draw bands on a clean gradient.
SOFTNESS = 0.7
#: The tiles that one matrix product blurs.
BAND = 32
#: Below this brightness the boost fades out, so that dark backgrounds stay dark.
DARK = 0.3
#: Grain lies on both sides of a step alike, so it gets only this share of the boost.
GRAIN_SHARE = 0.25
#: Noise shows more as blotches than as grain, so that of a tile's mean counts this many times.
MOTTLE = 1.65
#: A tile is not moved as a whole by less than this many standard errors, or noise would make spots.
SIGNIFICANT = 2.0
#: A level where fewer than this share of the pixels differ from their neighbours is padding or
#: saturation, and counts for less.
VARIED_SHARE = 0.5

#: The two sides of a step.
BRIGHTER, DARKER = 1, -1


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


def _level_weights(totals: Counts, varied: Counts) -> Curve:
    """Return how much the pixels of each level count: little where they are padding."""
    return np.minimum((varied + 1) / (VARIED_SHARE * totals + 1), 1) ** 2


def _least_nearby(shares: PerTile, spare: PerTile) -> PerTile:
    """Return the least of each tile's share and those a margin away, along every axis in turn.

    Both arrays are overwritten.
    """
    for axis, tiles in enumerate(shares.shape[:-1]):
        margin = min(MARGIN, (tiles - 1) // 2)
        source, target = shares.swapaxes(0, axis), spare.swapaxes(0, axis)
        inner = target[margin : tiles - margin]
        np.minimum(source[: len(inner)], source[2 * margin :], out=inner)
        target[:margin] = inner[0]
        target[tiles - margin :] = inner[-1]
        np.minimum(target, source, out=target)
        shares, spare = spare, shares
    return shares


def _other_side(levels: int, side: int) -> Curve:
    """Return a column for each step: how much each level lies opposite to a side, from 0 to 1."""
    beyond_step = side * (np.arange(levels)[:, None] - np.arange(0.5, levels))
    shares: Curve = 1 / (1 + np.exp(beyond_step / SOFTNESS))
    return shares


def _full_pushes(brightness: Curve, boost: Curve, side: int) -> Curve:
    """Return a row for each step: how far it pushes each level, where a side is a full minority."""
    # A last step of no height gives all arrays one shape.
    widening = np.append(np.diff(brightness) * (boost[1:] + boost[:-1]) / 2, 0)
    is_darker = np.tri(len(brightness))
    direction = 1 - is_darker if side == BRIGHTER else -is_darker
    pushes: Curve = widening[:, None] * direction
    return pushes


def _times(per_tile: PerTile, by_level: Curve, out: PerTile | None = None) -> PerTile:
    """Return a matrix product along the levels, in single precision."""
    product: PerTile = np.matmul(per_tile, by_level.astype(np.float32), out=out)
    return product


def _shown_noise(profile: NoiseProfile, base: Curve, places: Curve) -> Curve:
    """Return the noise at some places, in brightness under the base curve."""
    noise = np.interp(places, profile.places, profile.noise)
    below, brightness, above = (
        np.interp(places + side * noise, profile.places, base) for side in (-1, 0, 1)
    )
    return np.maximum(np.maximum(above - brightness, brightness - below), 1e-9)


def _stretched_noise(profile: NoiseProfile, places: Curve) -> Curve:
    """Return the noise at some places, in brightness under a stretch of the whole image."""
    black, white = profile.whole
    return np.interp(places, profile.places, profile.noise) / (white - black)


def _boost(noise: Curve, stretched_noise: Curve, brightness: Curve, strength: float) -> Curve:
    """Return the boost at each level that takes its noise to the limit, or to a stretch's."""
    to_limit = (noise_limit(strength) / noise - 1) / GRAIN_SHARE
    to_stretch = stretched_noise / noise - 1
    fade = np.minimum(0.1 + brightness / DARK, 1)
    boost: Curve = fade * np.clip(np.maximum(to_limit, to_stretch), 0, 2 * strength * BOOST)
    return boost


def _beyond_chance(moves: NDArray[np.float32], errors: NDArray[np.float32]) -> NDArray[np.float32]:
    """Drop the moves that noise explains, and keep large ones: the non-negative garrote."""
    explained = (SIGNIFICANT * errors) ** 2 / (moves**2 + 1e-12)
    kept: NDArray[np.float32] = moves * np.maximum(1 - explained, 0)
    return kept


def _add_softly(brightness: Curve, pushes: PerTile, spare: PerTile) -> PerTile:
    """Add pushes, in place, so that they level off towards black and white, and do not clip."""
    start = np.clip(brightness, 1e-6, 1 - 1e-6).astype(np.float32)
    # The room is `start` downwards, and `1 - start` upwards. This is faster than `np.where`.
    room = np.multiply(pushes > 0, 1 - 2 * start, out=spare)
    room += start
    pushes /= room
    np.tanh(pushes, out=pushes)
    pushes *= room
    pushes += brightness.astype(np.float32)
    return np.clip(pushes, 0, 1, out=pushes)


@method(
    "Noise-aware",
    "Auto local: the most detail",
    "Brings out small structures, in dim and bright parts alike. Equal values may look unequal.",
    "Defined by napari-histeq, as a soft top-hat filter on the histograms of tiles",
    needs=Needs.NOISE_AND_TILES,
    label="Auto local: most detail",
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

    Then push small structures away from their surroundings, as far as the noise allows.
    """
    # The engine lays out the `tiles`, and blends their curves.
    places, counts, varied = histograms
    base = base_curve(profile, strength)
    brightness = curve_at(places, profile, base)
    brightness[[0, -1]] = 0, 1
    totals = np.einsum("tk->k", counts.reshape(-1, len(places))).astype(np.float64)
    weights = _level_weights(totals, varied)
    in_tiles = _times(counts, weights)
    pixels = totals.sum() / np.count_nonzero(in_tiles)

    noise = _shown_noise(profile, base, places)
    stretched_noise = _stretched_noise(profile, places)
    boost = _boost(noise, stretched_noise, brightness, strength)
    # The mean of a tile has less noise than its pixels, and so bears an extra boost. That moves
    # the tile as a whole, which leaves its grain as it is.
    averaging = max(math.sqrt(pixels) / MOTTLE, 1)
    extra = _boost(noise / averaging, stretched_noise, brightness, strength) - boost

    around = _blur(counts)
    # Where next to nothing is counted, both sides have small shares, and so neither is pushed.
    around /= (_times(around, weights) + np.float32(pixels / 1000))[..., None]
    # New arrays of this size cost more than the arithmetic, so these are used again and again.
    shares, spare = np.empty_like(counts), np.empty_like(counts)
    pushes = np.zeros_like(counts)
    moves = np.zeros_like(in_tiles)
    for side in (BRIGHTER, DARKER):
        # A side is as much a minority as the other side's share is large.
        _times(around, weights[:, None] * _other_side(len(places), side), out=shares)
        np.square(_least_nearby(shares, spare), out=shares)
        pushes += _times(shares, _full_pushes(brightness, boost, side), out=spare)
        _times(shares, _full_pushes(brightness, extra, side) * weights, out=spare)
        moves += np.einsum("...k,...k->...", spare, counts)

    errors = _times(counts, weights * extra * noise / math.sqrt(pixels))
    # Both are sums over a tile's pixels so far. A tile with nothing to count stays in place.
    in_tiles += pixels / 100
    pushes += _beyond_chance(moves / in_tiles, errors / in_tiles)[..., None]
    return _add_softly(brightness, pushes, spare)
