"""The controls for an image and its options, which all docks share."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from magicgui.widgets import ComboBox
from napari import Viewer
from napari.layers import Image, Labels, Layer, Shapes

from ..engine import Foreground, ValueRange
from ..layers.call import LayerOptions
from ..layers.view import Scope, View
from ..methods.shaping import MOST_LEVELS
from .boxes import NumberBox, NumbersBox, RangeBox
from .fields import LayerChoice, OptionalChoice
from .form import show_field
from .numbers import write_numbers

NO_IMAGE = "There is no image layer. Open an image, or try File > Open Sample > napari-histeq."
AUTOMATIC_BINS = 1
PERCENTILES = "0.1%", "99.9%"
#: The grey range that leaves each kind of background alone.
FOREGROUNDS: dict[str, Foreground] = {
    "background": "foreground",
    "bright_background": "dark_foreground",
}


class Inputs:
    """An image layer, and the options that say which of its pixels count and how."""

    def __init__(self, viewer: Viewer, name: str = "image", tooltip: str = "") -> None:
        self._viewer = viewer
        self.image = LayerChoice(
            viewer.layers,
            (Image,),
            name=name,
            label=name.capitalize(),
            tooltip=tooltip or "The layer to work on. It is never changed.",
        )
        self.grey_range = ComboBox(
            name="grey_range",
            label="Grey range",
            tooltip="The values that are counted and spread out; others keep their value. "
            "Automatic is 0 to 255 for 8-bit images, and else the layer's minimum to its maximum, "
            "less hot pixels and filler.",
            choices=[
                ("Automatic", "auto"),
                ("Percentiles: 0.1% to 99.9%", "percentiles"),
                ("The layer's contrast limits", "contrast_limits"),
                ("The whole type", "dtype"),
                ("From… to…", "custom"),
            ],
        )
        self.limits = RangeBox(
            "The grey range",
            "-160, 240",
            name="limits",
            label="From, to",
            tooltip="Two values, low and high, or percentiles such as 1%, 99%.",
        )
        self.leave_alone = ComboBox(
            name="leave_alone",
            label="Leave alone",
            tooltip="Pixels that are not counted and keep their value. A background is all "
            "beyond an automatic threshold; the lowest value is usually padding, or pure black.",
            choices=[
                ("Nothing", "nothing"),
                ("The dark background", "background"),
                ("The bright background", "bright_background"),
                ("The lowest value (padding)", "lowest"),
                ("These values…", "values"),
            ],
        )
        self.ignore = NumbersBox(
            "The values",
            "-2000, 0",
            name="ignore",
            label="Values",
            tooltip="One value, or several.",
        )
        self.mask = LayerChoice(
            viewer.layers,
            (Labels, Shapes),
            none="(none)",
            name="mask",
            label="Mask",
            tooltip="Only pixels under these labels or shapes are counted; the curve applies to "
            "all. A 2D mask serves every slice. A histogram with none of it changes nothing.",
        )
        self.channel_axis = OptionalChoice(
            "(none)",
            name="channel_axis",
            label="Channels",
            tooltip="Each channel is treated as an image of its own, with its own grey range.",
        )
        self.colour = ComboBox(
            name="colour",
            label="Colour",
            tooltip="Hue always stays. Luma suits photographs and stains, and adds white where a "
            "colour cannot get brighter. Value keeps saturation, which suits dyes on black.",
            choices=[("Adjust luma", "luma"), ("Adjust value: keep saturation", "value")],
        )
        self.bins = NumberBox(
            whole=True,
            name="bins",
            label="Bins (1: auto)",
            tooltip="Shape the curve on this many levels, then interpolate it. "
            "Fewer give a smoother curve on sparse histograms.",
            value=AUTOMATIC_BINS,
            min=AUTOMATIC_BINS,
            max=MOST_LEVELS,
            step=1,
        )
        self.common = [self.grey_range, self.limits, self.leave_alone, self.ignore]
        self.rare = [self.mask, self.channel_axis, self.colour, self.bins]
        self.fields = [self.image, *self.common, *self.rare]
        self._channels: object = None

    def sync(self) -> None:
        """Show and enable the controls that matter for the present choices."""
        self.grey_range.enabled = self.leave_alone.value not in FOREGROUNDS
        show_field(self.limits, self.grey_range.enabled and self.grey_range.value == "custom")
        show_field(self.ignore, self.leave_alone.value == "values")
        layer, choices = self.image.value, []
        if layer is not None:
            sizes = zip(layer.axis_labels, layer.data.shape, strict=False)
            for axis, (label, n) in enumerate(sizes if layer.ndim > 2 else ()):
                named = f" ({label})" if label and "axis" not in label else ""
                choices.append((f"Axis {axis}{named}: {n} long", axis))
            choices += [("Red, green and blue", -1)] * layer.rgb
        none = "(none: keep the hue)" if layer is not None and layer.rgb else "(none)"
        if (none, choices) != self._channels:
            self._channels, self.channel_axis.null_string = (none, choices), none
            self.channel_axis.offer([])
            self.channel_axis.offer(choices)
        show_field(self.colour, layer is not None and layer.rgb and self.channel_axis.value != -1)

    def _value_range(self, state: Mapping[str, Any]) -> ValueRange:
        if self.leave_alone.value in FOREGROUNDS:
            return FOREGROUNDS[self.leave_alone.value]
        if self.grey_range.value == "custom":
            return self.limits.ends()
        if self.grey_range.value == "percentiles":
            return PERCENTILES
        if self.grey_range.value == "contrast_limits":
            return tuple(map(float, state["contrast_limits"]))
        return "dtype" if self.grey_range.value == "dtype" else None

    def read(self, scope: Scope = "slice") -> tuple[LayerOptions, View]:
        """Return what the controls and the viewer say now, or raise an error that says why not."""
        image, mask = self.image.snapshot(), self.mask.snapshot()
        if image is None:
            raise ValueError(NO_IMAGE)
        if mask is not None:  # Moving either layer makes another mask.
            places = mask.to_world.tobytes(), image.to_world.tobytes()
            mask = replace(mask, stamp=(mask.stamp, places))
        view, listed = View.of(image, self._viewer.dims), self.leave_alone.value == "values"
        layer_options = LayerOptions(
            image,
            axes=view.axes(scope, self.channel_axis.value),
            channel_axis=self.channel_axis.value,
            colour=self.colour.value,
            value_range=self._value_range(image.state),
            bins=None if (bins := self.bins.read()) == AUTOMATIC_BINS else int(bins),
            ignore=self.ignore.read() if listed else None,
            ignore_lowest=self.leave_alone.value == "lowest",
            mask=mask,
        )
        return layer_options, view

    def load(self, options: Mapping[str, Any], mask: Layer | None) -> None:
        """Set the controls to the options in a result's record, and to its mask layer."""
        self.sync()
        ends, ignore, axis = options["value_range"], options["ignore"], options["channel_axis"]
        listed = isinstance(ends, list)
        self.grey_range.value = "custom" if listed else "dtype" if ends == "dtype" else "auto"
        self.limits.show_ends(ends if listed else ())
        self.colour.value = options.get("colour", "luma")
        self.ignore.value = write_numbers(ignore or ())
        alone = (leave for leave, foreground in FOREGROUNDS.items() if foreground == ends)
        self.leave_alone.value = next(alone, "values" if ignore else "nothing")
        self.bins.value = options["bins"] or AUTOMATIC_BINS
        self.mask.value = mask
        layer = self.image.value
        if axis is not None:
            axis %= layer.ndim + (layer.rgb and not options["rgb"])
            axis = -1 if axis == layer.ndim else axis
        self.channel_axis.value = axis if axis in self.channel_axis.choices else None
