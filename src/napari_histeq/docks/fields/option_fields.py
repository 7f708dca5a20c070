"""The controls for the options that say which pixels count and how. Each dock lays out some."""

from magicgui.widgets import CheckBox, ComboBox, LineEdit
from napari.components import LayerList
from napari.layers import Image, Labels, Shapes

from ...adjustment.settings import AUTOMATIC_BINS
from ...adjustment.translation import FOREGROUNDS, RANGE_EXAMPLE, VALUES_EXAMPLE, channel_axes
from ...methods.shaping import MOST_LEVELS
from ...viewer.adjuster import is_stack_of_shapes
from ...viewer.layers.view import guess_channel_axis
from ..form import Field, show_field
from .binding import Binding
from .boxes import NumberBox
from .lists import LayerChoice, OptionalChoice


def _axis_name(layer: Image, axis: int) -> str:
    if axis == -1:
        return "Red, green and blue"
    label = layer.axis_labels[axis]
    is_named = label.strip("-0123456789") and "axis" not in label
    name = f"Axis {axis} ({label})" if is_named else f"Axis {axis}"
    return f"{name}: {layer.data.shape[axis]} long"


class OptionFields:
    """A control for each option, bound to the setting of its name."""

    def __init__(self, binding: Binding, layers: LayerList) -> None:
        self._editor = binding.editor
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
        self.limits = LineEdit(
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
        self.ignore = LineEdit(
            name="ignore",
            label="Values",
            tooltip="One value, or several.",
        )
        self.colour = OptionalChoice(
            "Automatic",
            name="colour",
            label="Colour",
            tooltip="Hue always stays. Chroma keeps stains and dyes colourful. Luma follows the "
            "curve exactly, but can drain or bleach them. Value keeps saturation exactly. "
            "Automatic is chroma for Auto and Auto local, and for the other methods "
            f"{binding.editor.defaults.usual_colour}.",
        )
        self.colour.offer(
            [
                ("Keep chroma", "chroma"),
                ("Adjust luma", "luma"),
                ("Adjust value: keep saturation", "value"),
            ]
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
        self.output = ComboBox(
            name="output",
            label="Output",
            tooltip="Floats are unrounded, so that no levels merge. 8 bits hold what the screen "
            "shows, as 0 to 255, for programs that would show other types as black.",
            choices=[("The image's type", "same"), ("Floats", "float"), ("8 bits", "uint8")],
        )
        #: For scripts: it is the same as choosing Floats.
        self.float_output = CheckBox(name="float_output", visible=False)
        self.mask = LayerChoice(
            layers,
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
        self.limits.native.setPlaceholderText(RANGE_EXAMPLE)
        self.ignore.native.setPlaceholderText(VALUES_EXAMPLE)

        #: Which values count.
        self.values: list[Field] = [self.grey_range, self.limits, self.leave_alone, self.ignore]
        #: Which pixels count together.
        self.pixels: list[Field] = [self.mask, self.mask_all_slices, self.channel_axis]
        #: How the curve is made.
        self.curve: list[Field] = [self.colour, self.bins]
        others = [self.output, self.float_output, self.mask_all_slices]
        for field in [*self.values, *self.curve, *others]:
            binding.bind_setting(field)
        binding.bind(self.mask, lambda: self._editor.current.mask)
        binding.bind(self.channel_axis, self._offer_channel_axes)

    def _offer_channel_axes(self) -> int | None:
        """List the axes of the layer, and return the one that holds its channels."""
        layer = self._editor.layer
        if layer is None:
            self.channel_axis.offer([])
            return None
        axes = channel_axes(layer.ndim, layer.rgb)
        self.channel_axis.null_string = "(none: keep the hue)" if layer.rgb else "(none)"
        self.channel_axis.offer([(_axis_name(layer, axis), axis) for axis in axes])
        chosen = self._editor.current.settings.channel_axis
        return next((a for a in [None, *axes] if a == chosen), guess_channel_axis(layer))

    def sync(self, *, for_files: bool = False) -> None:
        """Show and enable the controls that matter for the present choices."""
        self.grey_range.enabled = self.leave_alone.value not in FOREGROUNDS
        show_field(self.limits, self.grey_range.enabled and self.grey_range.value == "custom")
        show_field(self.ignore, self.leave_alone.value == "values")
        show_field(self.mask_all_slices, is_stack_of_shapes(self.mask.value))
        layer = self._editor.layer
        keeps_hue = layer is not None and layer.rgb and self.channel_axis.value != -1
        show_field(self.colour, for_files or keeps_hue)
