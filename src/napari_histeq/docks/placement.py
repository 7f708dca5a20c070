"""A dock's frame in napari's window: where it goes, and noticing that it was closed.

napari stacks docks and grows to hold them all, and keeps a closed one alive and connected.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt, QTimer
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


class Presence(QObject):
    """Calls back whenever a widget's dock is closed, hidden or removed, or comes back.

    `framed` is given the dock that napari puts the widget into.
    """

    # To a type checker, qtpy's QObject is of one binding and its QWidget of another.
    def __init__(
        self, widget: Any, changed: Callable[[bool], None], framed: Callable[[QDockWidget], None]
    ) -> None:
        super().__init__(widget)
        self._widget = widget
        self._changed = changed
        self._open = True
        self._framed = framed
        # Floating or moving a dock hides it for an instant, which must not count.
        self._hiding = QTimer(self)
        self._hiding.setSingleShot(True)
        self._hiding.timeout.connect(self._close)
        widget.installEventFilter(self)

    def _close(self) -> None:
        self._set(False)

    def _set(self, is_open: bool) -> None:
        self._hiding.stop()
        if is_open != self._open:
            self._open = is_open
            self._changed(is_open)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        # The garbage collector may have cleared this wrapper.
        if event is None or not hasattr(self, "_hiding"):
            return False
        kind = event.type()
        widget = self._widget
        if kind == QEvent.Type.ParentChange and watched is self._widget:
            if dock := widget.parentWidget():
                dock.installEventFilter(self)
                if isinstance(dock, QDockWidget):
                    self._framed(dock)
            self._set(dock is not None)
        elif kind == QEvent.Type.Close:
            self._close()
        elif kind in (QEvent.Type.Hide, QEvent.Type.HideToParent) and not event.spontaneous():
            self._hiding.start(0)
        elif kind in (QEvent.Type.Show, QEvent.Type.ShowToParent):
            self._set(True)
        return False
