"""The Enhance contrast dock."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from magicgui.widgets import CheckBox, Widget
from napari import Viewer
from napari.layers import Image
from napari.utils.events import Event
from napari.utils.notifications import show_info
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication

from .._drafts import AnyPath
from ..engine import Fit
from ..layers.call import LayerCall, LayerOptions
from ..layers.covering import adds_to_others
from ..layers.display import has_curve
from ..layers.result import Result, apply_fit, compute
from ..layers.tiling import with_square_tiles
from ..layers.tones import obstacle, varying_axes
from ..layers.view import Scope, View
from .choosing import MethodChoice
from .dock import unwrap
from .export import ask_to_save
from .fields import shortened
from .form import Field, button, column, fold, form, paragraph, row, show_field, small_button, tip
from .inputs import NO_IMAGE, Inputs
from .previewing import look_of
from .runner import explain
from .settings import FILE_FILTER, Saved, Settings, Values, ask_to_load, read_file, write_file
from .subjects import Showing, Subject, Subjects, Way
from .tuning import TuningDock, as_float, float_output_field

PLOT_HEIGHT = 300

Asked = tuple[Subject, LayerCall, View]


class EnhanceDock(TuningDock):
    """Any method on the selected layers, previewed from the start."""

    def __init__(self, napari_viewer: Viewer) -> None:
        viewer = unwrap(napari_viewer)
        inputs = Inputs(viewer, tooltip="The layer selected in the layer list. Its values stay.")
        inputs.colour.value, inputs.mask_all_slices.value = "value", True
        self._choice = choice = MethodChoice(viewer.layers, self._adopt_parameter)
        self._float_output = float_output_field()
        self._one_curve = CheckBox(
            name="one_curve",
            text="One curve for all these layers",
            tooltip="Pool the selected layers, so that equal values look equal in all of them.",
        )
        self._keep_both = CheckBox(
            name="keep_both",
            text="Keep earlier results",
            tooltip="Otherwise, Apply replaces this dock's last result for the same layer.",
        )
        self._display_only = CheckBox(
            name="display_only",
            text="Display only",
            tooltip=tip(
                "Show the curve through the layer's colormap, and make no new layer: measurements "
                "and saved files keep the true values. Untick to restore the colormap and limits."
            ),
        )
        top = [inputs.image, self._one_curve, choice.method]
        stack = [choice.scope, inputs.channel_axis, inputs.mask, inputs.mask_all_slices]
        self._rare = [*inputs.common, inputs.colour, inputs.bins, self._float_output]
        fields = [*top, *stack, *self._rare, self._keep_both, self._display_only]
        super().__init__(viewer, inputs, fields)
        self._subjects = Subjects(viewer, self._follow)
        self._filing = self._runner(self._complain, at_once=True)
        #: A file whose curve is in use, and the settings that it lasts as long as.
        self._loaded: tuple[Saved, Values] | None = None
        self._is_following = False

        self._all = small_button(
            "All", "Select all images on show, such as split channels.", self._select
        )
        self._why_not, self._curve_note = paragraph(), paragraph()
        own = small_button(
            "Fit anew", "Drop the loaded curve, and keep the settings.", self._drop_curve
        )
        self._curve_row = row(self._curve_note, own)
        self._hold = button("Hold for original", "Show the image as it was.", lambda: None)
        self._hold.pressed.connect(lambda: self._show_originals(True))
        self._hold.released.connect(lambda: self._show_originals(False))
        self._more = fold("More options", form([*self._rare, self._keep_both]))
        files = row(
            button("Save…", "Save the settings, and the curve if there is one.", self._ask_to_save),
            button("Load…", "Load saved settings, and their curve.", self._ask_to_load),
            button("Reset", "Go back to the default settings.", self.reset),
            self._call.button,
        )
        body = [form(top, {"image": self._all}), choice.panel, form(stack), self._more]
        switches = row(self._previewing.native, self._display_only.native)
        actions = row(self._hold, self._apply_button.native)

        kept = [*self._rare, self._one_curve, self._keep_both, inputs.mask_all_slices]
        self._settings = Settings(choice, kept)
        self._previewing.value = True
        shown = [self._subjects.of(each) for each in self._subjects.sources() if has_curve(each)]
        self._display_only.value = bool(shown)
        inputs.image.changed.connect(self._image_chosen)
        inputs.channel_axis.changed.connect(self._channels_chosen)
        viewer.layers.selection.events.changed.connect(self._follow)
        self._plot.setMaximumHeight(PLOT_HEIGHT)
        self._assemble(
            [*body, self._plot], column(self._curve_row, switches, self._why_not, actions, files)
        )
        self._settings.recall()
        self._unfold_if_set()

    # For scripts

    def __getattr__(self, name: str) -> Widget:
        return self._choice.field(name, super().__getattr__)

    @property
    def settings(self) -> Values:
        """The settings, as they are saved."""
        return self._settings.read()

    @property
    def curve_file(self) -> Path | None:
        """The file whose curve is in use, if one is."""
        return self._loaded[0].path if self._loaded else None

    def save(self, path: AnyPath) -> None:
        """Save the settings, and the curve if there is one. See `wait`."""
        settings, name = self.settings, Path(path).name
        find, why_not = self._one_fit()

        def done(_: None) -> None:
            saved = f"the settings, but no curve, as {why_not}" if why_not else "settings and curve"
            show_info(f"{name}: saved {saved}.")

        self._filing.submit(lambda: write_file(path, settings, find()), done, topic=object())

    def load(self, path: AnyPath) -> None:
        """Load what `save` or `Fit.save` wrote. A curve is used until a setting changes."""
        try:
            saved = read_file(path)
            self._settings.load(saved.settings, saved.path.name)
        except Exception as error:
            self._complain(explain(error))
            return
        self._loaded = (saved, self._curve_settings()) if saved.fit else None
        self._unfold_if_set()
        self._follow()

    def reset(self) -> None:
        """Go back to the default settings."""
        self._settings.reset()
        self._drop_curve()

    # Settings

    def _adopt_parameter(self, field: Field) -> None:
        self._adopt_later(field)
        field.changed.connect(self._hurry)

    def _hurry(self) -> None:
        if not self._is_following:  # That happens within napari's events, which it must not enter.
            super()._hurry()

    def _unfold_if_set(self) -> None:
        if not self._settings.are_default(self._rare):
            self._more.expand(animate=False)

    def _curve_settings(self) -> Values:
        return self.settings | {"keep_both": None}

    def _drop_curve(self) -> None:
        self._loaded = None
        self._follow()

    def _one_fit(self) -> tuple[Callable[[], Fit | None], str]:
        """Return the work of finding the curve to save, and why there is none if so."""
        if self._loaded:
            return lambda fit=self._loaded[0].fit: fit, ""
        try:
            (subject, call, _), *others = self._asked()
        except ValueError:
            return lambda: None, "none is on show"
        if self._choice.chosen.is_local:
            return lambda: None, "this method has no single one"
        if others and not call.curve_from:
            return lambda: None, "each layer has its own"
        if set(varying_axes(call)) - {call.options.channel_axis}:
            return lambda: None, "each slice or volume has its own"
        return lambda: subject.previewer(call, self._bench).as_fit(), ""

    def _ask_to_save(self) -> None:
        if path := ask_to_save(self.native, "adjustment.json", FILE_FILTER):
            self.save(path)

    def _ask_to_load(self) -> None:
        if path := ask_to_load(self.native):
            self.load(path)

    # The layers

    def _select(self) -> None:
        self._viewer.layers.selection = set(self._subjects.on_show())

    def _image_chosen(self, layer: Image | None) -> None:
        layers, chosen = self._viewer.layers, self._subjects.chosen
        # The list also changes by itself, when its layer goes or the first one comes.
        if not self._is_following and chosen and chosen[0].layer in layers:
            layers.selection.active = layer

    def _channels_chosen(self, axis: int | None) -> None:
        if not self._is_following:
            for subject in (chosen := self._subjects.chosen):
                if subject.layer.data.shape == chosen[0].layer.data.shape:
                    subject.channel_axis = axis
            self._follow()

    def _shares_curve(self) -> bool:
        several = len(self._subjects.chosen) > 1
        return several and self._one_curve.value and not self._choice.chosen.is_local

    def _asked(self) -> list[Asked]:
        """Return the call for each chosen layer, or raise an error that says why there is none."""
        if not self._subjects.chosen:
            raise ValueError(NO_IMAGE)
        scope: Scope = "layer" if self._shares_curve() or self._loaded else self._choice.scope.value
        read: list[tuple[Subject, LayerOptions, View]] = []
        for subject in self._subjects.chosen:
            options, view = self._inputs.read_for(subject.snapshot(), scope, subject.channel_axis)
            read.append((subject, as_float(options) if self._float_output.value else options, view))
        call = LayerCall(read[0][1], self._choice.chosen.name, self._choice.parameters.read())
        if self._loaded and (fit := self._loaded[0].fit):
            call = LayerCall(call.options, fit.method, {}, fit, str(self._loaded[0].path))
        elif self._shares_curve():
            call = replace(call, curve_from=tuple(options for _, options, _ in read))
        return [
            (subject, with_square_tiles(replace(call, options=options), view), view)
            for subject, options, view in read
        ]

    def _apply(self) -> None:
        asked, keep_both, bench = self._asked(), self._keep_both.value, self._bench

        def one(call: LayerCall) -> Result:
            return apply_fit(call, bench.fit(call)) if call.curve_from else compute(call)[0]

        def replaced(results: list[Image]) -> None:
            self._display_only.value = False
            for (subject, call, _), result in zip(asked, results, strict=True):
                subject.take(result, call.key, keep_both)
            self._viewer.layers.selection = set(results)

        sources = [subject.layer for subject, _, _ in asked]
        self._applier.submit(sources, lambda: [one(call) for _, call, _ in asked], replaced)

    # Showing

    def _sync(self) -> None:
        if self._is_following:
            return
        inputs, choice = self._inputs, self._choice
        self._subjects.follow()
        chosen, self._is_following = self._subjects.chosen, True
        try:
            if chosen and chosen[0].layer in inputs.image.choices:
                inputs.image.value = chosen[0].layer
                inputs.sync()
                inputs.channel_axis.value = chosen[0].channel_axis
            if chosen and not self._loaded:
                choice.suit_layers(adds_to_others(chosen[0].layer, self._viewer.layers))
            super()._sync()
        finally:
            self._is_following = False
        choice.sync()
        self._sync_loaded()
        show_field(self._one_curve, len(chosen) > 1)
        self._one_curve.text = f"One curve for these {len(chosen)} layers"
        self._one_curve.enabled = not choice.chosen.is_local
        show_field(choice.scope, any(each.layer.ndim > 2 for each in chosen))
        choice.scope.enabled = not self._shares_curve()
        show_field(inputs.channel_axis, len(inputs.channel_axis.choices) > 1)
        show_field(inputs.mask, len(inputs.mask.choices) > 1)
        self._all.setText(f"All {len(on_show := self._subjects.on_show())}")
        self._all.setVisible(any(layer not in [e.layer for e in chosen] for layer in on_show))
        self._hold.setEnabled(bool(chosen))

    def _sync_loaded(self) -> None:
        """Drop a loaded curve once a setting changes, and until then say that it is in use."""
        if self._loaded and self._loaded[1] != self._curve_settings():
            self._loaded = None
        self._curve_row.setVisible(self._loaded is not None)
        self._inputs.mask.enabled = self._inputs.channel_axis.enabled = self._loaded is None
        if self._loaded and (fit := self._loaded[0].fit):
            fitted = fit.options.dtype.name
            is_other = any(str(each.layer.dtype) != fitted for each in self._subjects.chosen)
            note = f", made for {fitted} values, which may not suit" * is_other
            self._curve_note.setText(f"Curve from {shortened(self._loaded[0].path.name)}{note}")

    def _layers_changed(self, event: Event) -> None:
        super()._layers_changed(event)
        if not self._open:  # No refresh will let go of a removed layer.
            self._subjects.tidy()

    def _show_originals(self, is_held: bool) -> None:
        for subject in self._subjects.chosen if is_held else self._subjects:
            subject.hold(is_held)
        self._follow()

    def _notice_removals(self, asked: list[Asked]) -> None:
        """Untick Preview if the user, or another dock, took away what it stands for."""
        for subject, call, _ in asked:
            is_gone = subject.applied is not None and subject.result is None
            if subject.preview.was_removed or (is_gone and subject.applied == call.key):
                self._previewing.value = False
            if is_gone:
                subject.applied = None

    def _way(self, subject: Subject, call: LayerCall) -> Way:
        if self._display_only.value:
            return "colormap"
        return "layer" if self._previewing.value and subject.applied != call.key else "none"

    def _offer_display_only(self, asked: list[Asked]) -> None:
        why_not = next(filter(None, (obstacle(call, view) for _, call, view in asked)), "")
        self._why_not.setText(f"No Display only: {why_not}." if why_not else "")
        self._why_not.setVisible(bool(why_not))
        self._display_only.enabled = not why_not
        self._display_only.value &= not why_not
        self._previewing.enabled = not self._display_only.value

    def _refresh(self) -> None:
        if self._hold.isDown():
            return
        if QApplication.mouseButtons() == Qt.MouseButton.NoButton:  # Not at each step of a drag.
            self._settings.remember()
        self._subjects.tidy()
        if not self._display_only.value:
            self._remove_curves()
        asked = self._asked()
        self._point_out(asked[0][1].caveat)
        self._notice_removals(asked)
        self._offer_display_only(asked)
        ways = [self._way(subject, call) for subject, call, _ in asked]
        for (subject, _, _), way in zip(asked, ways, strict=True):
            if way != "layer":
                subject.preview.remove()
        if not self._display_only.value:
            self._remove_curves()
        elif not self._looking.busy and any(subject.lost_curve for subject, _, _ in asked):
            self._shown = None
        calls = tuple((call.key, look_of(call.options.image)) for _, call, _ in asked), tuple(ways)
        views = tuple(view for _, _, view in asked)
        if not self._is_shown(calls, views):
            self._say("")
            self._shown = calls, views
            self._show(
                [(*each, way) for each, way in zip(asked, ways, strict=True) if each[2].inside]
            )

    def _remove_curves(self) -> None:
        for subject in self._subjects:
            subject.remove_curve()

    def _show(self, wanted: list[tuple[Subject, LayerCall, View, Way]]) -> None:
        if not wanted:
            self._looking.cancel()
            self._plot_nothing("No slice is in view.")
            return
        bench, topic = self._bench, tuple(call.options for _, call, _, _ in wanted)
        works = [s.work(call, view, way, bench) for s, call, view, way in wanted if way != "none"]
        subject, call, view, way = wanted[0]

        def done(found: list[Showing]) -> None:
            if self._hold.isDown() or any(self._is_stale(s, c, w) for s, c, _, w in wanted):
                self._shown = None
                self._follow()
                return
            for _, show in found:
                show()
            # The plots come second: beside napari's Python, they would only delay the picture.
            if way != "none":
                self._plot_later(lambda: found[0][0], view, topic)
            elif self._previewing.value or call.is_at_hand:
                self._plot_later(lambda: subject.previewer(call, bench), view, topic)
            else:  # Pixels in storage are only read when the user asks.
                self._plot_nothing("Tick Preview to see the curve.")

        self._looking.submit(lambda: [work() for work in works], done, topic)

    def _is_stale(self, subject: Subject, call: LayerCall, way: Way) -> bool:
        """Tell whether work was overtaken by a change that no refresh has seen yet."""
        is_gone = subject not in self._subjects.chosen or subject.preview.was_removed
        return is_gone or way != self._way(subject, call)

    def _clear(self) -> None:
        super()._clear()
        self._subjects.tidy()
        for subject in self._subjects:
            subject.leave()

    def _opened_or_closed(self, is_open: bool) -> None:
        super()._opened_or_closed(is_open)
        if not is_open:
            self._settings.remember()
            for subject in self._subjects:
                subject.bench.keep(())

    def cancel(self) -> None:
        if self._looking.busy:  # Or the same work would start again.
            self._previewing.value = self._display_only.value = False
        super().cancel()
