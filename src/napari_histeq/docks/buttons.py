"""Getting tables and Python calls out of the docks."""

from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd
from napari.layers import Layer
from napari.utils.notifications import show_error, show_info, show_warning
from qtpy.QtWidgets import QApplication, QFileDialog, QMenu, QPushButton, QWidget

from ..viewer.layers.layer_record import call_of, record_of
from .form import button, menu_item

SETTINGS_FILES = "Settings and curves (*.json)"


def _as_text(cell: object) -> object:
    """Quote what a spreadsheet would take for a formula, a number or a date."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@.0123456789"))
    return f"'{cell}" if risky else cell


def to_text(table: pd.DataFrame, separator: str) -> str:
    """Return a table as CSV, in which names stay text."""
    safe = table.astype(object).map(_as_text).astype(table.dtypes.to_dict())
    text = safe.to_csv(sep=separator, index=False, lineterminator="\n")
    # A file's name may hold bytes that are no text in any encoding.
    return text.encode(errors="backslashreplace").decode()


def copy_text(text: str) -> None:
    """Put a text on the clipboard."""
    if clipboard := QApplication.clipboard():
        clipboard.setText(text)


def ask_to_save(parent: QWidget, name: str, kinds: str) -> str:
    """Return the file that the user names, with the extension of a suggested name; or nothing."""
    path = QFileDialog.getSaveFileName(parent, "Save", name, kinds)[0]
    extension = Path(name).suffix
    # The dialog has only asked about overwriting the name as typed.
    is_bare = path and not (Path(path).suffix or Path(path + extension).exists())
    return path + extension if is_bare else path


def ask_to_load(parent: QWidget) -> str:
    """Return the file of settings that the user picks, or nothing."""
    return QFileDialog.getOpenFileName(parent, "Load settings", "", SETTINGS_FILES)[0]


class TableButtons:
    """Copy and Save, for the table that a function gives."""

    def __init__(self, table: Callable[[], pd.DataFrame], file_name: str) -> None:
        self._table = table
        self._file_name = file_name
        self.copy = button("Copy", "Copy the table, to paste into a spreadsheet.", self._copy)
        self.save = button("Save CSV…", "Save the table as a CSV file.", self._save)

    def enable(self, enabled: bool) -> None:
        self.copy.setEnabled(enabled)
        self.save.setEnabled(enabled)

    def _copy(self) -> None:
        copy_text(to_text(self._table(), "\t"))

    def _save(self) -> None:
        text = to_text(self._table(), ",")
        if not (path := ask_to_save(self.save, self._file_name, "CSV (*.csv)")):
            return
        try:
            # Without the byte order mark, Excel garbles names that are not ASCII.
            encoding = "utf-8" if text.isascii() else "utf-8-sig"
            Path(path).write_text(text, encoding=encoding)
        except OSError as error:
            show_error(f"The table could not be saved: {error}")


class CallButton:
    """Copies the Python call that reproduces the layer that a function gives."""

    def __init__(
        self, layers: Sequence[Layer], layer: Callable[[], Layer | None], which: str
    ) -> None:
        self._layers = layers
        self._layer = layer
        tooltip = f"Copy the Python call that reproduces {which}."
        self.button: QPushButton = button("Copy call", tooltip, self._copy)
        self._control = self.button

    def offer_in(self, menu: QMenu) -> None:
        """Be a command of a menu, in place of a button."""
        self._control = menu_item(menu, "Copy call", self._copy)

    def sync(self) -> None:
        self._control.setEnabled(record_of(self._layer()) is not None)

    def _copy(self) -> None:
        if (layer := self._layer()) is None or not record_of(layer):
            return
        call, missing = call_of(layer, self._layers)
        copy_text(call)
        if missing:
            names = " and ".join(map(repr, missing))
            show_warning(
                f"The call is on the clipboard, but needs {names}, no longer in the viewer."
            )
        else:
            show_info("The Python call is on the clipboard.")
