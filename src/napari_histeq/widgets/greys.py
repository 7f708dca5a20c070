"""The controls for the options that go by values alone, and so suit layers and files."""

from collections.abc import Sequence
from typing import TypedDict

from magicgui.widgets import ComboBox

from ..engine import Colour, Foreground, Ignore, ValueRange
from ..methods.shaping import MOST_LEVELS
from .boxes import NumberBox, NumbersBox, RangeBox
from .form import show_field

AUTOMATIC_BINS = 1
PERCENTILES = "0.1%", "99.9%"
#: The grey range that leaves each kind of background alone.
FOREGROUNDS: dict[str, Foreground] = {
    "background": "foreground",
    "bright_background": "dark_foreground",
}


class GreyKeywords(TypedDict):
    """Some of the options of `equalize`."""

    colour: Colour
    value_range: ValueRange
    bins: int | None
    ignore: Ignore


class GreyInputs:
    """The options that say which values count, and how."""

    def __init__(self) -> None:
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

    def sync(self) -> None:
        """Show and enable the controls that matter for the present choices."""
        self.grey_range.enabled = self.leave_alone.value not in FOREGROUNDS
        show_field(self.limits, self.grey_range.enabled and self.grey_range.value == "custom")
        show_field(self.ignore, self.leave_alone.value == "values")

    def _value_range(self, contrast_limits: Sequence[float]) -> ValueRange:
        if self.leave_alone.value in FOREGROUNDS:
            return FOREGROUNDS[self.leave_alone.value]
        if self.grey_range.value == "custom":
            return self.limits.ends()
        if self.grey_range.value == "percentiles":
            return PERCENTILES
        if self.grey_range.value == "contrast_limits":
            return tuple(map(float, contrast_limits))
        return "dtype" if self.grey_range.value == "dtype" else None

    def keywords(self, contrast_limits: Sequence[float] = ()) -> GreyKeywords:
        """Return the options, but for the lowest value; or raise an error that says why not."""
        bins = int(self.bins.read())
        return {
            "colour": self.colour.value,
            "value_range": self._value_range(contrast_limits),
            "bins": None if bins == AUTOMATIC_BINS else bins,
            "ignore": self.ignore.read() if self.leave_alone.value == "values" else None,
        }
