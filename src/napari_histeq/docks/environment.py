"""What the controller takes from Qt: its event loop, the locale, and a folder for settings."""

import os
from dataclasses import replace
from pathlib import Path

from napari import Viewer
from napari.utils.notifications import show_warning
from qtpy.QtCore import QLocale, QStandardPaths, QTimer

from ..adjustment.settings import Settings
from ..viewer.session import Session

#: Names another folder to remember settings in. If it is empty, they are not remembered.
FOLDER_VARIABLE = "NAPARI_HISTEQ_CONFIG"


def session_of(viewer: Viewer) -> Session:
    """Return a viewer's session, which Qt's event loop drives."""
    session = Session.of(viewer, QTimer.singleShot)
    session.warned.connect(show_warning, unique=True)
    return session


def in_locale(settings: Settings) -> Settings:
    """Return settings whose typed numbers are read as the user's locale writes them."""
    return replace(settings, decimal_mark=QLocale().decimalPoint())


def remembered_file() -> Path | None:
    """Return the file that keeps the method and its parameters between runs."""
    configs = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericConfigLocation)
    folder = os.environ.get(FOLDER_VARIABLE, configs and Path(configs, "napari-histeq"))
    return Path(folder, "settings.json") if folder else None
