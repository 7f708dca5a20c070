"""A recipe worked out for one image: what is done to the whole, or to each channel."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .._matching import ChannelKey, match_channels
from ..adjustment.adjusted import Adjusted
from ..adjustment.fitted import Fit
from ..adjustment.request import Request
from ..metrics.measuring import measure
from ..pixels import as_array
from .contents import FileImage
from .errors import FileError
from .fit_checks import check_channels, check_values, with_dtype
from .recipe import Recipe
from .slabs import Pixels

MEASURED_WITH = set(inspect.signature(measure).parameters)


@dataclass(frozen=True)
class Step:
    """One method, or one fit, for an image or for one of its channels."""

    recipe: Recipe
    #: None for the whole image.
    channel: int | None = None
    #: The entry of `per_channel` that the recipe came from.
    key: ChannelKey | None = None
    #: The curve that the recipe gave for all files together.
    pooled: Fit | None = None

    @property
    def curves(self) -> Fit | None:
        """The curves to apply, unless the image gets its own."""
        curves = self.recipe.method if isinstance(self.recipe.method, Fit) else self.pooled
        dtype = self.recipe.keywords.get("dtype")
        return curves if curves is None or dtype is None else with_dtype(curves, np.dtype(dtype))

    def part_of(self, source: FileImage) -> FileImage:
        """Return what the step works on. A channel keeps its axis, so `axes` means the same."""
        if self.channel is None or source.channel_axis is None:
            return source
        pixels = _one_channel(source.image, source.channel_axis, self.channel)
        axes = source.image_axes + ("S" if source.rgb else "")
        return FileImage(pixels, axes, source.rgb)

    def keywords_for(self, source: FileImage) -> dict[str, Any]:
        """Return the keywords of `equalize` for the step's part of an image."""
        keywords = {**self.recipe.keywords, "rgb": source.rgb, "channel_axis": source.channel_axis}
        if self.channel is not None:
            for name in ("mask", "reference"):
                if np.ndim(keywords.get(name, 0)) > 1:
                    keywords[name] = _own_share(keywords[name], source, self.channel)
        return keywords

    def request_for(self, source: FileImage) -> Request:
        """Return what is asked of the step's part of an image."""
        if (curves := self.curves) is not None:
            return Request(curves.method, curve_from=curves)
        return Request.of(str(self.recipe.method), self.keywords_for(source))

    def apply(self, source: FileImage) -> Pixels:
        curves = self.curves
        # Saved curves for all channels go on the whole image, of which the step takes its own.
        is_saved = curves is not None and self.key is None and self.pooled is None
        needs_all = is_saved and curves is not None and curves.options.channel_axis is not None
        image = source if needs_all else self.part_of(source)
        if curves is not None:
            check_channels(curves, image)
        result = Adjusted(image.as_source(), self.request_for(source)).whole()
        if needs_all and self.channel is not None:
            return _one_channel(result, source.channel_axis, self.channel)
        return result

    def check(self, source: FileImage) -> None:
        """Raise if the step has saved curves that do not suit the image's values."""
        if isinstance(self.recipe.method, Fit):
            check_values(self.recipe.method, self.part_of(source))

    def _before_rescaling(self, source: FileImage) -> Pixels:
        """Return the result in the image's own units, which is what the metrics compare."""
        dtype = source.pixels.dtype if self.curves is None else self.curves.options.dtype
        keywords = {**self.recipe.keywords, "dtype": dtype}
        return replace(self, recipe=replace(self.recipe, keywords=keywords)).apply(source)

    def measure(self, before: FileImage, after: FileImage) -> pd.DataFrame:
        given = self.keywords_for(before)
        keywords = {name: value for name, value in given.items() if name in MEASURED_WITH}
        if self.curves is not None:
            fitted = self.curves.options
            keywords |= {"axes": None, "ignore": fitted.ignore, "colour": fitted.colour}
        is_rescaled = after.pixels.dtype == np.uint8 and before.pixels.dtype != np.uint8
        result = self._before_rescaling(before) if is_rescaled else self.part_of(after).image
        return measure(self.part_of(before).image, result, **keywords)


def _one_channel(image: Pixels, axis: int | None, channel: int) -> Pixels:
    if axis is None:
        return image
    return image[(slice(None),) * (axis % image.ndim) + (slice(channel, channel + 1),)]


def _own_share(given: object, source: FileImage, channel: int) -> Pixels:
    """Return one channel of a mask or a reference that has the image's channels, or else all."""
    array = as_array(given)
    if source.channel_axis is None:
        return array
    from_end = source.channel_axis - len(source.image_axes)
    if source.rgb and array.shape[-1] in (3, 4):
        from_end -= 1
    if array.ndim < -from_end or array.shape[from_end] != source.channel_count:
        return array
    return _one_channel(array, from_end, channel)


@dataclass(frozen=True)
class Plan:
    """An image, with the steps that give its result."""

    source: FileImage
    recipe: Recipe
    steps: list[Step]
    notes: list[str]

    def loaded_if_small(self) -> Self:
        return replace(self, source=self.source.loaded_if_small())

    @property
    def names_dtype(self) -> bool:
        """Whether the caller chose the type of the result."""
        fitted = [step.curves.options for step in self.steps if step.curves is not None]
        if any(options.out_dtype != options.dtype for options in fitted):
            return True
        return any(step.recipe.keywords.get("dtype") is not None for step in self.steps)

    def run(self) -> FileImage:
        """Return the result, with its axes as the file stores them."""
        results = [step.apply(self.source) for step in self.steps]
        dtypes = sorted({result.dtype.name for result in results})
        if len(dtypes) > 1 and "uint8" in dtypes and self.source.pixels.dtype != np.uint8:
            raise FileError(f"Its channels would be {' and '.join(dtypes)}: give all one dtype.")
        for step in self.steps:
            step.check(self.source)
        result = results[0]
        if len(results) > 1:
            result = np.concatenate(results, axis=self.source.channel_axis)
        return replace(self.source, pixels=self.source.as_stored(result))

    def measure(self, written: Pixels) -> pd.DataFrame:
        """Return the metrics of each histogram, given the pixels of the output."""
        after = replace(self.source, pixels=written).loaded_if_small()
        return pd.concat([step.measure(self.source, after) for step in self.steps])


def _reading_notes(stored: FileImage, source: FileImage, given: int | None) -> list[str]:
    """Say where the file was not read as the caller may expect."""
    if source.is_planar_rgb:
        axis = source.axes.index("S")
        return [f"Its planes were read as RGB; channel_axis={axis} treats them as channels."]
    if given is None or source is not stored or len(source.axes) < 3:
        return []
    if source.channel_axis in (given, given + len(source.image_axes)):
        return []
    return [f"channel_axis={given} was not used, as the file's axes are {source.axes}."]


def _listed(keys: list[ChannelKey]) -> str:
    return ", ".join(map(repr, keys))


def _channel_steps(
    source: FileImage, recipe: Recipe, entries: Mapping[ChannelKey, object]
) -> tuple[list[Step], list[str]]:
    names = source.channel_names
    if len(names) != source.channel_count:
        names = (None,) * source.channel_count
    keys = list(entries)
    if source.rgb and source.channel_axis is None and len(keys) > 1:
        keys = [key for key in keys if isinstance(key, str)]  # Colours are not channels.
    matches = match_channels(keys, names)
    steps = []
    for index, key in enumerate(matches.keys):
        if key is None and recipe.method is None:
            channel = f"{index}" if names[index] is None else f"{index} ({names[index]})"
            raise FileError(
                f"Channel {channel} has no adjustment: there are only those for "
                f"{_listed(list(entries))}."
            )
        steps.append(Step(recipe.for_channel(key), index, key))
    notes = []
    if matches.by_order:
        notes.append(f"{_listed(keys)} went to its channels by order, as no name matches.")
    if unused := [key for key in entries if key not in matches.keys]:
        notes.append(f"No channel matches {_listed(unused)}.")
    return steps, notes


def make_plan(stored: FileImage, recipe: Recipe) -> Plan:
    """Find an image's channels, and what the recipe says for each. No pixel is read."""
    given = recipe.keywords.get("channel_axis")
    source = stored.with_channels_at(given)
    notes = _reading_notes(stored, source, given)
    if not recipe.per_channel:
        return Plan(source, recipe, [Step(recipe)], notes)
    steps, channel_notes = _channel_steps(source, recipe, recipe.per_channel)
    return Plan(source, recipe, steps, notes + channel_notes)
