"""Keeping a reader plugin from opening windows.

Some readers add a dock to the viewer that they find, or ask a question in a dialog. From a worker
thread, or with no display, that hangs or crashes Qt. Other threads are not affected.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

from ..errors import FileError

#: What makes a window, by Qt's class. Its ready-made dialogs are made without a constructor.
MAKES_WINDOW = {
    "QApplication": "__init__",
    "QWidget": "__init__",
    "QDialog": "__init__",
    "QProgressDialog": "__init__",
    "QMessageBox": "__init__ about critical information question warning",
    "QInputDialog": "__init__ getDouble getInt getItem getText",
    "QFileDialog": "__init__ getExistingDirectory getOpenFileName getOpenFileNames",
}

_patching = threading.Lock()


def _refuse() -> None:
    raise FileError("it asks a question in a window, so open the file in napari instead")


def _find_no_viewer() -> None:
    return None


def _ways_to_a_window() -> Iterator[tuple[object, str, Callable[[], object]]]:
    """Yield each function by its holder and name, with what a reader gets instead."""
    if "napari.viewer" in sys.modules:
        for module in ("napari", "napari.viewer"):
            yield sys.modules[module], "current_viewer", _find_no_viewer
    if widgets := sys.modules.get("qtpy.QtWidgets"):
        for kind, names in MAKES_WINDOW.items():
            for name in names.split():
                yield getattr(widgets, kind), name, _refuse


def _diverted(original: Any, instead: Callable[[], object], threads: set[int]) -> Any:
    def function(*arguments: object, **keywords: object) -> object:
        if threading.get_ident() in threads:
            return instead()
        return original(*arguments, **keywords)

    return function


@contextmanager
def no_windows() -> Iterator[None]:
    """In this thread, have `napari.current_viewer` return None, and Qt's windows raise."""
    threads = {threading.get_ident()}
    with _patching, ExitStack() as patches:
        for holder, name, instead in _ways_to_a_window():
            function = _diverted(getattr(holder, name), instead, threads)
            if isinstance(holder, type) and name != "__init__":
                function = staticmethod(function)
            patches.enter_context(patch.object(holder, name, function))
        try:
            yield
        finally:
            threads.clear()  # A plugin may have imported one of the functions meanwhile.
