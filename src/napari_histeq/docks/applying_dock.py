"""What the docks that make results share: Apply, and the progress of previews."""

from collections.abc import Sequence

from magicgui.widgets import PushButton, Widget
from napari.utils.events import Event

from ..viewer.applying import Applier
from ..viewer.runner import Runner, explain
from ..viewer.session import Session
from .base import PATIENCE_SECONDS, Dock
from .fields.binding import Binding
from .form import tip


class ApplyingDock(Dock):
    """A dock with an Apply button."""

    def __init__(self, session: Session, binding: Binding, fields: Sequence[Widget]) -> None:
        self._apply_button = PushButton(
            name="call_button",
            text="Apply",
            tooltip=tip("Add the result as a new layer."),
            gui_only=True,
        )
        super().__init__(session, binding, [*fields, self._apply_button])
        #: Apply and Save go through this one queue, so they take effect in the order given.
        self._commands = self._runner(self._complain, at_once=True)
        session.command_runners.add(self._commands)
        self._applier = Applier(session, self._commands, self._point_out)
        self._apply_button.clicked.connect(self.run)

    def run(self) -> None:
        """Do what Apply does: start the work, and add the layers when it is done. See `wait`."""
        self._notice.hide()
        self._retract()
        try:
            self._binding.check()
            self._apply()
        except Exception as error:
            self._complain(explain(error))
        self._on_change()

    def _apply(self) -> None:
        """Start the applier, or raise an error that says why not."""

    def _can_apply(self) -> bool:
        return self._editor.layer is not None

    def _layers_changed(self, event: Event) -> None:
        if not self._session.editor.is_paused:  # An update follows in any case.
            super()._layers_changed(event)

    def _owns_trial(self) -> bool:
        trial = self._session.trial
        return trial is not None and trial.editor is self._editor

    def _watched_runners(self) -> dict[Runner, float]:
        return self._runners | dict.fromkeys(self._session.display_runners, PATIENCE_SECONDS)

    def _update_controls(self) -> None:
        if self._applier.drop_orphans():
            self._point_out("Cancelled: the layer was removed.")
        self._apply_button.enabled = self._can_apply() and not self._applier.busy

    def _stop(self) -> None:
        super()._stop()
        if self._owns_trial():
            self._session.end_trial()
            self._session.update()

    def cancel(self) -> None:
        super().cancel()
        self._session.cancel_previews()
        self._show_progress()
