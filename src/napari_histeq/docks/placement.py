"""Where our docks go in napari's window, which stacks them and grows to hold them all."""

from contextlib import suppress

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow

_TAB = "histeq_tab"


def _neighbours(frame: QDockWidget) -> tuple[QMainWindow, list[QDockWidget]] | None:
    """Return a dock's window, and the docks on its side of that, itself included."""
    if not isinstance(window := frame.parent(), QMainWindow):
        return None
    area = window.dockWidgetArea(frame)
    docks = window.findChildren(QDockWidget)
    return window, [each for each in docks if window.dockWidgetArea(each) == area]


def _is_closed(frame: QDockWidget) -> bool:
    """Tell a closed dock from a new one, which is hidden too until Qt gets round to it."""
    return frame.isHidden() and frame.testAttribute(Qt.WidgetAttribute.WA_WState_ExplicitShowHide)


def open_as_tab(frame: QDockWidget) -> None:
    """Have a dock that is about to be added share its place with the others that asked for it."""

    def join() -> None:
        frame.dockLocationChanged.disconnect(join)
        if not (found := _neighbours(frame)):
            return
        window, docks = found
        tabs = [d for d in docks if d.property(_TAB) and not (d.isFloating() or _is_closed(d))]
        frame.setProperty(_TAB, True)
        if tabs:
            window.tabifyDockWidget(tabs[-1], frame)
            frame.show()
            QTimer.singleShot(0, to_front)

    def to_front() -> None:
        with suppress(RuntimeError):  # It was removed meanwhile.
            frame.raise_()

    # This comes before Qt lays the window out, and so before that could grow.
    frame.dockLocationChanged.connect(join)


def leave_room(frame: QDockWidget) -> None:
    """Once a dock is added, give spare height to its neighbours. napari gives it to the newest."""

    def resize() -> None:
        with suppress(RuntimeError):  # It was removed meanwhile.
            if found := _neighbours(frame):
                window, docks = found
                heights = [window.height() * (1 if each is frame else 2) // 3 for each in docks]
                window.resizeDocks(docks, heights, Qt.Orientation.Vertical)

    QTimer.singleShot(0, resize)
