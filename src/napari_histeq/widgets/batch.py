"""The Batch dock."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from magicgui.widgets import CheckBox, ComboBox, LineEdit, PushButton, Widget
from napari import Viewer
from qtpy.QtWidgets import QFileDialog, QPushButton

from .._drafts import AnyPath
from ..engine import Fit, load_fit
from ..files.batch import equalize_files
from ..layers.snapshot import Snapshot
from .choosing import MethodChoice
from .dock import Dock, unwrap
from .enhance import EnhanceDock
from .export import TableButtons
from .fields import shortened
from .form import Field, button, column, fold, form, paragraph, row, show_field, small_button, tip
from .greys import GreyInputs
from .listings import ReportTable
from .runner import explain
from .settings import Settings, ask_to_load, read_file
from .tuning import float_output_field

AXES = {"layer": None, "volume": (-3, -2, -1), "slice": (-2, -1)}
CANCELLED = "Cancelled. The files that were written are whole, and Run finishes the rest."
EVEN_TILES = "Here every axis gets that many tiles. For square ones on any image, give a Tile size."


def _path_of(field: LineEdit, wanted: str) -> Path:
    if not (text := field.value.strip()):
        raise ValueError(f"Choose {wanted} first.")
    return Path(text)


def _summary(report: pd.DataFrame) -> str:
    """Return how many files had each outcome, and why the first that failed did."""
    counts = ", ".join(f"{n} {status}" for status, n in report.status.value_counts().items())
    failed = report[report.status == "failed"].head(1).to_dict("records")
    reasons = [f"{shortened(Path(row['input']).name)}: {row['error']:.200}" for row in failed]
    return " ".join([f"{counts}.", *reasons])


class BatchDock(Dock):
    """Treat a folder of files with the settings that were tuned on one image."""

    def __init__(self, napari_viewer: Viewer) -> None:
        viewer = unwrap(napari_viewer)
        self._source = LineEdit(
            name="input_folder",
            label="From folder",
            tooltip="Its TIFF, PNG, JPEG and NIfTI files are read, and never changed.",
        )
        self._target = LineEdit(
            name="output_folder", label="To folder", tooltip="It is made if need be."
        )
        self._curves = ComboBox(
            name="curves",
            label="Curves",
            tooltip="With one curve, or a saved one, equal values look equal in all files.",
            choices=[
                ("One for each file", "each"),
                ("One for all files", "one"),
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
        self._run_button = PushButton(
            name="call_button", text="Run", tooltip=tip("Treat all the files."), gui_only=True
        )
        self._choice = choice = MethodChoice(viewer.layers, self._adopt_later)
        self._greys, self._float_output = GreyInputs(), float_output_field()
        self._greys.colour.value = "value"
        top: list[Widget] = [
            self._source,
            self._target,
            self._overwrite,
            self._curves,
            self._curve_file,
        ]
        self._rare: list[Field] = [
            *self._greys.common,
            self._greys.colour,
            self._greys.bins,
            self._float_output,
        ]
        super().__init__(viewer, [*top, choice.method, choice.scope, *self._rare, self._run_button])

        self._working, self._report = self._runner(self._complain, at_once=True), pd.DataFrame()
        self._table, self._export = ReportTable(), TableButtons(lambda: self.table, "report.csv")
        self._more = fold("More options", form(self._rare))
        self._even_tiles = paragraph(EVEN_TILES)
        self._tuning = column(
            form([choice.method]), choice.panel, self._even_tiles, form([choice.scope]), self._more
        )
        self._settings = Settings(choice, self._rare)
        pickers = {
            "input_folder": self._picker(self._source),
            "output_folder": self._picker(self._target),
            "curve_file": self._picker(self._curve_file),
        }
        takers = row(
            button("Take current settings", "Those of Enhance contrast.", self.take_current),
            button("Load…", "Load saved settings, and their curve.", self._ask_to_load),
        )
        self._run_button.clicked.connect(self.run)
        self._assemble(
            [form(top, pickers), self._tuning, takers, self._table],
            row(self._export.copy, self._export.save, self._run_button.native),
        )
        self._export.enable(False)
        self.take_current()

    # For scripts

    def __getattr__(self, name: str) -> Widget:
        return self._choice.field(name, super().__getattr__)

    @property
    def table(self) -> pd.DataFrame:
        """The last run's report, as `equalize_files` gives it."""
        return self._report.copy()

    def run(self) -> None:
        """Do what Run does: start on the files. See `wait`."""
        if self._working.busy:
            return
        try:
            source = _path_of(self._source, "the folder to read")
            target = _path_of(self._target, "a folder to write to")
            (method, keywords), overwrite = self._treatment(), self._overwrite.value
            is_one = self._curves.value == "one"
        except Exception as error:
            self._complain(explain(error))
            return

        def work() -> pd.DataFrame:
            return equalize_files(
                source, target, method, one_curve=is_one, overwrite=overwrite, **keywords
            )

        self._show_report(pd.DataFrame())
        self._working.submit(work, self._show_report, topic=object())

    def take_current(self) -> None:
        """Take the settings of Enhance contrast: as they are, or as it remembers them."""
        docks = self._viewer.window.dock_widgets.values()
        if (enhance := next((d for d in docks if isinstance(d, EnhanceDock)), None)) is None:
            self._settings.recall()
            self._use_curve(None)
        else:
            self._settings.load(enhance.settings, "Enhance contrast")
            self._use_curve(enhance.curve_file)

    def load(self, path: AnyPath) -> None:
        """Load what Enhance contrast or `Fit.save` wrote."""
        try:
            saved = read_file(path)
            self._settings.load(saved.settings, saved.path.name)
            self._use_curve(saved.path if saved.fit else None)
        except Exception as error:
            self._complain(explain(error))

    def cancel(self) -> None:
        was_busy = self._working.busy
        super().cancel()
        if was_busy:
            self._say(CANCELLED)

    # Settings

    def _use_curve(self, file: Path | None) -> None:
        if file:
            self._curves.value, self._curve_file.value = "saved", str(file)
        elif self._curves.value == "saved":
            self._curves.value = "each"
        if not self._settings.are_default(self._rare):
            self._more.expand(animate=False)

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

    def _treatment(self) -> tuple[str | Fit, Mapping[str, object]]:
        """Return the arguments for `equalize_files`, or raise an error that says why not."""
        greys = self._greys
        if self._curves.value == "saved":
            return load_fit(_path_of(self._curve_file, "a curve file")), {}
        if greys.leave_alone.value == "lowest":
            raise ValueError("Files may differ in their lowest value: under Leave alone, list it.")
        if greys.grey_range.enabled and greys.grey_range.value == "contrast_limits":
            raise ValueError(
                "Files have no contrast limits: under Grey range, give them as values."
            )
        keywords: dict[str, object] = {
            name: value.levels[value.counted_level] if isinstance(value, Snapshot) else value
            for name, value in self._choice.parameters.read().items()
        }
        if self._curves.value == "each":
            keywords["axes"] = AXES[self._choice.scope.value]
        if self._float_output.value:
            keywords["dtype"] = np.float32
        return self._choice.chosen.name, {**keywords, **greys.keywords()}

    # Showing

    def _sync(self) -> None:
        self._choice.sync()
        self._greys.sync()
        size = self._choice.parameters.fields.get("tile_size")
        self._even_tiles.setVisible(size is not None and not size.value)
        show_field(self._curve_file, self._curves.value == "saved")
        show_field(self._choice.scope, self._curves.value == "each")
        self._tuning.setVisible(self._curves.value != "saved")
        self._run_button.enabled = not self._working.busy

    def _show_report(self, report: pd.DataFrame) -> None:
        self._report = report
        self._table.show_report(report)
        self._export.enable(not report.empty)
        self._say("" if report.empty else _summary(report))
