"""Adjustments that are kept, to apply to other images."""

import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np

from .._drafts import AnyPath
from ..pixels.lookup.adjustment import Adjustment, Unchanged, adjust
from ..pixels.lookup.curve import GlobalCurve
from ..pixels.sources.arrays import as_array, open_stack
from ..pixels.sources.options import Options, check_options
from ..pixels.sources.per_histogram import PerHistogram
from .curve_json import curve_from_data, curve_to_data
from .saved import read_saved, saved_layers, write_saved


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The curves found for some images, ready for others. Only `apply` and `save` are public."""

    options: Options
    adjustments: PerHistogram[Adjustment | None]
    #: How the curves were found, for the record.
    method: str
    parameters: Mapping[str, object]

    def apply(self, image: object) -> Any:
        """Return an image adjusted by the fitted curves, with the options of the fit.

        Values mean what they meant in the fitted image, and those outside its grey range stay.
        One curve suits any shape. Several need the same slices, or channels, as were fitted.
        """
        fitted = self.options
        wanted = None if fitted.out_dtype == fitted.dtype else fitted.out_dtype
        array = as_array(image)
        if fitted.rescales_to_uint8 and array.dtype == np.uint8:
            # Its values are in the fit's units, so it is rescaled like the images that were fitted.
            array = array.astype(np.promote_types(fitted.dtype, np.uint16))
        stack = open_stack(
            array,
            axes=None,
            rgb=fitted.rgb,
            colour=fitted.colour,
            ignore=fitted.ignore,
            dtype=wanted,
        )
        stack = stack.with_options(axes=self._pooled_axes(stack.options.shape))
        return adjust(stack, self.adjustments.reshape(stack.options.histograms))

    def _pooled_axes(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """Return the axes of an image along which one curve serves, or raise if it does not fit."""
        curves = self.adjustments.shape
        varying = [axis for axis, n in enumerate(curves) if n != 1]
        # Axes are matched from the end, but a leading channel axis stays in front.
        has_leading_channels = varying == [0] and self.options.channel_axis == 0
        shift = 0 if has_leading_channels else len(shape) - len(curves)
        if any(axis + shift < 0 or shape[axis + shift] != curves[axis] for axis in varying):
            raise ValueError(
                f"image has shape {shape}, but the fit holds a curve for each of {curves} "
                "positions. For one curve that suits any shape, fit with axes=None."
            )
        return tuple(axis for axis in range(len(shape)) if axis - shift not in varying)

    def save(self, path: AnyPath) -> None:
        """Write the fit to a JSON file, from which `load_fit` gives the same pixels exactly."""
        write_saved(path, {"fit": self.to_data()})

    def to_data(self) -> dict[str, object]:
        """Return the fit as plain JSON values."""
        options = self.options
        curves = cast(PerHistogram[GlobalCurve | Unchanged | None], self.adjustments)
        return {
            "method": self.method,
            "parameters": dict(self.parameters),
            "input_dtype": options.dtype.name,
            "output_dtype": options.out_dtype.name,
            "rgb": options.rgb,
            "colour": options.colour,
            "ignore": [value for value in options.ignore if math.isfinite(value)],
            "channel_axis": options.channel_axis,
            "shape": list(curves.shape),
            "curves": [None if curve is None else curve_to_data(curve) for curve in curves],
        }

    @staticmethod
    def from_data(data: Mapping[str, Any]) -> "Fit":
        """Undo `to_data`, or raise an error of any kind."""
        curves = [None if curve is None else curve_from_data(curve) for curve in data["curves"]]
        shape = [operator.index(n) for n in data["shape"]]
        if min(shape) < 0 or math.prod(shape) != len(curves):
            raise ValueError(f"there are {len(curves)} curves for the shape {shape}")
        image_shape = [*shape, 3] if data["rgb"] else shape
        options = check_options(
            np.empty(image_shape, np.dtype(str(data["input_dtype"])).name),
            axes=None,
            channel_axis=data["channel_axis"],
            rgb=data["rgb"],
            colour=data["colour"],
            ignore=data["ignore"],
            dtype=str(data["output_dtype"]),
        )
        if options.rescales_to_uint8 and any(curve is None for curve in curves):
            raise ValueError("a curve lacks its range, which 8-bit output needs")
        return Fit(
            options, PerHistogram.of(curves, shape), str(data["method"]), dict(data["parameters"])
        )


def fit_from_saved(section: Mapping[str, Any], file: Path) -> Fit:
    """Return the fit of one of a file's `saved_layers`, or raise a `ValueError`."""
    if section.get("fit") is None:
        whose = f" for {section['name']!r}" if section.get("name") else ""
        raise ValueError(f"{file.name} holds no curve{whose}.")
    try:
        return Fit.from_data(section["fit"])
    except KeyError as error:
        raise ValueError(f"{file.name} is damaged: it lacks {error}.") from None
    except (ValueError, TypeError, OverflowError) as error:
        raise ValueError(f"{file.name} is damaged: {str(error).rstrip('.')}.") from None


def load_fit(path: AnyPath, layer: str | None = None) -> Fit:
    """Read the curves that `Fit.save`, or the Enhance contrast dock, wrote.

    Parameters
    ----------
    path : str or path
        The JSON file.
    layer : str, optional
        The name of the layer whose curves to read. It is needed if the file holds different
        curves for several layers. A file that names no layer serves any.

    Raises
    ------
    ValueError
        If the file is damaged, too large, of a newer format, or holds no curves for the layer.
    """
    if not (layer is None or isinstance(layer, str)):
        raise TypeError(f"layer must be a layer's name or None, not {layer!r}.")
    file = Path(path)
    sections = saved_layers(read_saved(file), file)
    names = [section["name"] for section in sections]
    listed = ", ".join(map(repr, names))
    if layer is not None and any(names):
        sections = [section for section in sections if section["name"] == layer]
        if not sections:
            raise ValueError(f"{file.name} has no layer {layer!r}. It has {listed}.")
    first = sections[0]
    if any(section.get("fit") != first.get("fit") for section in sections[1:]):
        if layer is not None:
            raise ValueError(f"{file.name} has several layers named {layer!r}: rename one.")
        raise ValueError(
            f"{file.name} holds a curve for each of the layers {listed}. "
            f"Choose one, as in load_fit(path, layer={names[0]!r})."
        )
    return fit_from_saved(first, file)
