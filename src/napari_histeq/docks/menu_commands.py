"""The commands in napari's menus that are no widgets."""

from collections.abc import Iterator
from contextlib import contextmanager

from napari import Viewer
from napari.utils.notifications import show_warning

from ..methods.table import METHODS
from ..viewer import commands
from .environment import session_of


@contextmanager
def _refusals_shown() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        show_warning(str(error))


def auto_contrast(viewer: Viewer) -> None:
    """Show the selected layers under `auto`, through their colormaps. Their values stay."""
    with _refusals_shown():
        for refusal in commands.auto_contrast(session_of(viewer)):
            show_warning(refusal)


def restore_contrast(viewer: Viewer) -> None:
    """Give the selected layers their own colormaps and contrast limits back."""
    with _refusals_shown():
        commands.restore_contrast(session_of(viewer))


def open_balanced(viewer: Viewer) -> None:
    """Open the widget of `balanced`, whose own name in a menu would say to try it first."""
    frame, _ = viewer.window.add_plugin_dock_widget("napari-histeq", METHODS["balanced"].title)
    frame.show()
    frame.raise_()
