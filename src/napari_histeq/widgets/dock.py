"""What all docks share: their frame, following the viewer, and showing and cancelling work."""

import time
from collections.abc import Callable, Sequence

from magicgui.widgets import Container, Widget
from magicgui.widgets.bases import BaseValueWidget
from napari import Viewer
from napari.utils.events import Event
from napari.utils.notifications import show_error
from qtpy.QtCore import QSize, Qt, QTimer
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

from ..layers.workbench import Workbench
from .boxes import NumberBox
from .docking import open_as_tab
from .fields import LayerChoice
from .form import Field, button, column, paragraph, row
from .presence import Presence
from .runner import Runner, explain

WIDTH = 350
POLL_MILLISECONDS = 3
#: Work that follows the view shows no progress bar until it has taken this long.
PATIENCE_SECONDS = 0.3
COMPILING = "Compiling for large images. This happens once, and takes a few seconds."
#: Tighter than napari's own, so that two docks fit above one another on a laptop's screen.
STYLE = """
QComboBox, QAbstractSpinBox, QLineEdit, QPushButton { padding-top: 1px; padding-bottom: 1px; }
QHeaderView::section { padding: 1px 3px; font-weight: normal; }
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


def unwrap(viewer: Viewer) -> Viewer:
    """Return the viewer behind napari's proxy, so that layers can be told by identity."""
    return getattr(viewer, "__wrapped__", viewer)


class Dock(Container[Widget]):
    """A magicgui container whose controls are attributes, laid out to suit a narrow dock."""

    def __init__(self, viewer: Viewer, fields: Sequence[Widget]) -> None:
        self._viewer, self._open, self._alive = viewer, True, True
        self._bench, self._runners = Workbench(), list[tuple[Runner, float]]()
        self._later_choices: list[LayerChoice] = []
        super().__init__(widgets=fields, labels=False)
        self._refresh_timer, self._poll_timer = QTimer(self.native), QTimer(self.native)
        self._refresh_timer.setSingleShot(True)
        self._refresh_timer.timeout.connect(self._refresh_now)
        self._poll_timer.timeout.connect(self._poll)
        self._notice, self._status, self._bar = paragraph(), paragraph(), QProgressBar()
        self._bar.setTextVisible(False)
        self._cancel_button = button("Cancel", "Stop the work under way.", self.cancel)
        self._compiling = paragraph(COMPILING)
        self._activity = column(self._compiling, row(self._bar, self._cancel_button))

    def _assemble(self, body: Sequence[QWidget], footer: QWidget, least_height: int = 150) -> None:
        """Lay out a scrolling body, whose last part stretches, and start following the viewer."""
        scrolled, layout = _Body(least_height), self.native.layout()
        for part in body:
            scrolled.column.addWidget(part, stretch=int(part is body[-1]))
        scrolled.column.addStretch(0)  # It takes what a last part of limited height leaves.
        layout.setContentsMargins(6, 2, 4, 4)
        layout.setSpacing(3)
        for part in (scrolled, self._notice, self._status, self._activity, footer):
            layout.addWidget(part, stretch=int(part is scrolled))
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.native.setStyleSheet(STYLE)
        self._notice.hide()
        self._status.hide()
        self._activity.hide()

        self._presence = Presence(self.native, self._opened_or_closed, self._place)
        self.native.destroyed.connect(self._destroyed)
        self.changed.connect(self._follow)
        for field in self:
            self._adopt(field)
        layers, dims = self._viewer.layers.events, self._viewer.dims.events
        for name in ("inserted", "removed", "changed", "reordered"):
            layers[name].connect(self._layers_changed)
        layers.connect(self._notice_renaming)
        for name in ("point", "margin_left", "margin_right", "order", "ndisplay"):
            dims[name].connect(self._follow)
        self._viewer.events.theme.connect(self._follow)
        self._follow()

    def _adopt(self, field: Widget) -> None:
        """Follow all that a control tells, beside its new values."""
        if isinstance(field, BaseValueWidget) and not field.gui_only:
            field.changed.connect(self._notice.hide, max_args=0)
        if isinstance(field, LayerChoice):
            field.edited.connect(self._follow)
            field.lost.connect(self._point_out)
        elif isinstance(field, NumberBox):
            field.native.editingFinished.connect(self._follow)
            if field.slider:
                field.slider.sliderReleased.connect(self._follow)

    def _adopt_later(self, field: Field) -> None:
        """Follow a control that is made after the dock, and so is not in its container."""
        self._adopt(field)
        field.changed.connect(self._follow)
        if isinstance(field, LayerChoice):
            self._later_choices.append(field)

    # For scripts

    def cancel(self) -> None:
        """Stop all work under way, as the Cancel button does."""
        if self._busy():
            self._say("Cancelled.")
        self._stop()

    def wait(self) -> None:
        """Return once all work is done and shown. The viewer stays responsive meanwhile."""
        while self._alive and (self._busy() or self._refresh_timer.isActive()):
            QApplication.processEvents()
            time.sleep(0.001)

    def reset_choices(self, *_: object) -> None:
        if self._alive:
            super().reset_choices()
            for choice in self._later_choices:
                choice.reset_choices()

    # For subclasses

    def _place(self, frame: QDockWidget) -> None:
        """Find the dock its place in the window, which it is about to be added to."""
        open_as_tab(frame)

    def _sync(self) -> None:
        """Enable, show and hide controls. This runs at once on every change."""

    def _refresh(self) -> None:
        """Start whatever work brings the dock up to date, or raise an error that says why not."""

    def _clear(self) -> None:
        """Take down all that `_refresh` put up, and forget its work."""

    def _stop(self) -> None:
        for runner, _ in self._runners:
            runner.cancel()
        self._poll()

    def _runner(self, failed: Callable[[str], None], *, at_once: bool = False) -> Runner:
        """Return a runner whose progress shows in the dock, at once or if it takes a while."""
        runner = Runner(self._wake, failed)
        self._runners.append((runner, 0.0 if at_once else PATIENCE_SECONDS))
        return runner

    def _say(self, text: str) -> None:
        self._status.setText(text)
        self._status.setVisible(bool(text))

    def _point_out(self, text: str) -> None:
        """Tell of a choice that is not the user's, if there is text, until any setting changes."""
        earlier = "" if self._notice.isHidden() else self._notice.text()
        if text not in earlier:
            self._notice.setText(f"{earlier} {text}".lstrip())
            self._notice.show()

    def _complain(self, text: str) -> None:
        """Tell of a failure in something that the user asked for."""
        self._say(text)
        show_error(text)

    def _layers_changed(self, event: Event) -> None:
        self.reset_choices()
        self._follow()

    # Following the viewer

    def _notice_renaming(self, event: Event) -> None:
        if event.type == "name":  # The list passes its layers' events on.
            self._layers_changed(event)

    def _follow(self) -> None:
        if self._alive:
            self._sync()
            # Later, so that several changes cost one refresh, and none re-enters napari's events.
            self._refresh_timer.start(0)

    def _refresh_now(self) -> None:
        if not self._open:
            return
        try:
            self._refresh()
        except Exception as error:
            self._clear()
            self._say(explain(error))
        self._bench.keep(self._viewer.layers)

    def _opened_or_closed(self, is_open: bool) -> None:
        self._open = is_open
        if is_open:
            self._follow()
        else:
            self._stop()
            self._clear()
            self._bench.keep(())

    def _destroyed(self) -> None:
        self._alive = False
        for runner, _ in self._runners:
            runner.cancel()

    # Work

    def _busy(self) -> bool:
        return any(runner.busy for runner, _ in self._runners)

    def _wake(self) -> None:
        self._poll_timer.start(POLL_MILLISECONDS)
        self._show_progress()

    def _poll(self) -> None:
        for runner, _ in self._runners:
            runner.poll()
        if not self._busy():
            self._poll_timer.stop()
        self._show_progress()

    def _show_progress(self) -> None:
        slow = [
            each
            for each, patience in self._runners
            if each.busy and (each.is_compiling or each.seconds >= patience)
        ]
        self._compiling.setVisible(any(each.is_compiling for each in slow))
        if slow:
            fraction = slow[0].fraction
            self._bar.setRange(0, 0 if fraction is None else 100)
            self._bar.setValue(round(100 * (fraction or 0)))
        if self._activity.isHidden() == bool(slow):
            self._activity.setVisible(bool(slow))
            self._sync()
