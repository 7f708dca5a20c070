"""What all docks share: their frame, following the session, and showing and cancelling work."""

import time
from collections.abc import Callable, Sequence

from magicgui.widgets import Container, Widget
from napari.utils.events import Event
from napari.utils.notifications import show_error
from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import (
    QApplication,
    QDockWidget,
    QFrame,
    QProgressBar,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from ..viewer.runner import Runner, explain
from ..viewer.session import Session
from .fields.binding import Binding
from .form import button, column, paragraph, row, show_text
from .placement import Presence, open_as_tab

WIDTH = 350
#: Work that follows the view shows no progress bar until it has taken this long.
PATIENCE_SECONDS = 0.3
COMPILING = "Compiling, to make this faster. It takes a few seconds."
#: Tighter than napari's own, so that two docks fit above one another on a laptop's screen.
STYLE = """
QComboBox, QAbstractSpinBox, QLineEdit, QPushButton { padding-top: 1px; padding-bottom: 1px; }
QHeaderView::section { padding: 1px 3px; font-weight: normal; }
QPushButton[main=true]:enabled { background: #2f6fd6; color: white; font-weight: bold; }
QPushButton[main=true]:enabled:hover { background: #4583e6; }
"""


class _Body(QScrollArea):
    """Scrolls up and down only, and asks for room enough not to."""

    def __init__(self, least_height: int) -> None:
        super().__init__()
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumWidth(WIDTH - 20)
        self._least_height = least_height
        self._content = QWidget()
        self.column = QVBoxLayout(self._content)
        self.column.setContentsMargins(0, 0, 2, 0)
        self.column.setSpacing(3)
        self.setWidget(self._content)

    def minimumSizeHint(self) -> QSize:
        # Only a hint, so that a message of several lines pushes it aside rather than covers it.
        return QSize(WIDTH - 20, self._least_height)

    def sizeHint(self) -> QSize:
        return QSize(WIDTH, self._content.sizeHint().height())


class Dock(Container[Widget]):
    """A magicgui container whose controls are attributes, laid out to suit a narrow dock.

    After any change, `_update_controls` runs at once. The session then updates the viewer, and
    after that `_update_views` brings the plots and tables up to date.
    """

    def __init__(self, session: Session, binding: Binding, fields: Sequence[Widget]) -> None:
        self._session = session
        self._viewer = session.viewer
        self._binding = binding
        self._editor = binding.editor
        self._is_open = True
        self._is_alive = True
        self._is_syncing = False
        #: Why the last command failed, until anything changes.
        self._complaint = ""
        #: The dock's own runners, each with the seconds after which its progress shows.
        self._runners: dict[Runner, float] = {}
        super().__init__(widgets=fields, labels=False)
        for field in fields:
            field.native.setProperty("main", field.name == "call_button")
        self._notice = paragraph()
        self._status = paragraph()
        self._bar = QProgressBar()
        self._bar.setTextVisible(False)
        self._compiling = paragraph(COMPILING)
        cancel = button("Cancel", "Stop the work under way.", self.cancel)
        self._activity = column(self._compiling, row(self._bar, cancel))

    def _assemble(self, body: Sequence[QWidget], footer: QWidget, least_height: int = 150) -> None:
        """Lay out a scrolling body, whose last part stretches, and start following the viewer."""
        scrolled = _Body(least_height)
        for part in body:
            scrolled.column.addWidget(part, stretch=1 if part is body[-1] else 0)
        scrolled.column.addStretch(0)  # It takes what a last part of limited height leaves.
        layout = self.native.layout()
        layout.setContentsMargins(6, 2, 4, 4)
        layout.setSpacing(3)
        for part in (scrolled, self._notice, self._status, self._activity, footer):
            layout.addWidget(part, stretch=1 if part is scrolled else 0)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.native.setStyleSheet(STYLE)
        self._notice.hide()
        self._status.hide()
        self._activity.hide()

        self._presence = Presence(self.native, self._opened_or_closed, self._place)
        self.native.destroyed.connect(self._destroyed)
        self.changed.connect(self._retract)
        self._binding.edited.connect(self._edited)
        self._binding.touched.connect(self._on_change)
        self._binding.lost.connect(self._point_out)
        self._editor.changed.connect(self._on_change)
        self._session.updated.connect(self._session_updated)
        self._session.polled.connect(self._show_progress)
        self._viewer.layers.events.connect(self._layers_changed)
        self._viewer.events.theme.connect(self._on_change)
        self._session.dock_opened(self, self._editor)
        self._on_change()

    # For scripts

    def cancel(self) -> None:
        """Stop all work under way, as the Cancel button does."""
        if self._is_busy():
            self._point_out("Cancelled.")
        self._stop()
        self._show_progress()
        self._on_change()

    def wait(self) -> None:
        """Return once all work is done and shown. The viewer stays responsive meanwhile."""
        self._wait_until(lambda: not (self._is_busy() or self._session.is_update_pending))

    def _wait_until(self, is_done: Callable[[], bool]) -> None:
        while self._is_alive and not is_done():
            QApplication.processEvents()
            time.sleep(0.001)

    def _wait_for_commands(self) -> None:
        """Let every Apply and Save that was asked for finish, before one that may need its file."""
        self._wait_until(lambda: not self._session.has_commands)

    def reset_choices(self, *_: object) -> None:
        """Do nothing, as the lists follow the viewer by themselves."""

    # For subclasses

    def _place(self, frame: QDockWidget) -> None:
        """Find the dock its place in the window, which it is about to be added to."""
        open_as_tab(frame)

    def _update_controls(self) -> None:
        """Enable, show and hide controls. This runs at once on every change."""

    def _update_views(self) -> None:
        """Start whatever work brings the views up to date, or raise an error that says why not."""

    def _clear(self) -> None:
        """Take down all that `_update_views` put up, and forget its work."""

    def _stop(self) -> None:
        for runner in self._runners:
            runner.cancel()

    def _edited(self) -> None:
        self._notice.hide()
        self._retract()
        self._on_change()

    def _runner(self, failed: Callable[[str], None], *, at_once: bool = False) -> Runner:
        """Return a runner whose progress shows in the dock, at once or if it takes a while."""
        runner = self._session.runner(failed)
        self._runners[runner] = 0.0 if at_once else PATIENCE_SECONDS
        return runner

    def _watched_runners(self) -> dict[Runner, float]:
        """Return the runners that the dock waits for and shows the progress of."""
        return self._runners

    def _say(self, text: str) -> None:
        show_text(self._status, text)

    def _point_out(self, text: str) -> None:
        """Tell of something that has happened, if there is text, until any setting changes."""
        if not self._is_alive:
            return
        earlier = "" if self._notice.isHidden() else self._notice.text()
        if text not in earlier:
            show_text(self._notice, f"{earlier} {text}".lstrip())

    def _complain(self, text: str) -> None:
        """Tell of a failure in something that the user asked for."""
        self._on_change()
        self._complaint = text
        self._say(text)
        show_error(text)

    def _retract(self) -> None:
        """Take the last complaint down. What is still amiss is said again by the next update."""
        if self._is_alive and self._complaint and self._status.text() == self._complaint:
            self._say("")
        self._complaint = ""

    # Following the viewer

    def _layers_changed(self, event: Event) -> None:
        # The list passes its layers' events on too.
        if event.type in ("inserted", "removed", "changed", "reordered", "name"):
            self._on_change()

    def _on_change(self) -> None:
        if self._is_alive:
            self._show_settings()
            self._session.request_update()

    def _show_settings(self) -> None:
        if self._is_syncing:
            return
        self._is_syncing = True
        try:
            self._binding.show()
            self._update_controls()
        finally:
            self._is_syncing = False

    def _session_updated(self) -> None:
        if not (self._is_alive and self._is_open):
            return
        self._show_settings()
        try:
            self._binding.check()
            self._update_views()
        except Exception as error:
            self._clear()
            self._say(explain(error))

    def _opened_or_closed(self, is_open: bool) -> None:
        self._is_open = is_open
        if is_open:
            self._session.dock_opened(self, self._editor)
        else:
            self._stop()
            self._clear()
            self._session.dock_closed(self)
        self._show_progress()
        self._on_change()

    def _destroyed(self) -> None:
        self._is_alive = False
        for runner in self._runners:
            runner.cancel()
        self._session.dock_closed(self)

    # Work

    def _is_busy(self) -> bool:
        return any(runner.busy for runner in self._watched_runners())

    def _show_progress(self) -> None:
        if not self._is_alive:
            return
        slow = [
            runner
            for runner, patience in self._watched_runners().items()
            if runner.busy and (runner.is_compiling or runner.seconds >= patience)
        ]
        self._compiling.setVisible(any(runner.is_compiling for runner in slow))
        if slow:
            fraction = slow[0].fraction
            self._bar.setRange(0, 0 if fraction is None else 100)
            self._bar.setValue(round(100 * (fraction or 0)))
        if self._activity.isHidden() == bool(slow):
            self._activity.setVisible(bool(slow))
            self._show_settings()
