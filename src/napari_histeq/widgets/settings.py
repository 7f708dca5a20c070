"""A dock's settings as plain values: in a file of the user's choice, and between runs."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from qtpy.QtCore import QStandardPaths
from qtpy.QtWidgets import QFileDialog, QWidget

from .._checks import is_real, is_whole
from .._drafts import AnyPath
from ..engine import Fit, load_fit, read_saved, write_saved
from .boxes import NumberBox
from .choosing import MethodChoice
from .fields import LayerChoice
from .form import Field

#: Names another folder to remember settings in. If it is empty, they are not remembered.
FOLDER_VARIABLE = "NAPARI_HISTEQ_CONFIG"
FILE_FILTER = "Settings and curves (*.json)"

Values = dict[str, object]


@dataclass(frozen=True)
class Saved:
    """What a file holds."""

    path: Path
    settings: Mapping[str, object]
    fit: Fit | None


def read_file(path: AnyPath) -> Saved:
    """Read what a dock or `Fit.save` wrote, or raise an error that says what is wrong."""
    file = Path(path).expanduser().absolute()
    sections = read_saved(file)
    fit = None if sections.get("fit") is None else load_fit(file)
    settings = sections.get("settings")
    if settings is None and fit is not None:
        colour = fit.options.colour
        settings = {"method": fit.method, "parameters": fit.parameters, "colour": colour}
    if not isinstance(settings, dict):
        raise ValueError(f"{file.name} holds neither settings nor a curve.")
    return Saved(file, settings, fit)


def write_file(path: AnyPath, settings: Values, fit: Fit | None = None) -> None:
    """Write settings, and a curve that `load_fit` can read."""
    write_saved(path, {"settings": settings} | ({"fit": fit.to_data()} if fit else {}))


def ask_to_load(parent: QWidget) -> str:
    """Return the file that the user picks, or nothing."""
    return QFileDialog.getOpenFileName(parent, "Load settings", "", FILE_FILTER)[0]


def _remembered_file() -> Path | None:
    configs = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericConfigLocation)
    folder = os.environ.get(FOLDER_VARIABLE, configs and Path(configs, "napari-histeq"))
    return Path(folder, "settings.json") if folder else None


def _set(field: Field, value: object) -> None:
    """Set a control to a value from a file, which Qt would bend to fit."""
    if isinstance(field, NumberBox):
        is_within = is_real(value) and field.min <= value <= field.max
        fits = is_within and (is_whole(value) or not is_whole(field.value))
    else:
        fits = (
            value in field.choices
            if hasattr(field, "choices")
            else type(value) is type(field.value)
        )
    if not fits:
        raise ValueError(f"{field.name} cannot be {value!r:.40}")
    field.value = value


class Settings:
    """The method, its parameters and some other controls. They start on their defaults."""

    def __init__(self, choice: MethodChoice, fields: Sequence[Field]) -> None:
        self._choice, self._fields = choice, [choice.method, choice.scope, *fields]
        self._defaults = self._remembered = self.read()

    def _parameters(self) -> list[Field]:
        fields = self._choice.parameters.fields.values()
        return [field for field in fields if not isinstance(field, LayerChoice)]

    def read(self) -> Values:
        method, *others = self._fields
        parameters = {field.name: field.value for field in self._parameters()}
        return {"method": method.value, "parameters": parameters} | {
            f.name: f.value for f in others
        }

    def are_default(self, fields: Sequence[Field]) -> bool:
        return all(field.value == self._defaults[field.name] for field in fields)

    def _set_all(self, values: Mapping[str, object]) -> None:
        for field in self._fields:
            _set(field, self._defaults[field.name])
        for field in self._fields:
            if field.name in values:
                _set(field, values[field.name])
        if not isinstance(given := values.get("parameters", {}), Mapping):
            raise ValueError("its parameters have no names")
        known = self._choice.chosen.parameters
        for field in self._parameters():
            default = known[field.name].default if field.name in known else 0
            _set(field, given.get(field.name, default))

    def load(self, values: Mapping[str, object], name: str) -> None:
        """Set the controls, all or none. What the values lack gets its default."""
        before = self.read()
        try:
            self._set_all(values)
        except ValueError as error:
            self._set_all(before)
            raise ValueError(f"{name} is damaged, or from a later release: {error}.") from None

    def reset(self) -> None:
        """Go back to the defaults, for every method."""
        self._set_all({})
        self._choice.reset_parameters()

    def recall(self) -> None:
        """Load the remembered settings, if there are any and they are whole."""
        with suppress(OSError, ValueError):
            if file := _remembered_file():
                self.load(read_file(file).settings, file.name)
        self._remembered = self.read()

    def remember(self) -> None:
        """Keep the settings for the next run of napari, if they have changed."""
        values = self.read() | ({"parameters": {}} if self._choice.is_eased else {})
        if values != self._remembered and (file := _remembered_file()):
            self._remembered = values
            with suppress(OSError):  # A folder that cannot be written to must not stop the work.
                file.parent.mkdir(parents=True, exist_ok=True)
                write_file(file, values)
