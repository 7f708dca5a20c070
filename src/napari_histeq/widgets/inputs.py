"""The controls for an image and its options, which all docks share."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from magicgui.widgets import CheckBox
from napari import Viewer
from napari.layers import Image, Labels, Layer, Shapes

from ..layers.call import LayerOptions
from ..layers.snapshot import Snapshot
from ..layers.view import Scope, View
from .fields import LayerChoice, OptionalChoice
from .form import show_field
from .greys import AUTOMATIC_BINS, FOREGROUNDS, GreyInputs
from .numbers import write_numbers

NO_IMAGE = "There is no image layer. Open an image, or try File > Open Sample > napari-histeq."


class Inputs(GreyInputs):
    """An image layer, and the options that say which of its pixels count and how."""

    def __init__(self, viewer: Viewer, name: str = "image", tooltip: str = "") -> None:
        super().__init__()
        self._viewer = viewer
        self.image = LayerChoice(
            viewer.layers,
            (Image,),
            name=name,
            label=name.capitalize(),
            tooltip=tooltip or "The layer to work on. It is never changed.",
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
        self.mask_all_slices = CheckBox(
            name="mask_all_slices",
            text="A shape serves all slices",
            tooltip="Otherwise it marks only the slice that it was drawn on.",
        )
        self.channel_axis = OptionalChoice(
            "(none)",
            name="channel_axis",
            label="Channels",
            tooltip="Each channel is treated as an image of its own, with its own grey range.",
        )
        self.rare = [self.mask, self.mask_all_slices, self.channel_axis, self.colour, self.bins]
        self.fields = [self.image, *self.common, *self.rare]
        self._channels: object = None

    def sync(self) -> None:
        """Show and enable the controls that matter for the present choices."""
        super().sync()
        layer, choices = self.image.value, []
        if layer is not None:
            sizes = zip(layer.axis_labels, layer.data.shape, strict=False)
            for axis, (label, n) in enumerate(sizes if layer.ndim > 2 else ()):
                named = f" ({label})" if label.strip("-0123456789") and "axis" not in label else ""
                choices.append((f"Axis {axis}{named}: {n} long", axis))
            choices += [("Red, green and blue", -1)] * layer.rgb
        none = "(none: keep the hue)" if layer is not None and layer.rgb else "(none)"
        if (none, choices) != self._channels:
            self._channels, self.channel_axis.null_string = (none, choices), none
            self.channel_axis.offer([])
            self.channel_axis.offer(choices)
        show_field(self.mask_all_slices, self._has_stack_of_shapes())
        show_field(self.colour, layer is not None and layer.rgb and self.channel_axis.value != -1)

    def read(self, scope: Scope = "slice") -> tuple[LayerOptions, View]:
        """Return what the controls and the viewer say now, or raise an error that says why not."""
        if (image := self.image.snapshot()) is None:
            raise ValueError(NO_IMAGE)
        return self.read_for(image, scope, self.channel_axis.value)

    def _has_stack_of_shapes(self) -> bool:
        return isinstance(self.mask.value, Shapes) and self.mask.value.ndim > 2

    def read_for(
        self, image: Snapshot, scope: Scope, channel_axis: int | None
    ) -> tuple[LayerOptions, View]:
        """Do `read` for any image."""
        mask, view = self.mask.snapshot(), View.of(image, self._viewer.dims)
        if mask is not None:  # Moving either layer makes another mask.
            places = mask.to_world.tobytes(), image.to_world.tobytes()
            mask = replace(mask, stamp=(mask.stamp, places))
        layer_options = LayerOptions(
            image,
            axes=view.axes(scope, channel_axis),
            channel_axis=channel_axis,
            mask=mask,
            mask_all_slices=self.mask_all_slices.value and self._has_stack_of_shapes(),
            ignore_lowest=self.leave_alone.value == "lowest",
            **self.keywords(image.state["contrast_limits"]),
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
        self.mask.value, self.mask_all_slices.value = mask, options.get("mask_all_slices", False)
        layer = self.image.value
        if axis is not None:
            axis %= layer.ndim + (layer.rgb and not options["rgb"])
            axis = -1 if axis == layer.ndim else axis
        self.channel_axis.value = axis if axis in self.channel_axis.choices else None
