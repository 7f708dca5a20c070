"""A picture is an image, or the split channels of one. This is what several have to share."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from ..._matching import match_channels
from ...adjustment.adjusted import Adjusted
from ...adjustment.image_source import ImageSource
from ...adjustment.request import Request
from ...adjustment.settings import Settings
from ...methods.table import METHODS
from ...pixels import Array, Floats, as_array, result_range
from ..layers.colormap import own_colormap
from ..layers.compat import pixels_in_view
from ..layers.family import channels_with, family_of
from ..layers.limits import contrast_limits
from ..layers.sampling import pixels_in_memory
from ..layers.snapshot import Snapshot

#: The share of a sample that a merge may clip. It leaves room for the sample's error below 2%.
MOST_CLIPPED = 0.012
#: The display gains that a merge can start on.
GAINS = [step / 20 for step in range(20, 1, -1)]
#: A sample is made of blocks, as the automatic methods measure noise between neighbours.
BLOCK = 8
SAMPLED_BLOCKS = 24
SAMPLED_PLANES = 3


def pictures_of(images: Sequence[Image], layers: Sequence[Layer]) -> list[list[Image]]:
    """Return some images by the picture that they are part of, from the bottom up."""
    left = [each for each in layers if isinstance(each, Image) and each in images]
    pictures = []
    while left:
        channels = channels_with(left[0], layers)
        pictures.append([each for each in left if each in channels])
        left = [each for each in left if each not in channels]
    return pictures


def pools_of(images: Sequence[Image], layers: Sequence[Layer]) -> list[list[Image]]:
    """Return the groups that One curve makes of some images. The first of each leads it.

    Several pictures of split channels make a group for each channel. Anything else makes one.
    """
    pictures = pictures_of(images, layers)
    split = [each for each in pictures if len(channels_with(each[0], layers)) > 1]
    if len(split) < 2 or all(len(each) == 1 for each in split):
        return [list(images)]
    first, *others = [channels_with(each[0], layers) for each in split]
    pools: dict[object, list[Image]] = {each.name: [each] for each in first}
    for channels in others:
        matches = match_channels([each.name for each in first], [each.name for each in channels])
        for layer, key in zip(channels, matches.keys, strict=True):
            pools.setdefault(key or layer.name, []).append(layer)
    whole = [each[0] for each in pictures if each not in split]
    chosen = [[each for each in pool if each in images] for pool in (*pools.values(), whole)]
    return list(filter(None, chosen))


def split_channels(layer: Image, axis: int) -> list[Image]:
    """Return a layer for each channel. Unlike napari's Split Stack, this keeps place and units."""
    image = Snapshot.of(layer)
    axis %= len(layer.data.shape)
    kept = [each for each in range(layer.ndim) if each != axis]
    state: dict[str, Any] = {
        name: [image.state[name][each] for each in kept]
        for name in ("scale", "translate", "units", "axis_labels")
    }
    own_place = np.diag([*state["scale"], 1.0])
    own_place[:-1, -1] = state["translate"]
    affine = image.to_world[np.ix_([*kept, -1], [*kept, -1])] @ np.linalg.inv(own_place)
    channels = []
    for index in range(layer.data.shape[axis]):
        levels = [as_array(level)[(slice(None),) * axis + (index,)] for level in image.levels]
        channels.append(
            Image(
                levels if layer.multiscale else levels[0],
                name=f"{layer.name} :: {index}",
                rgb=layer.rgb and axis < layer.ndim,
                multiscale=layer.multiscale,
                metadata=dict(layer.metadata),
                blending="additive" if index else "translucent_no_depth",
                affine=affine,
                **state,
            )
        )
    return channels


def _sample(layer: Image) -> Array:
    """Return a few planes of blocks from all over an image, or from the slice in view."""
    pixels = pixels_in_memory(layer)
    if not pixels.size:
        pixels = np.atleast_2d(pixels_in_view(layer))
    *stacked, height, width = pixels.shape
    planes = [
        np.unique(np.arange(1, 2 * SAMPLED_PLANES, 2) * n // (2 * SAMPLED_PLANES)) for n in stacked
    ]
    places = [np.arange(height), np.arange(width)]
    for axis, each in enumerate(places):
        step = max(len(each) // (BLOCK * SAMPLED_BLOCKS), 1)
        places[axis] = each[each // BLOCK % step == 0]
    return np.asarray(pixels[np.ix_(*planes, *places)])


def _shares(sample: Array, settings: Settings) -> Floats:
    """Return where a sample's pixels lie between black and white, once they are adjusted."""
    method = METHODS[settings.method]
    request = Request(method.name, settings.parameters, axes=(-2, -1) if method.is_local else None)
    if method.takes_reference:
        request = Request("stretch", axes=None)
    adjusted = Adjusted(ImageSource.of_array(sample), request)
    values = np.asarray(adjusted.whole(), float)
    low, high = contrast_limits(result_range(adjusted.channels), float)
    return np.asarray(np.nan_to_num(np.clip((values - low) / (high - low), 0, 1)))


def starting_gain(channels: Mapping[Image, Settings], layers: Sequence[Layer]) -> float:
    """Return the highest display gain at which the light of some split channels seldom clips."""
    if not any(layer.blending == "additive" for layer in channels):
        return 1.0
    on_show = [each for each in channels if any(kin.visible for kin in family_of(each, layers))]
    samples = {layer: _sample(layer) for layer in on_show or channels}
    can_sample = len({each.shape for each in samples.values()}) == 1
    can_sample = can_sample and all(each.size for each in samples.values())
    # With no pixels at hand, all channels are taken to be bright in one place.
    shares = {
        layer: _shares(sample, channels[layer]) if can_sample else np.ones((1, 1))
        for layer, sample in samples.items()
    }
    steps = np.linspace(0, 1, 256)
    colours = {
        layer: own_colormap(layer).map(steps**layer.gamma)[:, :3] * layer.opacity
        for layer in shares
    }

    def is_fit(gain: float) -> bool:
        light = np.zeros(1, np.float32)
        for layer, share in shares.items():
            light = light + colours[layer][(255 * gain * share).astype(np.uint8)]
        is_clipped = (light > 1.001).any(axis=-1)
        return bool(is_clipped.mean(axis=(-2, -1)).max() <= MOST_CLIPPED)

    return GAINS[bisect_left(GAINS, True, hi=len(GAINS) - 1, key=is_fit)]
