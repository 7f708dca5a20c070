"""What the session takes from Qt: its event loop, the locale, and a folder for settings."""

import os
from dataclasses import replace
from pathlib import Path

from napari import Viewer
from napari.utils.notifications import show_warning
from qtpy.QtCore import QLocale, QStandardPaths, QTimer
from qtpy.QtWidgets import QApplication, QComboBox
from superqt.utils import signals_blocked

from ..adjustment.settings import Settings
from ..viewer.layers.compat import colormaps_in_menu
from ..viewer.session import Session

#: Names another folder to remember settings in. If it is empty, they are not remembered.
FOLDER_VARIABLE = "NAPARI_HISTEQ_CONFIG"


def _remove_from_menus(colormap: str) -> None:
    """Take a colormap out of the layer controls, which napari fills once and never empties."""
    for box in QApplication.allWidgets():
        if isinstance(box, QComboBox) and colormap in colormaps_in_menu(box):
            colormaps_in_menu(box).remove(colormap)
            with signals_blocked(box):
                box.removeItem(box.findData(colormap))


def session_of(viewer: Viewer) -> Session:
    """Return a viewer's session, which Qt's event loop drives."""
    session = Session.of(viewer, QTimer.singleShot)
    session.warned.connect(show_warning, unique=True)
    session.unlisted.connect(_remove_from_menus, unique=True)
    return session


def in_locale(settings: Settings) -> Settings:
    """Return settings whose typed numbers are read as the user's locale writes them."""
    return replace(settings, decimal_mark=QLocale().decimalPoint())


def remembered_file() -> Path | None:
    """Return the file that keeps the method and its parameters between runs."""
    configs = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericConfigLocation)
    folder = os.environ.get(FOLDER_VARIABLE, configs and Path(configs, "napari-histeq"))
    return Path(folder, "settings.json") if folder else None
