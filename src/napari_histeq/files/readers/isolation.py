"""Keeping a reader plugin to the one file, and from opening windows.

Asked for one file, some readers open its whole folder, and return the first series that they find.
They cannot be told from the others, so none is given the chance.

Some add a dock to the viewer that they find, or ask a question in a dialog. From a worker thread,
or with no display, that hangs or crashes Qt.
"""

import shutil
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

from ..errors import FileError
from ..formats import is_dicom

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


def _stem(path: Path) -> str:
    return path.name.partition(".")[0]


def _companions(path: Path) -> list[Path] | None:
    """Return what may belong to a file, as raw data to a header. None if it has no rivals."""
    neighbours = [each for each in path.parent.iterdir() if each != path]
    rivals = {each for each in neighbours if each.suffix.lower() == path.suffix.lower()}
    if not rivals:
        return None
    their_stems = {_stem(each) for each in rivals} - {_stem(path)}
    return [each for each in neighbours if each not in rivals and _stem(each) not in their_stems]


class SetApart:
    """A file in a temporary folder of its own, which lasts for as long as this object does."""

    def __init__(self, source: Path) -> None:
        #: What the reader is to open.
        self.path = source
        if is_dicom(source):
            # DICOM files go by any name, and need no companions.
            self.path = Path(shutil.copyfile(source, self._new_folder() / source.name))
            return
        companions = None if source.is_dir() else _companions(source)
        if companions is None:
            return
        folder = self._new_folder()
        try:
            for each in [source, *companions]:
                (folder / each.name).symlink_to(each)
        except OSError:  # Windows lets few users make links, and slides are too large to copy.
            return
        self.path = folder / source.name

    def _new_folder(self) -> Path:
        folder = tempfile.mkdtemp(prefix="histeq-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return Path(folder)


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
