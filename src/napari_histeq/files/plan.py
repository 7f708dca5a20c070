"""A recipe worked out for one image: what is done to the whole, or to each channel."""

import inspect
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import repeat
from typing import Any, Self

import numpy as np

from .._matching import ChannelKey, match_channels
from ..adjustment.adjusted import Adjusted
from ..adjustment.fitted import Fit
from ..adjustment.request import Request
from ..metrics.measuring import measure
from ..pixels import Floats, Ignore, as_array, result_range
from .contents import FileImage, Window
from .errors import FileError
from .fit_checks import check_channels, check_values, with_dtype
from .recipe import Ignored, Recipe
from .slabs import Pixels, Slab, planes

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
        return FileImage(pixels, axes, source.rgb, padding=source.padding)

    def keywords_for(self, source: FileImage) -> dict[str, Any]:
        """Return the keywords of `equalize` for the step's part of an image."""
        keywords = {"rgb": source.rgb, **self.recipe.keywords, "channel_axis": source.channel_axis}
        if self.recipe.has_colours_apart:
            keywords["channel_axis"] = -1
        if self.channel is not None:
            for name in ("mask", "reference"):
                if np.ndim(keywords.get(name, 0)) > 1:
                    keywords[name] = _own_share(keywords[name], source, self.channel)
        return keywords

    def request_for(self, source: FileImage) -> Request:
        """Return what is asked of the step's part of an image."""
        if (curves := self.curves) is not None:
            return Request(curves.method, curve_from=curves)
        request = Request.of(str(self.recipe.method), self.keywords_for(source))
        if self.recipe.keywords.get("ignore") is Ignored.LOWEST:
            return replace(request, ignore=None, ignore_lowest=True)
        return without_padding(request, [source])

    def apply(self, source: FileImage) -> "_StepResult":
        curves = self.curves
        # Saved curves for all channels go on the whole image, of which the step takes its own.
        is_saved = curves is not None and self.key is None and self.pooled is None
        needs_all = is_saved and curves is not None and curves.options.channel_axis is not None
        image = source if needs_all else self.part_of(source)
        if curves is not None and not self.recipe.has_colours_apart:
            check_channels(curves, image)
        adjusted = Adjusted(image.as_source(), self.request_for(source))
        pixels = adjusted.whole()
        windows = _windows(adjusted, image.channel_count)
        if needs_all and self.channel is not None:
            pixels = _one_channel(pixels, source.channel_axis, self.channel)
            windows = [windows[self.channel]]
        return _StepResult(pixels, windows, adjusted.stack.options.ignore)

    def check(self, source: FileImage) -> None:
        """Raise if the step has saved curves that do not suit the image's values."""
        if isinstance(self.recipe.method, Fit):
            check_values(self.recipe.method, self.part_of(source))

    def with_mask_at(self, at: Slab, source: FileImage) -> "Step":
        """Return the step for a part of an image."""
        keywords = dict(self.recipe.keywords)
        if keywords.get("mask") is not None:
            shape = source.image.shape[: len(source.image_axes)]
            keywords["mask"] = np.broadcast_to(as_array(keywords["mask"]), shape)[at]
        return replace(self, recipe=replace(self.recipe, keywords=keywords))

    def in_own_units(self, source: FileImage) -> "Step":
        """Return the step without its rescaling to 8 bits."""
        dtype = source.pixels.dtype if self.curves is None else self.curves.options.dtype
        keywords = {**self.recipe.keywords, "dtype": dtype}
        return replace(self, recipe=replace(self.recipe, keywords=keywords))

    def measure(self, before: FileImage, after: FileImage, ignore: Ignore) -> Floats:
        given = self.keywords_for(before)
        given["ignore"] = ignore
        keywords = {name: value for name, value in given.items() if name in MEASURED_WITH}
        if self.curves is not None:
            keywords |= {"axes": None, "colour": self.curves.options.colour}
        return measure(self.part_of(before).image, self.part_of(after).image, **keywords).to_numpy()


@dataclass(frozen=True)
class _StepResult:
    pixels: Pixels
    windows: list[Window]
    #: The values that were left alone.
    ignored: Ignore


def without_padding(request: Request, images: Iterable[FileImage]) -> Request:
    """Return a request that also ignores the padding of some images."""
    paddings = {image.padding for image in images if image.padding is not None}
    if not paddings or request.ignore_lowest:
        return request
    given: Any = () if request.ignore is None else request.ignore
    return replace(
        request, ignore=(*(given if isinstance(given, Iterable) else [given]), *paddings)
    )


def _windows(adjusted: Adjusted[Any], count: int) -> list[Window]:
    """Return the values that are black and white in each of a result's channels."""
    options = adjusted.stack.options
    if options.rescales_to_uint8:
        return [(0, 255)] * count
    channels = adjusted.channels
    axis = options.channel_axis
    ranges = [result_range(channels)] * count
    if axis is not None and len(channels) and channels.shape[axis] == count:
        ranges = [result_range(channels.at({axis: index})) for index in range(count)]
    return [(each.low, each.high) for each in ranges]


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

    def run(self) -> "Result":
        """Work out the curves. A lazy image gives a lazy result."""
        source = self.source
        done = [step.apply(source) for step in self.steps]
        dtypes = sorted({each.pixels.dtype.name for each in done})
        is_rescaled = "uint8" in dtypes and source.pixels.dtype != np.uint8
        if len(dtypes) > 1 and is_rescaled:
            raise FileError(f"Its channels would be {' and '.join(dtypes)}: give all one dtype.")
        for step in self.steps:
            step.check(source)
        looks = [self.recipe.look_for(step.key) for step in self.steps]
        if len(looks) < source.channel_count:  # One colormap would make all channels alike.
            looks = [replace(looks[0], colormap=None)] * source.channel_count
        image = replace(
            source,
            looks=tuple(looks),
            display_gain=self.recipe.display_gain,
            pixels=self._joined(done),
            windows=tuple(window for each in done for window in each.windows),
            padding=None if is_rescaled else source.padding,
        )
        in_own_units = None
        if is_rescaled:
            steps = [step.in_own_units(source) for step in self.steps]
            in_own_units = self._joined([step.apply(source) for step in steps])
        return Result(self, image, in_own_units, [each.ignored for each in done])

    def _joined(self, done: list[_StepResult]) -> Pixels:
        """Return the steps' results as one, with its axes as the file stores them."""
        pixels = done[0].pixels
        if len(done) > 1:
            pixels = np.concatenate([each.pixels for each in done], axis=self.source.channel_axis)
        return self.source.as_stored(pixels)


@dataclass(frozen=True)
class Result:
    """What a plan gave."""

    plan: Plan
    image: FileImage
    #: For an image that was rescaled to 8 bits: its pixels before that, which metrics compare.
    in_own_units: Pixels | None
    #: For each step, the values that were left alone.
    ignored: list[Ignore]

    def slices(self) -> Iterator["Result"]:
        """Yield the slices of a series. Their plans keep every axis, so `axes` means the same."""
        source = self.plan.source
        leading = source.axes.index("Y")
        plane_ndim = len(source.axes) - leading
        each_slice = zip(
            np.ndindex(source.pixels.shape[:leading]),
            planes(source.pixels, plane_ndim),
            planes(self.image.pixels, plane_ndim),
            repeat(None) if self.in_own_units is None else planes(self.in_own_units, plane_ndim),
            strict=False,
        )
        for index, before, after, in_own_units in each_slice:
            at = tuple(slice(i, i + 1) for i in index)
            steps = [step.with_mask_at(at, source) for step in self.plan.steps]
            own = replace(source, pixels=before[(np.newaxis,) * leading])
            image = replace(self.image, pixels=after, axes=source.axes[leading:])
            yield Result(
                replace(self.plan, source=own, steps=steps), image, in_own_units, self.ignored
            )

    def measure(self, written: Pixels) -> Floats:
        """Return a row of metrics for each histogram, given the values that the output holds."""
        before = self.plan.source
        pixels = written if self.in_own_units is None else self.in_own_units
        after = replace(before, pixels=pixels.reshape(before.pixels.shape)).loaded_if_small()
        pairs = zip(self.plan.steps, self.ignored, strict=True)
        return np.concatenate([step.measure(before, after, ignore) for step, ignore in pairs])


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
    notes = [] if recipe.has_colours_apart else _reading_notes(stored, source, given)
    if source.padding is not None and not isinstance(recipe.method, Fit):
        notes.append(f"Its padding, at {source.padding:g}, was not counted.")
    if not recipe.per_channel:
        return Plan(source, recipe, [Step(recipe)], notes)
    steps, channel_notes = _channel_steps(source, recipe, recipe.per_channel)
    return Plan(source, recipe, steps, notes + channel_notes)
