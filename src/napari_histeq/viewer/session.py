"""One viewer's adjustments. After any change: plan what each layer should show, and make it so."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from weakref import WeakSet

from napari import Viewer
from napari.layers import Image, Layer
from napari.utils.colormaps import AVAILABLE_COLORMAPS
from napari.utils.events import Event
from psygnal import Signal

from .adjuster import Adjuster, as_previewed
from .editing.display_plan import DisplayPlan, Trial, plan_displays
from .editing.editor import Editor
from .editing.selection import SelectionEditor
from .layers.attached import attach, attached, unwrap
from .layers.colormap import curve_names, has_earlier_curve
from .layers.compat import make_canvas_current
from .layers.covers import Covers
from .layers.derived import DerivedLayers
from .layers.family import family_of, is_preview
from .layers.layer_record import take_record_from_file
from .layers.snapshot import AdjustedLayer
from .layers.watcher import LOOKS
from .preview.display import Display
from .runner import Runner, explain

POLL_MILLISECONDS = 3
TEMPORARY = "A preview layer is temporary. To keep it, press Apply, and rename the result."
KEYFRAME = (
    "A keyframe has brought back an earlier curve, so a movie would not show each frame's own. "
    "Press Apply, and animate the result."
)
NO_IMAGE = "There is no image layer. Open an image, or try File > Open Sample > napari-histeq."

#: Calls a function on the GUI thread, after so many milliseconds.
CallLater = Callable[[int, Callable[[], None]], None]


class Session:
    """It lives as long as its viewer, so that adjustments outlast the docks."""

    #: The viewer is up to date, but for work that is still under way.
    updated = Signal()
    #: That work has been looked at.
    polled = Signal()
    #: A sentence for the user, who may have no dock open.
    warned = Signal(str)
    #: The name of a curve's colormap, which no layer has any more.
    unlisted = Signal(str)

    def __init__(self, viewer: Viewer, call_later: CallLater) -> None:
        self.viewer = viewer
        self._call_later = call_later
        layers = viewer.layers
        self.adjuster = Adjuster(viewer.dims, self._restyled, self._pixels_changed)
        self.covers = Covers(layers)
        self.displays: dict[Image, Display] = {}
        #: The settings of Enhance contrast.
        self.editor = SelectionEditor(layers)
        #: Whether Preview is ticked in Enhance contrast.
        self.is_previewing = True
        self.trial: Trial[Image] | None = None
        self.is_update_pending = False
        #: The editors of the docks that are open, by the docks' identities.
        self._open: dict[int, Editor] = {}
        self._runners: WeakSet[Runner] = WeakSet()
        #: The layers that the user has been warned about animating.
        self._animated: WeakSet[Image] = WeakSet()
        #: Those of them that carry out Apply and Save.
        self.command_runners: WeakSet[Runner] = WeakSet()
        self._is_updating = False
        self._is_polling = False
        self._derived = DerivedLayers(layers, self.covers)

        self.editor.changed.connect(self.request_update)
        layers.events.connect(self._layers_changed)
        for name in ("point", "margin_left", "margin_right", "order", "ndisplay"):
            viewer.dims.events[name].connect(self._view_changed)
        for layer in layers:
            self._welcome(layer)

    @classmethod
    def of(cls, viewer: Viewer, call_later: CallLater) -> "Session":
        viewer = unwrap(viewer)
        return attached(viewer.layers, cls) or attach(viewer.layers, cls(viewer, call_later))

    # Docks

    @property
    def is_enhance_open(self) -> bool:
        return self.editor in self._open.values()

    def dock_opened(self, dock: object, editor: Editor) -> None:
        if editor is self.editor and not self.is_enhance_open:
            self.editor.review_holds()
        self._open[id(dock)] = editor
        self._view_changed()

    def dock_closed(self, dock: object) -> None:
        editor = self._open.pop(id(dock), None)
        if self.trial is not None and self.trial.editor is editor:
            self.end_trial()
        self._view_changed()

    def start_trial(self, trial: Trial[Image]) -> None:
        """Show a dock's preview, in place of any other dock's trial."""
        if trial != self.trial:
            self.trial = trial
            self.request_update()

    def end_trial(self, layer: Image | None = None) -> None:
        """End the trial. With a layer, do so only if the trial is on that one."""
        if self.trial is not None and layer in (None, self.trial.layer):
            self.trial = None
            self.request_update()

    def is_preview_ticked(self) -> bool:
        """Tell whether Enhance contrast previews its layers, or would on any change."""
        is_on_trial = self.trial is not None and self.trial.layer is self.editor.layer
        holds = {self.editor.state_of(layer).hold for layer in self.editor.targets}
        is_held = bool(holds - {None, "applied"})
        return self.is_previewing and not (is_held or is_on_trial)

    def set_preview(self, is_on: bool) -> None:
        """Do what the Preview box of Enhance contrast does."""
        self.is_previewing = is_on
        if is_on:
            self.editor.ask_for_preview()
        self.editor.changed.emit()

    def enhance_results(self) -> None:
        """Preview the selected layers' results under a further step."""
        editor = self.editor
        for source in editor.with_split_channels(editor.targets):
            if (result := editor.last_result(source)) is not None:
                self.display_of(source).clear()
                if not result.visible and any(
                    e.visible for e in family_of(source, self.viewer.layers)
                ):
                    self.covers.cover(source, result)
        self.is_previewing = True
        editor.enhance_results()

    def cancel_previews(self) -> None:
        """Stop the previews that are being made, so that the same work does not start again."""
        for layer, display in list(self.displays.items()):
            if not display.runner.busy:
                continue
            display.clear()
            if self.trial is not None and self.trial.layer is layer:
                self.end_trial()
            elif layer in self.editor.states:
                self.editor.states[layer] = replace(self.editor.states[layer], display_only=False)
                self.editor.hold(layer, "idle")

    def display_of(self, layer: Image) -> Display:
        if layer not in self.displays:
            self.displays[layer] = Display(
                self.viewer, layer, self.covers, self.runner, self.request_update
            )
        return self.displays[layer]

    def adjusted_targets(self, *, as_preview: bool = False) -> dict[Image, AdjustedLayer]:
        """Return the targets of Enhance contrast under their settings, or raise an error."""
        if self.editor.layer is None:
            raise ValueError(NO_IMAGE)
        found: dict[Image, AdjustedLayer] = {}
        for layer in self.editor.targets:
            if layer not in found:
                group = self.editor.group_of(layer)
                found |= self.adjuster.together(as_previewed(group) if as_preview else group)
        return found

    def show_originals(self, layers: Iterable[Image]) -> None:
        """Show some layers as they were, and all others as they are adjusted."""
        paused = [self.display_of(layer) for layer in layers]
        for display in list(self.displays.values()):
            if display in paused:
                display.pause()
            else:
                display.resume()
        self._view_changed()

    # Work

    def runner(self, failed: Callable[[str], None]) -> Runner:
        """Return a runner whose results are handed over on the GUI thread."""
        runner = Runner(self._start_polling, failed)
        self._runners.add(runner)
        return runner

    @property
    def display_runners(self) -> list[Runner]:
        return [display.runner for display in self.displays.values()]

    @property
    def is_canvas_ready(self) -> bool:
        """Whether every layer shows its settings. A movie's next frame may be under way."""
        return all(display.is_ready for display in self.displays.values())

    @property
    def has_commands(self) -> bool:
        """Whether any dock's Apply or Save is still under way."""
        return any(runner.busy for runner in self.command_runners)

    def _start_polling(self) -> None:
        if not self._is_polling:
            self._is_polling = True
            self._call_later(POLL_MILLISECONDS, self._poll)
        self.polled.emit()

    def _poll(self) -> None:
        self._is_polling = False
        self._update_if_pending()  # It drops any work that a change has overtaken.
        for runner in list(self._runners):
            runner.poll()
        if any(runner.busy for runner in self._runners):
            self._start_polling()
        else:
            self.polled.emit()

    def finish(self, patience: float) -> None:
        """Update now, and show what is ready within so many seconds."""
        deadline = time.monotonic() + patience
        self.update()
        for runner in self.display_runners:
            runner.finish(deadline - time.monotonic())

    # Following the viewer

    def _pixels_changed(self, layer: Layer) -> None:
        self.editor.notice_new_pixels(layer)
        self._view_changed()

    def _restyled(self, layer: Layer) -> None:
        for display in self.displays.values():
            group = display.settled.group if display.settled else {}
            if layer in group or any(layer is state.mask for state in group.values()):
                display.settled = None
        self.request_update()

    def _view_changed(self) -> None:
        """Have the next update look at every layer, and not only at those with new settings."""
        for display in self.displays.values():
            display.settled = None
        self.request_update()

    def _welcome(self, layer: Layer) -> None:
        if isinstance(layer, Image):
            take_record_from_file(layer)
            layer.colorbar.events.visible.connect(self.request_update)

    def _warn_of_keyframes(self) -> None:
        # This cannot wait for an update, as none runs while a movie is rendered.
        for layer in self.displays:
            if has_earlier_curve(layer) and layer not in self._animated:
                self._animated.add(layer)
                self.warned.emit(f"{layer.name}: {KEYFRAME}")

    def _layers_changed(self, event: Event) -> None:
        if event.type == "removing":
            # napari tidies up after a layer in whichever OpenGL context is current. If that is
            # not the canvas's, the next drawing can crash.
            make_canvas_current(self.viewer)
        elif event.type == "inserted":
            self._welcome(event.value)
        elif event.type == "colormap":
            self._warn_of_keyframes()
        # The list passes its layers' events on too.
        if event.type in ("inserted", "removed", "changed", "reordered", "name", "visible"):
            self._view_changed()
        elif event.type in LOOKS:  # It may be a preview layer's.
            self.request_update()

    def request_update(self) -> None:
        """Update soon: several changes then cost one update, and none enters napari's events."""
        if not self.is_update_pending:
            self.is_update_pending = True
            self._call_later(0, self._update_if_pending)

    def _update_if_pending(self) -> None:
        if self.is_update_pending:
            self.is_update_pending = False
            self.update()
            self.updated.emit()

    def update(self) -> None:
        """Make the viewer show what the settings say, or start the work that will."""
        if self._is_updating:
            return
        self._is_updating = True
        try:
            self.editor.look_again()
            self._take_in_derived_layers()
            self._take_in_user_changes()
            curves = {name for layer in self.displays for name in curve_names(layer)}
            plans = self.plans()
            self._let_go(plans)
            self._show(plans)
            self._unlist_unused(curves)
        finally:
            self._is_updating = False

    def _take_in_derived_layers(self) -> None:
        for layer, original in self._derived.take():
            if is_preview(original):
                self.editor.hold(layer, "result")
            elif self.is_enhance_open and self.is_previewing:
                self.editor.hold(layer, "derived")

    def _take_in_user_changes(self) -> None:
        """Turn what the user did to a preview, with napari's own controls, into settings."""
        layers = self.viewer.layers
        if self.trial is not None and self.trial.layer not in layers:
            self.end_trial()
        self.covers.keep_together()
        for layer, display in list(self.displays.items()):
            if layer not in layers or display.shown is None:
                continue
            is_trial = display.shown.plan.is_trial
            editor = (self.trial and self.trial.editor) if is_trial else self.editor
            if display.preview.was_removed:
                display.clear()
                if is_trial:
                    self.end_trial()
                else:
                    self.editor.hold(layer, "idle")
                continue
            limits = display.take_dragged_limits()
            if editor and limits and not has_earlier_curve(layer):
                editor.set_window(
                    layer, *limits, self.adjuster.channel_in_view(display.shown.adjusted)
                )
            is_in_dock = self.is_enhance_open and layer is self.editor.layer
            if fit := display.orphaned_curve(is_in_dock=is_in_dock):
                self.editor.keep_curve(layer, fit)
            display.preview.pass_looks_to_source()
            if display.preview.undo_renaming():
                self.warned.emit(TEMPORARY)
        results = self.editor.result_states
        self.editor.notice_results(e for e in results if e.visible or self.covers.hides(e))

    def plans(self) -> dict[Image, DisplayPlan[Image]]:
        """Return what each adjusted layer should show."""
        is_previewing = self.is_previewing and self.is_enhance_open
        if is_previewing:
            self.editor.ensure_states()
        known = self.editor.states
        states = {layer: known[layer] for layer in reversed(self.viewer.layers) if layer in known}
        return plan_displays(states, is_previewing=is_previewing, trial=self.trial)

    def _let_go(self, wanted: dict[Image, DisplayPlan[Image]]) -> None:
        """Take down what is no longer wanted, and free the pixels that nothing needs."""
        layers = set(self.viewer.layers)
        for layer, display in list(self.displays.items()):
            if layer not in wanted:
                display.take_down()
            if layer not in layers or not (self._open or layer in wanted):
                self.displays.pop(layer).clear()
        is_in_use = bool(self._open or wanted)
        self.adjuster.drop_all_but(lambda layer: is_in_use and layer in layers)

    def _unlist_unused(self, curves: set[str]) -> None:
        """Take those of some curves that no layer shows out of napari's list of colormaps."""
        in_use = {each.colormap.name for each in self.viewer.layers if isinstance(each, Image)}
        for name in curves - in_use:
            if AVAILABLE_COLORMAPS.pop(name, None) is not None:
                self.unlisted.emit(name)

    def _show(self, plans: dict[Image, DisplayPlan[Image]]) -> None:
        grouped: dict[Image, AdjustedLayer] = {}
        for layer, plan in plans.items():
            display = self.display_of(layer)
            if not plan.group:
                display.show_original()
                continue
            if display.settled == plan or self._is_out_of_sight(layer, plan):
                continue
            display.settled = plan
            try:
                if layer not in grouped or plan.is_trial:
                    grouped |= self.adjuster.together(as_previewed(plan.group))
                adjusted = grouped.pop(layer)
                view = self.adjuster.view(adjusted)
                display.show(plan, adjusted, view, has_dock=self.is_enhance_open)
            except Exception as error:
                display.refuse(explain(error))
            if not self.is_enhance_open and not plan.is_trial and display.take_news():
                self.warned.emit(f"{layer.name}: {display.error}")

    def _is_out_of_sight(self, layer: Image, plan: DisplayPlan[Image]) -> bool:
        """Tell whether a preview should wait, because the user has hidden the image."""
        if plan.is_trial or plan.display_only or self.display_of(layer).shown:
            return False
        return not any(each.visible for each in family_of(layer, self.viewer.layers))
