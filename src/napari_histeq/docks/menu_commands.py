"""The commands in napari's menus that open no dock."""

from collections.abc import Iterator
from contextlib import contextmanager

from napari import Viewer
from napari.utils.notifications import show_warning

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
