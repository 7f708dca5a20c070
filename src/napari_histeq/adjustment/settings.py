"""The settings of one adjustment, as the docks' controls show them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from ..methods.spec import Colour, Parameter
from ..methods.table import METHODS
from .typed_numbers import BETWEEN_CHANNELS, write_ends

Scope = Literal["layer", "volume", "slice"]
GreyRangeChoice = Literal["auto", "percentiles", "contrast_limits", "dtype", "custom"]
LeaveAlone = Literal["nothing", "background", "bright_background", "lowest", "values"]
Output = Literal["same", "float", "uint8"]

AUTOMATIC_BINS = 1
PERCENTILES = "0.1%", "99.9%"
#: What the automatic methods start on for channels whose light adds up. More pales them.
GENTLE_STRENGTH = 0.25
DISPLAY_GAIN = Parameter(
    "Dims all channels of a merge alike, so that their light does not add up to white. "
    "It changes no stored pixel.",
    0.05,
    1.0,
    step=0.05,
    default=1.0,
)
#: Stands for `reference` among the parameters, while that is a slice of the image itself.
REFERENCE_SLICE = Parameter(
    "The position along the first axis that has a histogram for each.", 0, 2**31 - 1, default=0
)


class Channel(NamedTuple):
    """One channel of a layer that has several along an axis."""

    position: int
    among: int


def parameters_of(method: str) -> dict[str, Parameter]:
    """Return those parameters of a method that settings can hold: numbers and words."""
    known = dict(METHODS[method].parameters)
    if known.pop("reference", None):
        known["reference_slice"] = REFERENCE_SLICE
    return known


def _starts_on_slices(method: str) -> bool:
    """Tell whether a method has tiles, which would span frames, or is matched to a slice."""
    return METHODS[method].is_local or METHODS[method].takes_reference


@dataclass(frozen=True)
class Settings:
    """A method, its parameters, and the options that say which pixels count and how."""

    method: str = "auto"
    #: The parameters that the user has set, for any method, as (method, name, value).
    tuned: tuple[tuple[str, str, Any], ...] = ()
    scope: Scope = "layer"
    grey_range: GreyRangeChoice = "auto"
    #: The ends of a custom grey range, as typed.
    limits: str = ""
    leave_alone: LeaveAlone = "nothing"
    #: The values to leave alone, as typed.
    ignore: str = ""
    #: With None, the method decides.
    colour: Colour | None = None
    bins: int = AUTOMATIC_BINS
    output: Output = "same"
    mask_all_slices: bool = True
    square_tiles: bool = True
    #: With "auto", each image's own axes decide.
    channel_axis: int | Literal["auto"] | None = "auto"
    #: It only changes the contrast limits. None counts as 1, until one is found for a merge.
    display_gain: float | None = None

    #: The colour mode of a method that has none of its own, until one is chosen.
    usual_colour: Colour = "value"
    #: Whether the image is one of several whose light adds up, as split channels are.
    is_additive: bool = False
    #: The scope to go back to after a method that starts on slices.
    earlier_scope: Scope = "layer"
    #: The locale's decimal mark, which settles what typed numbers mean.
    decimal_mark: str = "."

    @property
    def parameters(self) -> dict[str, Any]:
        """The values of all the method's parameters."""
        values = {name: each.default for name, each in parameters_of(self.method).items()}
        if self.is_additive and METHODS[self.method].family == METHODS["auto"].family:
            values["strength"] = GENTLE_STRENGTH
        return values | self.tuned_parameters

    @property
    def tuned_parameters(self) -> dict[str, Any]:
        """The method's parameters that the user has set."""
        return {name: value for method, name, value in self.tuned if method == self.method}

    @property
    def default_colour(self) -> Colour:
        own = METHODS[self.method].colour
        return self.usual_colour if own == "luma" else own

    @property
    def float_output(self) -> bool:
        return self.output == "float"

    def with_value(self, name: str, value: Any) -> "Settings":
        """Return the settings after the control of a name was set."""
        if name == "method":
            return self._with_method(value)
        if name == "float_output":
            return replace(self, output="float" if value else "same")
        return replace(self, **{name: value})

    def _with_method(self, method: str) -> "Settings":
        changed = replace(self, method=method)
        if _starts_on_slices(method) == _starts_on_slices(self.method):
            return changed
        if _starts_on_slices(method):
            return replace(changed, scope="slice", earlier_scope=self.scope)
        return replace(changed, scope=self.earlier_scope)

    def with_parameters(self, method: str, values: Mapping[str, Any]) -> "Settings":
        """Return the settings with some parameters of a method set."""
        kept = [each for each in self.tuned if each[0] != method or each[1] not in values]
        given = [(method, name, value) for name, value in values.items()]
        return replace(self, tuned=tuple(sorted(kept + given, key=lambda each: each[:2])))

    def with_window(self, low: float, high: float) -> "Settings":
        """Return the settings with a display window as their grey range."""
        ends = tuple(int(end) if end == int(end) else float(f"{end:.7g}") for end in (low, high))
        changed = replace(self, grey_range="custom", limits=write_ends(ends))
        if self.leave_alone in ("background", "bright_background"):  # These set the range too.
            return replace(changed, leave_alone="nothing")
        return changed

    def with_exact_window(self, low: float, high: float) -> "Settings":
        """Do `with_window` for a window that was dragged or chosen, which Stretch shows exactly."""
        return self.with_window(low, high).with_parameters("stretch", {"window": "exact"})

    @property
    def _range_text(self) -> str:
        texts = {"custom": self.limits, "percentiles": write_ends(PERCENTILES)}
        return texts.get(self.grey_range, "")

    def only_for(self, channel: Channel | None, earlier: "Settings") -> "Settings":
        """Return the settings with their grey range for one channel, and the earlier for others."""
        if channel is None:
            return self
        texts = [text.strip() for text in earlier._range_text.split(BETWEEN_CHANNELS)]
        if len(texts) != channel.among:
            texts = (texts if len(texts) == 1 else [""]) * channel.among
        texts[channel.position] = self._range_text
        if not any(texts):
            return self
        limits = f" {BETWEEN_CHANNELS} ".join(texts).strip()
        return replace(self, grey_range="custom", limits=limits)

    def with_method_of(self, other: "Settings") -> "Settings":
        """Return the settings with all that carries over from another image, or another day.

        That is the method, and the parameters that differ from their defaults.
        """
        tuned = tuple(
            (method, name, value)
            for method, name, value in other.tuned
            if name not in ("reference_slice", "window")
            and value != parameters_of(method)[name].default
        )
        return replace(self._with_method(other.method), tuned=tuned)


#: What the docks other than Enhance contrast and Batch start on: the defaults of `equalize`.
AS_IN_SCRIPTS = Settings(
    scope="slice",
    mask_all_slices=False,
    square_tiles=False,
    channel_axis=None,
    usual_colour="luma",
)
