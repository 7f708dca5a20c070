"""The Enhance contrast dock."""

from pathlib import Path

from magicgui.widgets import CheckBox, Widget
from napari import Viewer
from napari.layers import Image
from napari.utils.notifications import show_info, show_warning
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QMenu, QWidget

from .._drafts import AnyPath
from ..adjustment.settings import DISPLAY_GAIN, Settings
from ..adjustment.storage import SavedLayer, Values, read_file, recall, remember
from ..viewer import saved_files
from ..viewer.figure.export import checked_path, export_picture
from ..viewer.figure.layout import Layout, Panels, Region
from ..viewer.figure.legend import legend
from ..viewer.layers.attached import unwrap
from ..viewer.layers.family import source_of, sources_in, sources_on_show
from ..viewer.layers.snapshot import AdjustedLayer
from ..viewer.layers.view import View, guess_channel_axis
from ..viewer.notes import is_on_trial, why_not_display_only
from ..viewer.preview.channel_plots import SlicePlot
from ..viewer.preview.clipping_layer import ClippingLayer
from ..viewer.runner import explain
from .buttons import SETTINGS_FILES, ask_to_load, ask_to_save, copy_text
from .environment import in_locale, remembered_file, session_of
from .export_dialog import ExportDialog
from .fields.binding import Binding
from .fields.channel_list import ChannelList
from .fields.lists import LayerChoice
from .fields.methods import MethodFields
from .fields.option_fields import OptionFields
from .fields.parameters import parameter_field
from .fields.window import WindowFields
from .form import (
    button,
    column,
    compact,
    fold,
    form,
    labelled,
    menu_button,
    menu_item,
    paragraph,
    row,
    show_field,
    show_text,
    small_button,
    tip,
)
from .offers import Offers
from .tuning import TuningDock

PLOT_HEIGHT = 220


class EnhanceDock(TuningDock):
    """Any method on the selected layers, previewed from the start."""

    def __init__(self, napari_viewer: Viewer) -> None:
        session = session_of(napari_viewer)
        layers = session.viewer.layers
        self._layer_editor = session.editor
        self._remembered = recall(remembered_file())
        self._layer_editor.start_afresh(in_locale(Settings()), self._remembered)
        session.is_previewing = True
        session.end_trial()

        binding = Binding(self._layer_editor)
        self._methods = methods = MethodFields(binding, layers)
        self._options = options = OptionFields(binding, layers)
        self._window = WindowFields(binding, session)
        self._image = LayerChoice(
            layers,
            (Image,),
            name="image",
            label="Image",
            tooltip="The layer selected in the layer list. Its values stay.",
        )
        self._one_curve = CheckBox(
            name="one_curve",
            tooltip="Pool the selected layers, so that equal values look equal in all of them.",
        )
        self._keep_both = CheckBox(
            name="keep_both",
            text="Keep earlier results",
            tooltip="Otherwise, Apply replaces the last result for the same layer, "
            "unless you have renamed it.",
        )
        self._export_linear = CheckBox(
            name="export_linear",
            text="Export a linear version too",
            tooltip="Save the same figure under a linear stretch beside it.",
        )
        self._display_only = CheckBox(
            name="display_only",
            text="Display only",
            tooltip=tip(
                "Keep the curve in the layer's colormap, even with this dock closed. Measurements "
                "and saved files keep the true values. Untick to restore the colormap and limits."
            ),
        )
        self._display_gain = parameter_field("display_gain", DISPLAY_GAIN)
        top = [self._image, self._one_curve, methods.method]
        stack = [self._display_gain, methods.scope, options.mask, options.mask_all_slices]
        self._rare = [*options.values, *options.curve, options.output]
        more = [*self._rare, self._keep_both]
        others = [options.channel_axis, options.float_output, self._window.preset]
        others += [self._export_linear, self._display_only]
        super().__init__(session, binding, [*top, *stack, *more, *others])

        self._export_dialog = ExportDialog(self.native, session, self._export_linear, self.export)
        #: The canvas's legend at the last export, and that figure's.
        self._exported = "", ""
        self._was_stopped = False
        #: Why Display only is not on offer.
        self._obstacle = ""
        self._image.assigning.connect(self._layer_editor.copy_settings_to)
        binding.bind(self._image, self._listed_layer, self._select_layer)
        binding.bind(self._one_curve, self._is_one_curve, self._layer_editor.set_one_curve)
        binding.bind(self._display_gain, self._gain, self._layer_editor.set_display_gain)
        binding.bind(self._preview_box, session.is_preview_ticked, session.set_preview)
        binding.bind(self._display_only, self._is_display_only, self._layer_editor.set_display_only)

        self._all = small_button(
            "All", "Select all images on show, such as split channels.", self._select_all
        )
        self._axis_row = form([options.channel_axis])
        self._stack_rows = column(form(stack))
        self._rare_rows = column(methods.rare_panel, form(more))
        self._more = fold("More options", self._rare_rows)
        self._plot.setFixedHeight(PLOT_HEIGHT)
        self._plot.dragged.connect(self._window.drag)
        self._clipping_layer = ClippingLayer(session.viewer)
        self._window.marks.toggled.connect(self._marks_toggled)
        self._channels = ChannelList(session)
        picker = labelled("Image", column(compact(self._image), self._channels), self._all)
        body = [picker, form([self._one_curve, methods.method], {"method": methods.switch})]
        body += [methods.panel, self._stack_rows, self._plot, self._window.lay_out(), self._more]
        self._assemble([*body, QWidget()], self._make_footer())

    def _make_footer(self) -> QWidget:
        self._offers = Offers(self._session)
        self._why_not = paragraph()
        self._original_button = button(
            "Hold for original", "Show the image as it was.", lambda: None
        )
        self._original_button.pressed.connect(
            lambda: self._session.show_originals(self._editor.targets)
        )
        self._original_button.released.connect(lambda: self._session.show_originals(()))
        switches = row(self._preview_box.native, self._display_only.native, self._original_button)
        self._export_button = button(
            "Export picture…", "Save a figure as a PNG or TIFF.", self._ask_to_export
        )
        menu = QMenu(self.native)
        self._legend_action = menu_item(menu, "Copy legend", self._copy_legend)
        self._call.offer_in(menu)
        menu.addSeparator()
        menu_item(menu, "Save settings and curves…", self._ask_to_save)
        menu_item(menu, "Load settings and curves…", self._ask_to_load)
        menu_item(menu, "Reset settings", self.reset)
        actions = row(menu_button("Commands", menu), self._export_button, self._apply_button.native)
        return column(self._caveat, self._offers.widget, switches, self._why_not, actions)

    # For scripts

    def __getattr__(self, name: str) -> Widget:
        field = None if name.startswith("_") else self._methods.field(name)
        return super().__getattr__(name) if field is None else field

    @property
    def settings(self) -> Values:
        """The settings on show, as they are saved for an RGB layer."""
        shown = self._editor.current.settings
        switches = self._one_curve.value, self._keep_both.value
        return SavedLayer("", shown, None, *switches, is_rgb=True).values()

    @property
    def curve_file(self) -> Path | None:
        """The file whose curve is in use, if one is."""
        curve = self._editor.current.curve
        return None if curve is None else curve.path

    @property
    def legend(self) -> str:
        """A figure's legend for what is on the canvas, once the preview is there.

        After an export it is that figure's, with its scale bar, until the canvas's would change.
        """
        self._wait_for_canvas()
        text = legend(self._session)
        canvas_then, figure_then = self._exported
        return figure_then if text == canvas_then else text

    def save(self, path: AnyPath) -> None:
        """Save the selected layers' settings, and their curves where they have one. See `wait`."""
        self._retract()
        work = saved_files.saving(self._session, path, self._keep_both.value)
        name = Path(path).name
        self._commands.enqueue(work, lambda what: show_info(f"{name}: saved {what}."))

    def load(self, path: AnyPath) -> None:
        """Load what `save` or `Fit.save` wrote. A curve is used until a setting changes."""
        self._wait_for_commands()
        try:
            file = read_file(path)
            note = saved_files.load(self._session, file)
        except Exception as error:
            self._complain(explain(error))
            return
        self._keep_both.value = file.layers[0].keep_both
        self._edited()
        if note:
            self._point_out(note)
            show_warning(note)

    def export(
        self,
        path: AnyPath,
        *,
        linear: bool | None = None,
        region: Region = None,
        panels: Panels = False,
        width_mm: float | None = None,
        dpi: float | None = None,
    ) -> None:
        """Save the canvas as a PNG or TIFF. It waits for the preview, and for any Apply.

        Parameters
        ----------
        path : str or path
            A name that ends in .png, .tif or .tiff.
        linear : bool, optional
            Save the same figure under a linear stretch beside it. By default, as `export_linear`.
        region : "view" or napari.layers.Shapes, optional
            What is on screen, or a layer's rectangle. By default, everything.
        panels : bool or "inverted"
            A row with each channel in grey, and then the merge. "inverted" is dark on white.
        width_mm, dpi : float, optional
            The size in print. A width alone is at 300 dpi, and `dpi` alone keeps the pixels.
        """
        self._retract()
        linear = self._export_linear.value if linear is None else linear
        try:
            file = checked_path(path)
            layout = Layout(unwrap(region), panels, width_mm, dpi)
            if not self._wait_for_canvas():
                return
            figures = export_picture(self._session, file, layout, linear=linear)
        except Exception as error:
            self._complain(explain(error))
            return
        self._exported = legend(self._session), figures[file].legend
        show_info(f"Saved {' and '.join(each.name for each in figures)}.")
        if notes := " ".join(figures[file].notes):
            self._point_out(notes)
            show_warning(notes)

    def enhance_result(self) -> None:
        """Go on from the selected layers' results, so that the next Apply adds a step to them."""
        self._wait_for_commands()
        self._session.enhance_results()

    def reset(self) -> None:
        """Go back to the default settings."""
        self._keep_both.value = False
        self._layer_editor.reset()
        self._edited()

    # Buttons

    def _ask_to_save(self) -> None:
        if path := ask_to_save(self.native, "adjustment.json", SETTINGS_FILES):
            self.save(path)

    def _ask_to_load(self) -> None:
        if path := ask_to_load(self.native):
            self.load(path)

    def _ask_to_export(self) -> None:
        if self._wait_for_canvas():
            self._export_dialog.open()

    def _copy_legend(self) -> None:
        if text := self.legend:
            copy_text(text)
            show_info(f"Copied: {text}")
        else:
            show_warning("There is no legend, as no image layer is visible.")

    def _select_all(self) -> None:
        self._viewer.layers.selection = set(sources_on_show(self._viewer.layers))

    def _apply(self) -> None:
        self._window.marks.setChecked(False)
        self._applier.apply_in_place(self._keep_both.value)

    # What the controls show

    def _listed_layer(self) -> object:
        # While napari adds or removes a layer, the list may be ahead of the selection.
        layer = self._editor.layer
        return layer if layer in self._image.choices else self._image.value

    def _select_layer(self, layer: Image) -> None:
        layers = self._viewer.layers
        layers.selection.active = source_of(layer, layers)

    def _is_one_curve(self) -> bool:
        return self._layer_editor.one_curve

    def _gain(self) -> float:
        return self._editor.current.settings.display_gain or 1.0

    def _is_display_only(self) -> bool:
        return self._editor.current.display_only and not self._obstacle

    def _may_read_storage(self) -> bool:
        return bool(self._preview_box.value or self._display_only.value)

    def _previewed(self) -> AdjustedLayer:
        return self._session.adjusted_targets(as_preview=True)[self._editor.selected[0]]

    def _clipping_level(self, adjusted: AdjustedLayer, view: View) -> int | None:
        if not self._may_read_storage():  # The canvas does not show these settings.
            return None
        if adjusted.image.is_in_memory or self._window.marks.isChecked():
            return view.level(adjusted.image)
        return len(adjusted.image.levels) - 1

    def _draw(self, found: SlicePlot | None, hint: str = "") -> None:
        self._plot.show_window(found.window if found else None)
        super()._draw(found, hint)
        self._window.show(found)
        layer = self._editor.layer
        if layer and found and found.clipping and self._window.marks.isChecked():
            self._clipping_layer.show(self._session.adjuster.snapshot(layer), found.clipping)
        else:
            self._clipping_layer.remove()

    def _marks_toggled(self) -> None:
        self._clipping_layer.remove()
        self._plotted = None
        self._on_change()

    def _edited(self) -> None:
        if is_on_trial(self._session):
            self._session.end_trial()
        super()._edited()

    def _update_controls(self) -> None:
        super()._update_controls()
        methods = self._methods
        options = self._options
        methods.sync()
        options.sync()
        state = self._editor.current
        targets = self._editor.targets
        show_field(self._one_curve, len(targets) > 1)
        self._one_curve.text = f"One curve for these {len(targets)} layers"
        if len(targets) > 2 and len(self._layer_editor.pools) > 1:
            self._one_curve.text = "One curve for each channel of these images"
        is_merge = len(self._layer_editor.with_split_channels(targets[:1])) > 1
        show_field(self._display_gain, is_merge or self._gain() != 1)
        self._one_curve.enabled = state.can_share_curve
        is_pooled = len(targets) > 1 and self._one_curve.value and state.can_share_curve
        has_channels = options.channel_axis.value not in (None, -1)
        ndim = max((layer.ndim for layer in targets), default=2) - has_channels
        show_field(methods.scope, not is_pooled and ndim > 2)
        methods.offer_scopes(ndim, has_channels=has_channels)
        self._place_channel_axis()
        show_field(options.mask, len(options.mask.choices) > 1)
        options.mask.enabled = options.channel_axis.enabled = state.curve is None

        on_show = sources_on_show(self._viewer.layers)
        self._channels.sync()
        is_listed = len(self._channels.channels) == len(sources_in(self._viewer.layers)) > 0
        self._image.native.setVisible(not is_listed)
        self._all.setText(f"All {len(on_show)}")
        self._all.setVisible(any(layer not in targets for layer in on_show))
        for each in (self._original_button, self._export_button, self._legend_action):
            each.setEnabled(bool(targets))
        self._display_only.enabled = not self._obstacle
        self._preview_box.enabled = bool(targets) and not self._display_only.value
        show_text(self._why_not, self._obstacle and f"No Display only: {self._obstacle}.")
        self._offers.sync(can_display_only=not self._obstacle)
        self._unfold_if_set(state.settings)

    def _place_channel_axis(self) -> None:
        """Keep a guess at the channels in view. Without one, the choice is a rare option."""
        layer = self._editor.layer
        is_guessed = layer is not None and guess_channel_axis(layer) is not None
        rows = self._stack_rows if is_guessed else self._rare_rows
        if self._axis_row.parent() is not rows and (layout := rows.layout()) is not None:
            layout.addWidget(self._axis_row)
        self._axis_row.setVisible(len(self._options.channel_axis.choices) > 1)

    def _unfold_if_set(self, settings: Settings) -> None:
        """Show the folded options when they come to differ from their defaults."""
        names = {field.name for field in self._rare} - {"limits"}
        if settings.grey_range == "custom":  # The black and white points show it.
            names.remove("grey_range")
        is_set = any(getattr(settings, n) != getattr(self._editor.defaults, n) for n in names)
        is_set |= self._methods.has_rare_values
        if is_set and not self._more.property("was_set"):
            self._more.expand(animate=False)
        self._more.setProperty("was_set", is_set)

    # Following the session

    def _update_views(self) -> None:
        if QApplication.mouseButtons() == Qt.MouseButton.NoButton:  # Not at each step of a drag.
            self._remember()
        if self._clipping_layer.was_removed or self._viewer.dims.ndisplay == 3:
            self._window.marks.setChecked(False)
        self._window.marks.setVisible(self._viewer.dims.ndisplay == 2)
        obstacle = why_not_display_only(self._session) if self._editor.layer else ""
        if obstacle != self._obstacle:
            self._obstacle = obstacle
            self._show_settings()
        super()._update_views()

    def _wait_for_canvas(self) -> bool:
        """Wait until the canvas shows the settings. Return False if the user gave up on that."""
        self._was_stopped = False
        self._window.marks.setChecked(False)  # They must not get into a figure.
        self._session.update()
        self._wait_until(self._is_canvas_ready)
        return self._is_alive and not self._was_stopped

    def _is_canvas_ready(self) -> bool:
        return self._session.is_canvas_ready and not self._session.has_commands

    def _remember(self) -> None:
        kept = Settings().with_method_of(self._editor.last)
        if kept != self._remembered and (file := remembered_file()):
            self._remembered = kept
            remember(file, kept)

    def _stop(self) -> None:
        self._was_stopped = True
        self._remember()
        super()._stop()
