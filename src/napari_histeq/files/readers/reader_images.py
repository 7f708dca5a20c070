"""Turning the layers that a reader plugin returns into the images of a file."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np

from ..._axes import axis_letter
from ..contents import FileContents, FileImage, Spacing
from ..errors import FileError
from ..slabs import move_axis
from ..tiff.ome_writing import LENGTHS, TIMES, as_ome_tiff, in_ome_order, in_ome_unit
from .reader_layers import ReaderLayer, parse_layers

#: The labels of an axis that runs over separate images.
POSITION_LABELS = ("p", "position", "positions", "scene", "series", "m", "mosaic", "tile")
NO_LENGTH_UNIT = "The reader gave its scale no unit, so it is in pixels."
NO_TIME_UNIT = "The reader gave its time step no unit."


def _letters(layer: ReaderLayer) -> str:
    """Return a letter for each axis, from its label or else its unit. R is for positions."""
    letters = ""
    labels = layer.per_axis("axis_labels", "")
    for label, spacing in zip(labels, _spacings(layer), strict=True):
        letter = axis_letter(label) or ("T" if in_ome_unit(spacing, TIMES) else "Q")
        if str(label).lower() in POSITION_LABELS:
            letter = "R"
        letters += "Q" if letter in letters and letter != "R" else letter
    if "Y" in letters and "X" in letters:
        return letters
    return letters[:-2].replace("Y", "Q").replace("X", "Q") + "YX"


def _spacings(layer: ReaderLayer) -> list[Spacing]:
    steps = [abs(float(step or 1)) for step in layer.per_axis("scale", 1)]
    given = layer.per_axis("units", None)
    # RosettaSciIO's readers leave the units in its own description of the axes.
    axes = (layer.meta.get("metadata") or {}).get("axes")
    if layer.meta.get("units") is None and isinstance(axes, list) and len(axes) == layer.ndim:
        given = [axis.get("units") if isinstance(axis, dict) else None for axis in axes]
    units = [None if unit is None else str(unit) for unit in given]
    return list(zip(steps, units, strict=True))


def _unit_in_ome_metadata(layer: ReaderLayer, letter: str, step: float) -> str | None:
    """Return the unit of a scale from the OME metadata that bioio's readers attach to a layer."""
    name = "time_increment" if letter == "T" else f"physical_size_{letter.lower()}"
    ome = (layer.meta.get("metadata") or {}).get("ome_metadata")
    for image in getattr(ome, "images", ()):
        if math.isclose(getattr(image.pixels, name, None) or 0, step, rel_tol=1e-6):
            return str(getattr(image.pixels, f"{name}_unit").value)
    return None


def _axes_and_spacing(layer: ReaderLayer, notes: list[str]) -> tuple[str, dict[str, Spacing]]:
    letters = list(_letters(layer))
    spacing = {}
    for axis, (step, unit) in reversed(list(enumerate(_spacings(layer)))):
        has_length = in_ome_unit((step, unit), LENGTHS) is not None
        if letters[axis] == "Q" and layer.levels[0].shape[axis] > 1:
            notes.append("The reader does not name all its axes, so their meaning was guessed.")
        if letters[axis] == "Q" and (has_length or step != 1):
            letters[axis] = next((free for free in "ZT" if free not in letters), "Q")
        letter = letters[axis]
        if letter not in "XYZT":
            continue
        symbols = TIMES if letter == "T" else LENGTHS
        known = in_ome_unit((step, unit), symbols)
        known = known or in_ome_unit((step, _unit_in_ome_metadata(layer, letter, step)), symbols)
        if known is not None:
            spacing[letter] = known
        elif step != 1:
            spacing[letter] = (step, None)
            notes.append(NO_TIME_UNIT if letter == "T" else NO_LENGTH_UNIT)
    return "".join(letters), spacing


def _is_next_channel(layer: ReaderLayer, channels: Sequence[ReaderLayer]) -> bool:
    """Tell whether a layer is one more channel of the image that the layers before it make."""
    first = channels[0]
    if layer.continues:
        return True
    if layer.meta.get("channel_axis") is not None:
        return False
    if layer.rgb or first.rgb or "C" in _letters(first) or layer.placement != first.placement:
        return False
    colours = [channel.colour for channel in channels]
    if layer.colour not in colours:
        return True
    # Readers blend an image's channels, but for the lowest. Its colour starts the next image.
    is_blended = layer.meta.get("blending") in ("additive", "minimum")
    return is_blended and (layer.colour != first.colour or len(set(colours)) == 1)


def _names(channels: Sequence[ReaderLayer]) -> tuple[str | None, tuple[str | None, ...]]:
    """Split names such as "DNA :: scene 1" into the image's name and those of its channels."""
    parts = [re.split(" ?::? ", channel.name) for channel in channels]
    shared = [part for part in parts[0] if all(part in other for other in parts)]
    if len(channels) == 1:
        return channels[0].name or None, (channels[0].name or None,)
    own = [" :: ".join(part for part in each if part not in shared) or None for each in parts]
    return " :: ".join(shared) or None, tuple(own)


def _as_image(channels: Sequence[ReaderLayer], notes: list[str]) -> FileImage:
    first = channels[0]
    letters, spacing = _axes_and_spacing(first, notes)
    axes = letters + ("S" if first.rgb else "")
    plane_axes = [axes.index("Y"), axes.index("X")]
    level_sizes = [tuple(level.shape[axis] for axis in plane_axes) for level in first.levels[1:]]
    planes = [channel.levels[0] for channel in channels]
    pixels = planes[0]
    if len(channels) > 1:
        is_lazy = any(isinstance(each, da.Array) for each in planes)
        place = min(plane_axes)
        pixels = da.stack(planes, place) if is_lazy else np.stack(planes, place)
        axes = axes[:place].replace("C", "Q") + "C" + axes[place:].replace("C", "Q")
    name, channel_names = _names(channels)
    has_own_channels = "C" in letters or first.rgb
    image = FileImage(
        pixels.astype(pixels.dtype.newbyteorder("="), copy=False),
        axes,
        first.rgb,
        spacing=spacing,
        channel_names=() if has_own_channels else channel_names,
        channel_colours=() if has_own_channels else tuple(each.colour for each in channels),
        name=name,
        level_sizes=tuple(level_sizes),
    )
    return in_ome_order(image)


def _split_positions(image: FileImage) -> Iterator[FileImage]:
    """Yield an image for each position, as OME has no axis for them."""
    if "R" not in image.axes:
        yield image
        return
    axes = image.axes.replace("R", "", 1)
    positions = move_axis(image.pixels, image.axes.index("R"), 0)
    for index in range(len(positions)):
        name = f"{image.name or 'Position'} {index}"
        yield from _split_positions(replace(image, pixels=positions[index], axes=axes, name=name))


def _is_moved(layer: ReaderLayer) -> bool:
    affine = layer.meta.get("affine")
    matrix = np.asarray(getattr(affine, "affine_matrix", [[1]] if affine is None else affine))
    is_shifted = any(np.any(layer.meta.get(key)) for key in ("translate", "rotate", "shear"))
    return is_shifted or not np.array_equal(matrix, np.eye(len(matrix)))


def _scenes_note(layers: Sequence[ReaderLayer], image_count: int, reader: str) -> list[str]:
    """Say whether scenes are missing. Only bioio's readers tell how many a file has."""
    attached = (layers[0].meta.get("metadata") or {}).values()
    counts = [len(each.scenes) for each in attached if hasattr(each, "scenes")]
    if not counts:
        return [f"Only what the reader {reader} returned was written."]
    if image_count < counts[0]:
        return [f"The reader {reader} returned only {image_count} of its {counts[0]} scenes."]
    return []


def from_layers(returned: Sequence[Any], reader: str, owner: object) -> FileContents:
    """Return a file's contents from a reader's layers, or its tuples that stand for them.

    The images keep those alive, and `owner` too.
    """
    layers, others = parse_layers(returned)
    if not layers:
        raise FileError(f"it holds only {' and '.join(others)}" if others else "it gave no image")
    groups: list[list[ReaderLayer]] = []
    for layer in layers:
        if groups and _is_next_channel(layer, groups[-1]):
            groups[-1].append(layer)
        else:
            groups.append([layer])
    notes = [f"Its {kind} were left out." for kind in others]
    images = [image for group in groups for image in _split_positions(_as_image(group, notes))]
    images = [replace(image, owner=(returned, owner)) for image in images]
    if any(map(_is_moved, layers)):
        notes.append("Its position and rotation were dropped.")
    notes = _scenes_note(layers, len(images), reader) + notes
    return as_ome_tiff(images, notes=notes, reader=reader)
