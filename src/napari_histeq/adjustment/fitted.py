"""Adjustments that are kept, to apply to other images."""

import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from .._drafts import AnyPath
from ..pixels import (
    Adjustment,
    GlobalCurve,
    Options,
    PerHistogram,
    Unchanged,
    adjust,
    check_options,
)
from .curve_json import curve_from_data, curve_to_data
from .image_source import ImageSource
from .request import Request
from .saved import read_saved, saved_layers, write_saved

#: Longer lists in a file would take minutes to check or to apply. NumPy allows 64 axes.
LONGEST_LISTS = {"shape": 64, "ignore": 2**16}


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
        A value that the image's type cannot hold stops at the end of that type.
        One curve suits any shape. Several need the same slices, or channels, as were fitted.
        """
        source = ImageSource.of_array(image, self.options.rgb)
        request, curves = self.lay_out(source)
        return adjust(self.in_units(source).stack(request), curves)

    def in_units(self, image: ImageSource) -> ImageSource:
        """Widen 8 bits for a fit that rescales to them, so they are rescaled like its images."""
        if not self.options.rescales_to_uint8 or image.array(0).dtype != np.uint8:
            return image
        wider = np.promote_types(self.options.dtype, np.uint16)
        levels = tuple(image.array(level).astype(wider) for level in range(len(image.levels)))
        return replace(image, levels=levels, stamp=(image.stamp, wider))

    def lay_out(self, image: ImageSource) -> tuple[Request, PerHistogram[Adjustment | None]]:
        """Return options that give an image a histogram for each curve, and the curves on its axes.

        Axes are matched from the end, but a leading channel axis stays in front. If the image
        names its channel axis, the channels' curves go there.
        """
        fitted = self.options
        have = self.adjustments.shape
        colours_apart = image.rgb and not fitted.rgb and fitted.channel_axis == len(have) - 1
        if fitted.rgb != image.rgb and not colours_apart:
            wanted, found = ("RGB", "grey") if fitted.rgb else ("grey", "RGB")
            raise ValueError(f"The curve is for {wanted} images, but {image.title} is {found}.")
        shape = tuple(image.levels[image.counted_level].shape)
        if not colours_apart:
            shape = shape[: image.ndim]

        order = list(range(len(shape)))
        if image.channel_axis is not None and fitted.channel_axis is not None:
            place = fitted.channel_axis and fitted.channel_axis + len(shape) - len(have)
            order.insert(max(place, 0), order.pop(image.channel_axis))
        varying = [axis for axis, n in enumerate(have) if n != 1]
        has_leading_channels = varying == [0] and fitted.channel_axis == 0
        shift = 0 if has_leading_channels else len(shape) - len(have)

        #: For each of the fit's axes that has several curves, the image's axis.
        matched = {}
        for axis in varying:
            if axis + shift < 0 or shape[order[axis + shift]] != have[axis]:
                raise ValueError(
                    f"{image.title} has shape {shape}, but there is a curve for each of {have} "
                    "positions. For one curve that suits any shape, fit with axes=None."
                )
            matched[axis] = order[axis + shift]

        request = Request(
            self.method,
            axes=tuple(axis for axis in range(len(shape)) if axis not in matched.values()),
            channel_axis=None if fitted.channel_axis is None else matched.get(fitted.channel_axis),
            rgb=fitted.rgb,
            colour=fitted.colour,
            ignore=fitted.ignore,
            dtype=None if fitted.out_dtype == fitted.dtype else fitted.out_dtype,
        )
        sizes = [shape[axis] if axis in matched.values() else 1 for axis in order]
        curves = self.adjustments.array.reshape(sizes).transpose(np.argsort(order))
        return request, PerHistogram(curves)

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
        for name, most in LONGEST_LISTS.items():
            if len(data[name] or ()) > most:
                raise ValueError(f"{name} has {len(data[name]):,} items, which is over {most:,}")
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

    Examples
    --------
    >>> import napari_histeq as hq
    >>> from skimage import data
    >>> hq.fit(data.moon(), "auto").save("moon.json")
    >>> again = hq.load_fit("moon.json").apply(data.moon())
    >>> print((again == hq.equalize(data.moon(), "auto")).all())
    True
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
