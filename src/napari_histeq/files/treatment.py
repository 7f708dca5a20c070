"""What is done to each picture of a batch: a method with its keywords, or fitted curves."""

import hashlib
import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._drafts import drafting
from ..engine import Fit, encode_saved, equalize, fit
from ..methods.table import METHODS
from ..metrics.measuring import measure
from .contents import Picture
from .pixels import Pixels

MEASURED_WITH = set(inspect.signature(measure).parameters)


def _channel_place(curves: Fit) -> int | None:
    """Return where `apply` looks for the channels."""
    options = curves.options
    return options.channel_axis and options.channel_axis - len(options.shape) - options.rgb


def _move(image: Pixels, axis: int | None, place: int | None) -> Pixels:
    if axis is None or place is None:
        return image
    order = np.delete(range(image.ndim), axis % image.ndim)
    return image.transpose(np.insert(order, place % image.ndim, axis % image.ndim).tolist())


@dataclass(frozen=True)
class Treatment:
    """The arguments of `equalize_files` that decide the pixels."""

    method: str | None
    keywords: Mapping[str, Any]
    #: Where there are curves, they are applied, and the rest only says how they were found.
    curves: Fit | None = None

    def check(self, one_curve: bool) -> None:
        """Raise if the engine refuses the arguments, whatever the image."""
        if "rgb" in self.keywords:
            raise TypeError("rgb cannot be given: each file says whether it is in colour.")
        if one_curve and self.keywords.get("axes") is not None:
            raise ValueError("axes cannot be given with one_curve, which pools all of them.")
        errors = []
        for ndim in range(2, 7):
            nothing = np.empty((0,) * ndim)
            keywords: dict[str, Any] = {**self.keywords, "mask": None}
            if keywords.get("reference") is not None:
                keywords["reference"] = np.arange(2.0)
            try:
                (fit if one_curve else equalize)(nothing, self.method or "", **keywords)
            except ValueError as error:
                errors.append(error)
            else:
                return
        raise errors[-1]

    def channel_axis(self, picture: Picture) -> int | None:
        return picture.channel_axis(self.keywords.get("channel_axis"))

    def _keywords_for(self, picture: Picture) -> dict[str, Any]:
        return {**self.keywords, "rgb": picture.rgb, "channel_axis": self.channel_axis(picture)}

    def kind(self, picture: Picture) -> str:
        """Describe a picture by what those that share a curve must have in common."""
        axis = self.channel_axis(picture)
        channels = "" if axis is None else f" in {picture.image.shape[axis]} channels"
        return f"{picture.pixels.dtype} {'RGB' if picture.rgb else 'grey'}{channels}"

    def pooled(self, pictures: list[Picture]) -> "Treatment":
        """Return this treatment with one curve, for each channel, for pictures of one kind."""
        images = [_move(each.image, self.channel_axis(each), 0) for each in pictures]
        keywords = self._keywords_for(pictures[0])
        keywords["axes"] = None
        keywords["channel_axis"] = None if keywords["channel_axis"] is None else 0
        curves = fit(images, self.method or "", **keywords)
        return Treatment(self.method, {**self.keywords, "axes": None}, curves)

    def apply(self, picture: Picture) -> Pixels:
        """Return a picture's result, with its axes as they are stored."""
        if self.curves is None:
            keywords = self._keywords_for(picture)
            return picture.stored(equalize(picture.image, self.method or "", **keywords))
        rgb, axis = self.curves.options.rgb, self.channel_axis(picture)
        place = _channel_place(self.curves)
        if rgb != picture.rgb:
            wanted = "RGB" if rgb else "grey"
            raise ValueError(f"It is {self.kind(picture)}, but the curve is for {wanted} images.")
        result = self.curves.apply(_move(picture.image, axis, place))
        return picture.stored(_move(result, place, axis))

    def measure(self, before: Picture, after: Picture) -> pd.DataFrame:
        keywords = {k: v for k, v in self._keywords_for(before).items() if k in MEASURED_WITH}
        if self.curves is not None:
            fitted = self.curves.options
            keywords |= {"axes": None, "ignore": fitted.ignore, "colour": fitted.colour}
        return measure(before.image, after.image, **keywords)

    def describe(self, folder: Path) -> dict[str, Any]:
        """Return our part of the record. It names any curves, which are saved in a folder."""
        known = METHODS[self.method].parameters if self.method else {}
        parameters = {name: self.keywords.get(name, each.default) for name, each in known.items()}
        options = {name: value for name, value in self.keywords.items() if name not in known}
        record: dict[str, Any] = {
            "method": self.method,
            "parameters": parameters,
            "options": options,
        }
        if self.curves is not None:
            saved = encode_saved({"fit": self.curves.to_data()})
            if self.method is None:
                record |= {"method": self.curves.method, "parameters": self.curves.parameters}
            record["curve"] = f"curve-{hashlib.sha256(saved).hexdigest()[:12]}.json"
            if not (folder / record["curve"]).exists():
                with drafting(folder / record["curve"]) as draft:
                    draft.write_bytes(saved)
        return record
