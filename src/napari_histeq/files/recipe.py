"""What the caller asks for: a method with its keywords, or saved curves, and any exceptions."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np

from .._checks import is_whole
from .._matching import ChannelKey
from ..adjustment.api import equalize, fit
from ..adjustment.fitted import Fit
from ..adjustment.storage import Look
from ..pixels import OPTION_NAMES
from .fit_checks import with_dtype

PerChannel = Mapping[ChannelKey, Mapping[str, Any]]

#: The keywords that say how to read and write a file. They go with a Fit too.
FILE_KEYWORDS = ("channel_axis", "dtype")


class Ignored(StrEnum):
    """A value for `ignore` that only the docks' settings can give."""

    LOWEST = "lowest"


@dataclass(frozen=True)
class Recipe:
    """The arguments of `equalize_files` that decide an image's pixels."""

    method: str | Fit | None
    keywords: Mapping[str, Any] = field(default_factory=dict)
    per_channel: PerChannel | None = None
    #: These two come from a dock, and serve only pictures. The looks are by the layers' names.
    looks: Mapping[str, Look] = field(default_factory=dict)
    display_gain: float | None = None

    def look_for(self, key: ChannelKey | None) -> Look:
        """Return the look of the channel that has an entry of `per_channel`, or has none."""
        if len(self.looks) == 1:
            return next(iter(self.looks.values()))
        return self.looks.get(str(key), Look())

    @property
    def has_colours_apart(self) -> bool:
        """Whether an RGB image's colours are its channels, which only the docks can ask for."""
        return self.keywords.get("rgb") is False

    def for_channel(self, key: ChannelKey | None) -> "Recipe":
        """Return the recipe for the channel that has an entry of `per_channel`, or has none."""
        if key is None or self.per_channel is None:
            return Recipe(self.method, self.keywords)
        own = dict(self.per_channel[key])
        method = own.pop("method", self.method)
        if method == self.method:
            inherited = tuple(self.keywords)
        else:
            inherited = FILE_KEYWORDS if isinstance(method, Fit) else OPTION_NAMES
        keywords = {name: value for name, value in self.keywords.items() if name in inherited}
        return Recipe(method, keywords | own)

    def in_eight_bits(self) -> "Recipe":
        """Return the recipe for what its result's layer would show."""
        eight_bits = {"dtype": "uint8"}
        entries = {key: {**entry, **eight_bits} for key, entry in (self.per_channel or {}).items()}
        keywords = {**self.keywords, **eight_bits}
        return replace(self, keywords=keywords, per_channel=entries or None)

    def check(self, one_curve: bool) -> None:
        """Raise if the arguments would be refused whatever the image."""
        if "rgb" in self.keywords:
            raise TypeError("rgb cannot be given: each file says whether it is in colour.")
        axis = self.keywords.get("channel_axis")
        if axis is not None and not is_whole(axis):
            raise TypeError(f"channel_axis must be a whole number or None, not {axis!r}.")
        if self.per_channel is not None:
            self._check_entries(self.per_channel, one_curve)
        if isinstance(self.method, Fit):
            extra = [name for name in self.keywords if name not in FILE_KEYWORDS]
            if one_curve:
                extra.append("one_curve")
            if extra:
                raise TypeError(
                    f"{extra[0]} cannot be given with a Fit, which has its own options."
                )
            if self.keywords.get("dtype") is not None:
                with_dtype(self.method, np.dtype(self.keywords["dtype"]))
        elif self.method is not None:
            _try_on_empty_images(self.method, self.keywords, one_curve)
        elif not self.per_channel:
            raise TypeError(
                "method must be a name from METHODS, such as 'auto', or a Fit. "
                "It can be None only with settings, or if per_channel gives each channel its own."
            )
        elif extra := [name for name in self.keywords if name not in OPTION_NAMES]:
            raise TypeError(f"{extra[0]} cannot be given with method=None: put it in per_channel.")

    def _check_entries(self, entries: PerChannel, one_curve: bool) -> None:
        if not isinstance(entries, Mapping):
            raise TypeError(
                f"per_channel must be a dict such as {{'DNA': {{'strength': 0.2}}}}, "
                f"not {entries!r}."
            )
        for key, entry in entries.items():
            if not (isinstance(key, str) or (is_whole(key) and key >= 0)):
                raise TypeError(
                    f"A key of per_channel must be a channel's name or its index from 0, "
                    f"not {key!r}."
                )
            if not isinstance(entry, Mapping):
                raise TypeError(
                    f"per_channel[{key!r}] must be a dict such as {{'method': 'stretch'}}, "
                    f"not {entry!r}."
                )
            if "channel_axis" in entry:
                raise TypeError(f"per_channel[{key!r}] cannot have a channel_axis of its own.")
            recipe = self.for_channel(key)
            if recipe.method is None:
                raise TypeError(f"per_channel[{key!r}] needs a 'method', as the call gives none.")
            try:
                # A saved curve is one for all files already.
                recipe.check(one_curve and not isinstance(recipe.method, Fit))
            except (TypeError, ValueError) as error:
                raise type(error)(f"per_channel[{key!r}]: {error}") from None


def _try_on_empty_images(method: str, given: Mapping[str, Any], one_curve: bool) -> None:
    """Raise the engine's error, unless it takes the keywords for some number of axes."""
    if one_curve and given.get("axes") is not None:
        raise ValueError("axes cannot be given with one_curve, which pools all of them.")
    keywords: dict[str, Any] = {**given, "mask": None}
    if keywords.get("ignore") is Ignored.LOWEST:
        del keywords["ignore"]
    if keywords.get("reference") is not None:
        keywords["reference"] = np.arange(2.0)
    run = fit if one_curve else equalize
    errors = []
    for ndim in range(2, 7):
        try:
            run(np.empty((0,) * ndim), method, **keywords)
        except ValueError as error:
            errors.append(error)
        else:
            return
    raise errors[-1]
