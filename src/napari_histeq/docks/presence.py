"""Noticing that a dock was closed. napari keeps a closed one alive and connected."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QDockWidget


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
