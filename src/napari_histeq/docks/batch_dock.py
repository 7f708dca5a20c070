"""The Batch dock."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd
from magicgui.widgets import CheckBox, ComboBox, LineEdit, PushButton, Widget
from napari import Viewer
from qtpy.QtWidgets import QFileDialog, QPushButton

from .._drafts import AnyPath
from ..adjustment.settings import Settings
from ..adjustment.storage import SavedLayer, read_file, recall
from ..files.batch import equalize_each, summary
from ..files.folder_settings import FolderSettings
from ..files.readers.plugins import reader_names
from ..viewer.editing.editor import Editor
from ..viewer.editing.state import LayerState
from ..viewer.layers.family import generation
from ..viewer.runner import explain
from ..viewer.saved_files import as_saved, current_channels, tuned_curves
from .base import Dock
from .buttons import TableButtons, ask_to_load
from .environment import in_locale, remembered_file, session_of
from .fields.binding import Binding
from .fields.lists import OptionalChoice, shortened
from .fields.methods import MethodFields
from .fields.option_fields import OptionFields
from .form import button, column, fold, form, paragraph, row, show_field, small_button, tip
from .views.tables import ReportTable

CANCELLED = "The files that were written are whole, and Run finishes the rest."
SEPARATE = "With a curve for each file, brightness cannot be compared between files."
#: As many as a file is likely to have.
MOST_AXES = 5


def _path_of(field: LineEdit, wanted: str) -> Path:
    if not (text := field.value.strip()):
        raise ValueError(f"Choose {wanted} first.")
    return Path(text)


def _summary(report: pd.DataFrame) -> str:
    """Return how many files had each outcome, and why the first that failed did."""
    sentences = [summary(report)]
    for failed in report[report.status == "failed"].head(1).to_dict("records"):
        sentences.append(f"{shortened(Path(failed['input']).name)}: {failed['error']:.200}")
    return " ".join(sentences)


class BatchDock(Dock):
    """Treat a folder of files with the settings that were tuned on one image."""

    def __init__(self, napari_viewer: Viewer) -> None:
        session = session_of(napari_viewer)
        layers = session.viewer.layers
        binding = Binding(Editor(layers, in_locale(Settings())))
        self._source = LineEdit(
            name="input_folder",
            label="From folder",
            tooltip="Its images are read, and never changed.",
        )
        self._recursive = CheckBox(
            name="recursive", text="Include subfolders", tooltip="The outputs mirror them."
        )
        self._reader = OptionalChoice(
            "(the first that can)",
            name="reader",
            label="Reader",
            tooltip="The napari plugin that opens files of other formats, such as CZI.",
        )
        self._target = LineEdit(
            name="output_folder", label="To folder", tooltip="It is made if need be."
        )
        self._format = ComboBox(
            name="format",
            label="Format",
            tooltip="TIFF, PNG and NIfTI can keep their own, and others then become OME-TIFF. "
            "PNG pictures have 8 bits, with the channels merged.",
            choices=[
                ("Each file's own", None),
                ("PNG pictures", "png"),
                ("OME-TIFF", "ome.tif"),
                ("OME-Zarr", "ome.zarr"),
                ("Derived DICOM", "dicom"),
            ],
        )
        self._curves = ComboBox(
            name="curves",
            label="Curves",
            tooltip="Unless each file has its own curve, equal values look equal in all files.",
            choices=[
                ("One for each file", "each"),
                ("One for all files", "one"),
                ("As tuned in Enhance contrast", "tuned"),
                ("A saved one", "saved"),
            ],
        )
        self._curve_file = LineEdit(
            name="curve_file", label="Curve file", tooltip="As Enhance contrast saves it."
        )
        self._overwrite = CheckBox(
            name="overwrite",
            text="Overwrite existing outputs",
            tooltip="Otherwise they stay, so that running again finishes a stopped run.",
        )
        self._channel_axis = ComboBox(
            name="channel_axis",
            label="Channels",
            tooltip="The axis that holds the channels, in files that do not name it. "
            "Automatic guesses as Enhance contrast does.",
            choices=[
                ("Automatic", "auto"),
                ("(none)", None),
                *((f"Axis {axis}", axis) for axis in range(MOST_AXES)),
                ("Red, green and blue", -1),
            ],
        )
        self._run_button = PushButton(
            name="call_button", text="Run", tooltip=tip("Treat all the files."), gui_only=True
        )
        self._methods = methods = MethodFields(binding, layers)
        self._options = options = OptionFields(binding, layers)
        top: list[Widget] = [self._source, self._recursive, self._reader, self._target]
        top += [self._format, self._overwrite, self._curves, self._curve_file]
        self._rare = [*options.values, self._channel_axis, *options.curve, options.output]
        tuned = [methods.method, methods.scope, *self._rare, options.float_output]
        super().__init__(session, binding, [*top, *tuned, self._run_button])

        self._working = self._runner(self._complain, at_once=True)
        self._report = pd.DataFrame()
        #: The settings for each channel, where they are not the same for all.
        self._channels: list[SavedLayer] = []
        self._table = ReportTable()
        self._export = TableButtons(lambda: self.table, "report.csv")
        self._more = fold("More options", column(methods.rare_panel, form(self._rare)))
        self._tuning = column(
            form([methods.method], {"method": methods.switch}),
            methods.panel,
            form([methods.scope]),
            self._more,
        )
        self._channels_note = paragraph()
        same = small_button("Same for all", "Use one set of settings instead.", self._edited)
        self._channels_row = row(self._channels_note, same)
        self._separate = column(
            paragraph(SEPARATE),
            row(
                button(
                    "Use tuned curves",
                    "Those that Enhance contrast shows.",
                    partial(self._curves.set_value, "tuned"),
                ),
                button(
                    "Use one for all",
                    "Fit one curve to all the files.",
                    partial(self._curves.set_value, "one"),
                ),
            ),
        )
        pickers = {
            field.name: self._picker(field)
            for field in (self._source, self._target, self._curve_file)
        }
        takers = row(
            button("Take current settings", "Those of Enhance contrast.", self.take_current),
            button("Load…", "Load saved settings, and their curves.", self._ask_to_load),
        )
        binding.bind_setting(self._channel_axis)
        self._curves.changed.connect(self._on_change)
        self._source.changed.connect(self._offer_readers)
        self._run_button.clicked.connect(self.run)
        self._assemble(
            [
                form(top, pickers),
                self._separate,
                self._channels_row,
                self._tuning,
                takers,
                self._table,
            ],
            row(self._export.copy, self._export.save, self._run_button.native),
        )
        self._export.enable(False)
        self.take_current()

    # For scripts

    def __getattr__(self, name: str) -> Widget:
        field = None if name.startswith("_") else self._methods.field(name)
        return super().__getattr__(name) if field is None else field

    @property
    def table(self) -> pd.DataFrame:
        """The last run's report, as `equalize_files` gives it."""
        return self._report.copy()

    def run(self) -> None:
        """Do what Run does: start on the files. See `wait`."""
        self._wait_for_commands()
        try:
            find_settings = self._settings_finder()
            run = partial(
                equalize_each,
                _path_of(self._source, "the folder to read"),
                _path_of(self._target, "a folder to write to"),
                one_curve=self._curves.value == "one",
                overwrite=self._overwrite.value,
                recursive=self._recursive.value,
                format=self._format.value,
                reader=self._reader.value,
            )
        except Exception as error:
            self._complain(explain(error))
            return
        self._notice.hide()
        self._show_report(pd.DataFrame())
        self._working.enqueue(lambda: run(find_settings().recipe_for), self._show_report)

    def take_current(self) -> None:
        """Take the settings of Enhance contrast: as they are, or as it remembers them."""
        session = self._session
        layer = session.editor.layer
        if not session.is_enhance_open and layer not in session.editor.states:
            self._take(LayerState(recall(remembered_file())), None, [])
            return
        state = session.editor.current
        if layer is not None:
            state = replace(state, settings=as_saved(layer, state.settings).settings_for_files)
        curve_file = None if state.curve is None else state.curve.path
        self._take(state, curve_file, current_channels(session.editor))
        if session.editor.one_curve and state.can_share_curve and not curve_file:
            self._curves.value = "one"
        if state.mask is not None:
            self._point_out("The mask is left out, as files have none.")
        if layer is not None and generation(layer):
            self._point_out(f"The steps that made {layer.name!r} are left out.")

    def load(self, path: AnyPath) -> None:
        """Load what Enhance contrast or `Fit.save` wrote."""
        self._wait_for_commands()
        try:
            file = read_file(path)
        except Exception as error:
            self._complain(explain(error))
            return
        has_curves = any(each.fit for each in file.layers)
        channels = [replace(each, fit=None) for each in file.layers if len(file.layers) > 1]
        state = LayerState(file.layers[0].settings_for_files)
        self._take(state, file.path if has_curves else None, channels)
        self._point_out(file.note)

    def cancel(self) -> None:
        was_busy = self._working.busy
        super().cancel()
        if was_busy:
            self._point_out(CANCELLED)

    # Settings

    def _take(self, state: LayerState, file: Path | None, channels: list[SavedLayer]) -> None:
        settings = in_locale(state.settings)
        self._editor.edit(lambda _: LayerState(settings, reference=state.reference))
        self._notice.hide()
        self._channels = channels
        if file:
            self._curves.value = "saved"
            self._curve_file.value = str(file)
        elif self._curves.value == "saved":
            self._curves.value = "each"
        defaults = self._editor.defaults
        if any(field.value != getattr(defaults, field.name) for field in self._rare):
            self._more.expand(animate=False)
        self._on_change()

    def _edited(self) -> None:
        self._channels = []
        super()._edited()

    def _picker(self, field: LineEdit) -> QPushButton:
        def pick() -> None:
            if field is self._curve_file:
                field.value = ask_to_load(self.native) or field.value
            elif path := QFileDialog.getExistingDirectory(self.native, field.label, field.value):
                field.value = path

        return small_button("…", "Browse.", pick)

    def _ask_to_load(self) -> None:
        if path := ask_to_load(self.native):
            self.load(path)

    def _offer_readers(self) -> None:
        folder = self._source.value.strip()
        names = reader_names(folder) if folder else []
        self._reader.offer([(name, name) for name in names])
        self._on_change()

    def _settings_finder(self) -> Callable[[], FolderSettings]:
        """Return the work, for any thread, that gives the settings as they are now."""
        if self._curves.value != "tuned":
            found = self._folder_settings()
            return lambda: found
        find_curves = tuned_curves(self._session)
        settings = self._session.editor.current.settings
        return lambda: FolderSettings(settings, find_curves())

    def _folder_settings(self) -> FolderSettings:
        """Return what to do to each file, or raise an error that says why nothing."""
        state = self._editor.current
        if self._curves.value == "saved":
            return FolderSettings.from_file(_path_of(self._curve_file, "a curve file"))
        self._binding.check()
        reference = None
        if state.reference is not None:
            reference = self._session.adjuster.snapshot(state.reference)
        is_one_curve = self._curves.value == "one"
        return FolderSettings(
            state.settings, self._channels, one_curve=is_one_curve, reference=reference
        )

    # Showing

    def _update_controls(self) -> None:
        self._methods.sync()
        self._options.sync(for_files=True)
        is_saved = self._curves.value == "saved"
        show_field(self._reader, len(self._reader.choices) > 1)
        show_field(self._curve_file, is_saved)
        show_field(self._methods.scope, self._curves.value == "each")
        has_curves = self._curves.value in ("saved", "tuned")
        self._separate.setVisible(self._curves.value == "each")
        self._tuning.setVisible(not (has_curves or self._channels))
        names = ", ".join(shortened(each.name) for each in self._channels)
        self._channels_note.setText(f"Each channel has settings of its own: {names}.")
        self._channels_row.setVisible(bool(self._channels) and not has_curves)
        self._run_button.enabled = not self._working.busy

    def _show_report(self, report: pd.DataFrame) -> None:
        self._report = report
        self._table.show_report(report)
        self._export.enable(not report.empty)
        self._say("" if report.empty else _summary(report))
