"""Settings as the arguments for a folder of files, by the translation that serves layers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pint

from .._axes import guess_channel_axis
from .._drafts import AnyPath
from ..adjustment.settings import Settings
from ..adjustment.storage import Look, SavedLayer, read_file
from ..adjustment.translation import ImageDescription, to_request
from .contents import UNNAMED, ImageInfo
from .recipe import Ignored, Recipe

#: Stands for any file, while settings are checked before a run.
_ANY_STACK = ImageDescription((8, 8, 8), np.dtype(np.uint16), (0, 1, 2), (1.0, 1.0, 1.0))


def _in_units_of_x(step: float, unit: str | None, x_unit: str | None) -> float:
    if unit is None or x_unit is None or unit == x_unit:
        return step
    try:
        return float(pint.Quantity(step, unit).m_as(x_unit))
    except pint.PintError:
        return step


def _describe(info: ImageInfo) -> ImageDescription:
    """Return a file's image as the docks would see it in a layer."""
    shape = list(info.shape[: len(info.axes)])
    spacing = [
        None if letter == "T" else _in_units_of_x(step, unit, info.units[-1])
        for letter, step, unit in zip(info.axes, info.scale, info.units, strict=True)
    ]
    channel_axis = info.channel_axis
    if info.planar_axis is not None:  # napari opens such planes as a grey stack.
        channel_axis = info.planar_axis
        shape.insert(channel_axis, info.shape[-1])
        spacing.insert(channel_axis, 1.0)
    elif channel_axis is None and not info.rgb:
        labels = ["" if letter in UNNAMED else letter for letter in info.axes]
        channel_axis = guess_channel_axis(shape, labels, info.scale)
    return ImageDescription(
        shape=tuple(shape),
        dtype=info.dtype,
        order=tuple(range(len(shape))),
        spacing=tuple(spacing),
        is_rgb=info.rgb and info.planar_axis is None,
        channel_axis=channel_axis,
    )


def _keywords(
    settings: Settings, image: ImageDescription, one_curve: bool, reference: object = None
) -> dict[str, Any]:
    if one_curve:
        settings = replace(settings, scope="layer")
    request = to_request(settings, image, reference)
    keywords = {**request.parameters, **request.options, "colour": request.colour}
    # Each file says whether it is in colour, and has no mask.
    del keywords["rgb"], keywords["mask"]
    if one_curve:
        del keywords["axes"]
    if request.ignore_lowest:
        keywords["ignore"] = Ignored.LOWEST
    return keywords


class FolderSettings:
    """Settings for all channels of each file, or settings and perhaps a curve for each channel."""

    def __init__(
        self,
        settings: Settings,
        channels: Sequence[SavedLayer] = (),
        *,
        one_curve: bool = False,
        reference: object = None,
        look: Look | None = None,
    ) -> None:
        """Raise an error if no file could be treated so."""
        self._settings = settings
        self._channels = channels
        self._one_curve = one_curve
        self._reference = reference
        self._looks = {each.name: each.look for each in channels if each.look}
        if look is not None and not channels:
            self._looks = {"": look}
        self._recipe(_ANY_STACK).check(one_curve)

    @classmethod
    def from_file(cls, path: AnyPath, *, one_curve: bool = False) -> "FolderSettings":
        """Return what a file holds: each layer's curve if it has one, and else its settings."""
        layers = read_file(path).layers
        if one_curve and any(each.fit for each in layers):
            raise ValueError("one_curve cannot be given with saved curves, which serve all files.")
        first = layers[0]
        channels = () if len(layers) == 1 and first.fit is None else layers
        return cls(first.settings_for_files, channels, one_curve=one_curve, look=first.look)

    def recipe_for(self, info: ImageInfo) -> Recipe:
        recipe = self._recipe(_describe(info))
        keywords = dict(recipe.keywords)
        if info.channel_axis is not None:  # The file names it.
            keywords["channel_axis"] = None
        elif info.rgb and info.planar_axis is None and self._settings.channel_axis == -1:
            keywords["rgb"] = False  # Red, green and blue each get a curve of their own.
        # Channels that were saved with their looks and no gain had none.
        gain = self._settings.display_gain or (1.0 if len(self._looks) > 1 else None)
        return replace(recipe, keywords=keywords, looks=self._looks, display_gain=gain)

    def _entry(self, saved: SavedLayer, image: ImageDescription) -> dict[str, Any]:
        if saved.fit is not None:
            return {"method": saved.fit}
        settings = replace(saved.settings_for_files, channel_axis="auto")
        keywords = _keywords(settings, image, self._one_curve)
        del keywords["channel_axis"]
        return {"method": settings.method} | keywords

    def _recipe(self, image: ImageDescription) -> Recipe:
        if not self._channels:
            keywords = _keywords(self._settings, image, self._one_curve, self._reference)
            return Recipe(self._settings.method, keywords)
        first, *others = self._channels
        if others:
            entries = {each.name: self._entry(each, image) for each in self._channels}
            return Recipe(None, {"channel_axis": image.channel_axis}, dict(entries.items()))
        assert first.fit is not None
        has_channels = first.fit.options.channel_axis is not None
        return Recipe(first.fit, {"channel_axis": image.channel_axis if has_channels else None})
