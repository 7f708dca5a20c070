"""`auto`: as much contrast as the noise allows."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from .spec import Needs, Parameter, method
from .steps import Counts, Curve, share_within


class NoiseProfile(NamedTuple):
    """An image's pixels and noise, in rising bins of any widths."""

    #: Where each bin lies, from 0 to 1 of the grey range.
    places: Curve
    #: The pixels that differ from their neighbours. That leaves out padding and saturation.
    counts: Counts
    #: The standard deviation of the noise, as a share of the range.
    noise: Curve
    #: The places that a plain stretch takes to black and white: of these pixels, and of the
    #: whole image that they are a slice of.
    window: tuple[float, float]
    whole: tuple[float, float]


#: The share of the output that the pixels beyond each end of the stretch's window may claim.
TAIL_SHARE = 0.05
#: A step wider than this share of the window is a gap, and gets no more range for being wider.
WIDEST_STEP = 1 / 8
#: An image with at most this many levels counts photons, so all its steps stay equally large.
PHOTON_LEVELS = 8

_SMOOTHING = np.array([0.054, 0.244, 0.404, 0.244, 0.054])


def _midpoints(values: Curve) -> Curve:
    return (values[1:] + values[:-1]) / 2


def _smooth(values: Curve) -> Curve:
    padded = np.concatenate([values[:1], values[:1], values, values[-1:], values[-1:]])
    return np.convolve(padded, _SMOOTHING, "valid")


def curve_at(places: Curve, profile: NoiseProfile, curve: Curve) -> Curve:
    """Interpolate a curve between a profile's bins, and from those to the ends of the range."""
    x, y = (np.concatenate([[0], each, [1]]) for each in (profile.places, curve))
    return np.asarray(np.interp(places, x, y))


def noise_limit(strength: float) -> float:
    """Return the share of the screen's range that noise may grow to."""
    return 0.033 * math.pow(4, strength - 0.5)


@method(
    "Noise-aware",
    "Auto: noise-aware",
    "Brings out faint structure as far as the noise allows. It needs no setting.",
    "Defined by napari-histeq, with no claim of novelty",
    needs=Needs.NOISE,
)
def auto(
    profile: NoiseProfile,
    *,
    strength: Annotated[
        float,
        Parameter(
            "0 is about a plain stretch. Higher shows more detail, and more noise.", 0.0, 1.0, 0.05
        ),
    ] = 0.5,
) -> Curve:
    """Give common levels more of the range, within bounds set by their noise and by a stretch."""
    places, counts, noise, (black, white), whole = profile
    widths = np.diff(places)
    shares = _midpoints(counts) / counts.sum()
    stretched = widths / (white - black)  # What a plain stretch gives each step.
    spans = np.minimum(stretched, WIDEST_STEP)
    weights = spans * (_smooth(shares) / _smooth(spans)) ** (1.4 * strength)

    # Noise may grow to a few percent of the screen, or to what stretching the whole makes of it.
    gains = noise_limit(strength) / _smooth(_midpoints(noise))
    quiet = widths * np.maximum(gains, 1 / (whole[1] - whole[0]))
    # Rare levels, such as bright cores, keep part of their contrast.
    least = 0.3 ** (2 * strength) * spans
    for tail in (places[1:] <= black, places[:-1] >= white):
        least[tail] = np.minimum(least[tail], TAIL_SHARE / max(tail.sum(), 1))
    if len(places) <= PHOTON_LEVELS:
        least = widths / widths.sum()
    # Only values that span many decades need more gain than a dark background can bear.
    least = np.clip(0.6 * strength * shares, least, quiet)
    most = np.clip(np.where(places[1:] > black, 256**strength, 1) * stretched, least, quiet)

    curve: Curve = np.append(0.0, np.cumsum(share_within(weights, least, most)))
    # What noise leaves unused goes below and above, so an empty slice is as dark as it was.
    below, above = max(places[0] - whole[0], 0), max(whole[1] - places[-1], 0)
    curve += (1 - min(curve[-1], 1)) * below / (below + above or 1)
    return curve
