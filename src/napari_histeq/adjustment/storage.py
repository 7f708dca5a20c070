"""Settings as plain values: in a file of the user's choice, in a result's record, between runs."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any, cast, get_args

from .._checks import is_real, is_whole, suggestion
from .._drafts import AnyPath
from ..methods.shaping import MOST_LEVELS
from ..methods.spec import Colour
from ..methods.table import METHODS
from .fitted import Fit, fit_from_saved
from .saved import read_saved, saved_layers, write_saved
from .settings import (
    AUTOMATIC_BINS,
    DISPLAY_GAIN,
    PERCENTILES,
    GreyRangeChoice,
    LeaveAlone,
    Output,
    Scope,
    Settings,
    parameters_of,
)
from .translation import FOREGROUNDS
from .typed_numbers import write_channel_ends, write_ends, write_numbers

Values = dict[str, Any]

MOST_GAMMA = 100
#: No more of a section's unknown keys are named.
MOST_NAMED = 3

_CHOICES = {
    "scope": get_args(Scope),
    "grey_range": get_args(GreyRangeChoice),
    "leave_alone": get_args(LeaveAlone),
    "colour": get_args(Colour),
    "output": get_args(Output),
}
_TYPES = {
    "limits": str,
    "ignore": str,
    "float_output": bool,
    "mask_all_slices": bool,
    "square_tiles": bool,
    "one_curve": bool,
    "keep_both": bool,
}
#: What every file holds beside the method and its parameters.
_STORED = (
    *("scope", "grey_range", "limits", "leave_alone", "ignore"),
    *("colour", "bins", "float_output", "mask_all_slices"),
)
#: What a record says of one step.
_STEP_KEYS = ("method", "parameters", "options", "per_channel", "source", "version")
#: What a file holds only if it is not the default.
_OPTIONAL = ("output", "square_tiles", "channel_axis", "display_gain")


@dataclass(frozen=True)
class Look:
    """How a layer is drawn, beside its curve and its display gain. None leaves that as it is."""

    #: One of napari's names, or the keywords of a `Colormap`.
    colormap: str | Values | None = None
    gamma: float = 1.0
    blending: str | None = None


@dataclass(frozen=True)
class SavedLayer:
    """One layer's part of a file."""

    name: str
    settings: Settings
    fit: Fit | None = None
    one_curve: bool = False
    keep_both: bool = False
    is_rgb: bool = False
    #: Files from scripts and from earlier releases have none.
    look: Look | None = None
    #: The layer's contrast limits, if they are its grey range.
    contrast_limits: tuple[float, float] | None = None

    @property
    def settings_for_files(self) -> Settings:
        """The settings with any contrast limits as values, since a file has none of its own."""
        if self.contrast_limits is None or self.settings.grey_range != "contrast_limits":
            return self.settings
        window = self.settings.with_window(*self.contrast_limits)
        return replace(window, leave_alone=self.settings.leave_alone)

    def values(self) -> Values:
        """Return the settings as JSON holds them."""
        settings = self.settings
        values: Values = {"method": settings.method, "parameters": settings.parameters}
        values |= {name: getattr(settings, name) for name in _STORED}
        if settings.colour is None and self.is_rgb:
            # Releases differ in their default, so it is spelled out where it decides pixels.
            values["colour"] = settings.default_colour
        elif settings.colour is None:
            del values["colour"]
        if settings.output == "uint8":
            values["output"] = settings.output
        if not settings.square_tiles:
            values["square_tiles"] = False
        if settings.channel_axis != "auto":
            values["channel_axis"] = settings.channel_axis
        if self.contrast_limits is not None:
            values["contrast_limits"] = list(self.contrast_limits)
        if settings.display_gain not in (None, 1):
            values["display_gain"] = settings.display_gain
        return values | {"one_curve": self.one_curve, "keep_both": self.keep_both}


@dataclass(frozen=True)
class SavedFile:
    """What a file holds. If that is one layer's adjustment, it serves any layer."""

    path: Path
    layers: list[SavedLayer]
    #: What the user should know about how it was read.
    note: str = ""


def _is_valid(name: str, value: object) -> bool:
    if name in _CHOICES:
        return value in _CHOICES[name]
    if name in _TYPES:
        return type(value) is _TYPES[name]
    if name == "method":
        return isinstance(value, str) and value in METHODS
    if name == "bins":
        return is_whole(value) and AUTOMATIC_BINS <= value <= MOST_LEVELS
    if name == "channel_axis":
        return value is None or (is_whole(value) and value >= -1)
    if name == "contrast_limits":
        is_pair = isinstance(value, list) and list(map(is_real, value)) == [True, True]
        return is_pair and all(abs(end) < 1e308 for end in cast("list[float]", value))
    if name == "parameters":
        return isinstance(value, Mapping)
    if name == "display_gain":
        DISPLAY_GAIN.check(name, value)
    return True


def _with_parameters(settings: Settings, given: Mapping[str, Any]) -> Settings:
    checked = {}
    for name, parameter in parameters_of(settings.method).items():
        value = given.get(name)
        if parameter.per_axis and isinstance(value, list | tuple):
            value = max(value[-2:], default=0)  # A control has one number, for the longer side.
        if name in given:
            checked[name] = parameter.check(name, value)
    return settings.with_parameters(settings.method, checked)


def _with_default_colour(settings: Settings) -> Settings:
    """Leave the colour mode to the method if that agrees, so that it follows a change of method."""
    if settings.colour == settings.default_colour:
        return replace(settings, colour=None)
    return settings


def _from_values(values: Mapping[str, Any]) -> Settings:
    """Undo `SavedLayer.values`, or raise an error. What the values lack gets its default."""
    for name, value in values.items():
        if not _is_valid(name, value):
            raise ValueError(f"{name} cannot be {value!r:.40}.")
    settings = Settings()
    for name in ("method", *_STORED, *_OPTIONAL):
        if name in values:
            settings = settings.with_value(name, values[name])
    return _with_parameters(_with_default_colour(settings), values.get("parameters", {}))


def _read_look(values: object) -> Look | None:
    if values is None:
        return None
    if not isinstance(values, dict):
        raise ValueError(f"look cannot be {values!r:.40}.")
    look = Look(**{name: values[name] for name in asdict(Look()) if name in values})
    if not (is_real(look.gamma) and 0 < look.gamma <= MOST_GAMMA):
        raise ValueError(f"gamma cannot be {look.gamma!r:.40}.")
    return look


def _read_layer(section: Mapping[str, Any], file: Path) -> SavedLayer:
    fit = None if section.get("fit") is None else fit_from_saved(section, file)
    values = section.get("settings")
    if values is None and fit is not None:
        values = {"method": fit.method, "parameters": fit.parameters}
        if fit.options.rgb:
            values["colour"] = fit.options.colour
    if not isinstance(values, dict):
        raise ValueError(f"{file.name} holds neither settings nor a curve.")
    try:
        settings = _from_values(values)
        look = _read_look(section.get("look"))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{file.name} is damaged, or from a later release: {error}") from None
    return SavedLayer(
        str(section.get("name", "")),
        settings,
        fit,
        one_curve=values.get("one_curve", False),
        keep_both=values.get("keep_both", False),
        contrast_limits=tuple(values.get("contrast_limits", ())) or None,
        look=look,
    )


def _doubts(section: Mapping[str, Any], layer: SavedLayer) -> Iterator[str]:
    """Yield what an edit to a layer's part of a file does not achieve. Each follows its name."""
    values = section.get("settings") or {}
    settings = layer.settings
    if layer.fit is None and "method" not in values:
        yield "names no method, so Auto is used."
    for given, known in [
        (section, ["name", "settings", "fit", "look"]),
        (values, ["method", "parameters", "contrast_limits", *_STORED, *_OPTIONAL, *_TYPES]),
        (values.get("parameters", {}), list(parameters_of(settings.method))),
        (section.get("look") or {}, list(asdict(Look()))),
    ]:
        for key in [key for key in given if key not in known][:MOST_NAMED]:
            yield f"has the unknown key {key!r:.40}, which is not used.{suggestion(key, known)}"
    if layer.fit is None:
        return
    fitted = {"method": layer.fit.method, **layer.fit.parameters}
    asked = {"method": settings.method, **settings.tuned_parameters}
    if name := next((name for name in asked if asked[name] != fitted.get(name, asked[name])), None):
        yield (
            f"has {name} {asked[name]} in its settings, but its curve was made with "
            f"{fitted[name]}. The curve holds."
        )


def read_file(path: AnyPath) -> SavedFile:
    """Read what a dock or `Fit.save` wrote, or raise an error that says what is wrong."""
    file = Path(path).expanduser().absolute()
    sections = saved_layers(read_saved(file), file)
    layers = [_read_layer(section, file) for section in sections]
    doubts = dict.fromkeys(chain.from_iterable(map(_doubts, sections, layers)))
    return SavedFile(file, layers, " ".join(f"{file.name} {each}" for each in doubts))


def _section(layer: SavedLayer) -> Values:
    section = {"settings": layer.values()}
    if layer.look:
        section["look"] = asdict(layer.look)
    if layer.fit:
        section["fit"] = layer.fit.to_data()
    return section


def write_file(path: AnyPath, layers: Sequence[SavedLayer]) -> None:
    """Write the settings and curves of some layers, in the oldest format that can hold them."""
    first = layers[0].settings
    if len(layers) == 1 and first.output != "uint8" and first.square_tiles:
        write_saved(path, _section(layers[0]))
    else:
        write_saved(path, {"layers": [{"name": each.name} | _section(each) for each in layers]})


def recall(file: Path | None) -> Settings:
    """Return the method and parameters of the last run, or the defaults if there are none."""
    with suppress(OSError, ValueError):
        if file:
            last = read_file(file).layers[0].settings
            if not METHODS[last.method].takes_reference:  # Its reference is not remembered.
                return Settings().with_method_of(last)
    return Settings()


def remember(file: Path, settings: Settings) -> None:
    """Keep a method and its parameters for the next run of napari."""
    values = {"method": settings.method, "parameters": settings.tuned_parameters}
    with suppress(OSError):  # A folder that cannot be written to must not stop the work.
        file.parent.mkdir(parents=True, exist_ok=True)
        write_saved(file, {"settings": values})


def steps_in(record: object) -> list[Values]:
    """Return all the steps that a layer's or a file's record tells of, the first of them first."""
    if not (isinstance(record, dict) and record):
        return []
    earlier = record.get("earlier")
    steps = [*(earlier if isinstance(earlier, list) else []), record]
    return [
        {key: step[key] for key in _STEP_KEYS if key in step}
        for step in steps
        if isinstance(step, dict)
    ]


def _scope_of(axes: object) -> Scope:
    if axes is None:
        return "layer"
    return "volume" if isinstance(axes, list) and len(axes) > 2 else "slice"


def _with_recorded_range(settings: Settings, ends: object) -> Settings:
    if ends == list(PERCENTILES):
        return replace(settings, grey_range="percentiles")
    if isinstance(ends, list) and all(isinstance(each, list | None) for each in ends):
        return replace(settings, grey_range="custom", limits=write_channel_ends(ends))
    if isinstance(ends, list):
        return replace(settings, grey_range="custom", limits=write_ends(tuple(ends)))
    for leave_alone, foreground in FOREGROUNDS.items():
        if ends == foreground:
            return settings.with_value("leave_alone", leave_alone)
    return replace(settings, grey_range="dtype" if ends == "dtype" else "auto")


def from_record(record: Mapping[str, Any], ndim: int, is_rgb: bool) -> Settings:
    """Return the settings that come nearest to the call in a result's record."""
    options = record["options"]
    axis = options["channel_axis"]
    if axis is not None:
        colours_are_an_axis = is_rgb and not options["rgb"]
        axis %= ndim + 1 if colours_are_an_axis else ndim
    settings = Settings(
        scope=_scope_of(options["axes"]),
        leave_alone="values" if options["ignore"] else "nothing",
        ignore=write_numbers(options["ignore"] or ()),
        colour=options.get("colour", "luma") if options.get("rgb", is_rgb) else None,
        bins=options["bins"] or AUTOMATIC_BINS,
        mask_all_slices=options.get("mask_all_slices", False),
        channel_axis=-1 if axis == ndim else axis,
        display_gain=record.get("display_gain", 1.0),
    )
    if dtype := options.get("dtype"):
        settings = replace(settings, output="uint8" if dtype == "uint8" else "float")
    settings = _with_recorded_range(settings, options["value_range"])
    parameters = dict(record["parameters"])
    if is_whole(parameters.get("reference")):
        parameters["reference_slice"] = parameters["reference"]
    with suppress(KeyError, ValueError, TypeError):  # It may be a later release's method.
        with_method = _with_default_colour(replace(settings, method=record["method"]))
        return _with_parameters(with_method, parameters)
    return settings
