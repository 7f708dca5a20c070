"""The Metrics dock."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import pandas as pd
from magicgui.widgets import CheckBox, ComboBox
from napari import Viewer
from napari.layers import Image, Layer
from napari.utils.events import Event
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDockWidget, QGridLayout, QLabel, QTabWidget, QWidget

from ..layers.compat import world_units
from ..layers.figures import (
    SliceFigures,
    StackFigures,
    check_pair,
    means,
    measure_slice,
    measure_stack,
)
from ..layers.record import Record, input_of, record_of
from ..layers.snapshot import unit_factors
from ..layers.view import View
from ..metrics.detail import DETAIL_COLUMNS
from .columns import FIGURES, written
from .dock import Dock, unwrap
from .docking import leave_room
from .export import CallButton, TableButtons
from .fields import LayerChoice, OptionalChoice
from .form import button, form, row, tip
from .inputs import Inputs
from .plots import HistogramPlot, StackPlot

ALONG = ("ambe", "mse", "psnr", "entropy_before", "entropy_after", "contrast_gain", "ssim")
SHOWN = (*DETAIL_COLUMNS, *ALONG)
ONE_LAYER = "Choose two different layers, or apply a method: this dock follows the newest result."
NO_MASK = "The result's mask is not a layer in the viewer, so these figures are without it."


class _Figures(QWidget):
    """A row for each figure, with its value for the slice and its mean over the stack."""

    def __init__(self, ssim: QWidget) -> None:
        super().__init__()
        grid, right = QGridLayout(self), Qt.AlignmentFlag.AlignRight
        grid.setContentsMargins(0, 0, 4, 0)
        grid.setVerticalSpacing(0)
        grid.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setStyleSheet("QLabel, QCheckBox { padding: 0; margin: 0; min-height: 0; }")
        mean = "The mean over all slices, leaving out figures that are infinite or unknown."
        for place, (text, tooltip) in enumerate(
            [("Slice", "The slice in view."), ("Stack mean", mean)]
        ):
            heading = QLabel(f"<b>{text}</b>")
            heading.setToolTip(tip(tooltip))
            grid.addWidget(heading, 0, place + 1, right)
        self.cells = {name: (QLabel(), QLabel()) for name in SHOWN}
        for line, name in enumerate(SHOWN, 1):
            label = ssim if name == "ssim" else QLabel(FIGURES[name].label)
            for place, widget in enumerate([label, *self.cells[name]]):
                widget.setToolTip(tip(FIGURES[name].tooltip))
                grid.addWidget(widget, line, place, right if place else Qt.AlignmentFlag.AlignLeft)
                grid.setColumnStretch(place, 1)

    def fill(self, place: int, figures: dict[str, float]) -> None:
        for name, cells in self.cells.items():
            cells[place].setText(written(figures.get(name)))


class MetricsDock(Dock):
    """How one image layer differs from another, for the slice in view and along the stack."""

    def __init__(self, napari_viewer: Viewer) -> None:
        viewer = unwrap(napari_viewer)
        self._inputs = inputs = Inputs(viewer, "before", "The original.")
        self._after = LayerChoice(
            viewer.layers, (Image,), name="after", label="After", tooltip="The changed image."
        )
        self._ssim = CheckBox(name="ssim", text="SSIM")
        self._metric = ComboBox(
            name="metric",
            tooltip="The figure to plot.",
            choices=[(FIGURES[name].label, name) for name in ALONG],
        )
        self._axis = OptionalChoice(None, name="axis", tooltip="The axis to plot along.")
        options = [*inputs.common, *inputs.rare]
        fields = [inputs.image, self._after, *options, self._ssim, self._metric, self._axis]
        super().__init__(viewer, fields)

        self._slice_runner, self._stack_runner = (self._runner(self._failed) for _ in range(2))
        self._slice: SliceFigures | None = None
        self._stack: StackFigures | None = None
        self._view: View | None = None
        self._slice_key: Hashable = None
        self._stack_key: Hashable = None
        self._asked: Hashable = None
        self._figures, self._histograms = _Figures(self._ssim.native), HistogramPlot()
        self._along = StackPlot(row(self._metric.native, self._axis.native), self._go_to)
        self._whole = button("Measure the whole stack", "Read every slice.", self.run)
        self._export = TableButtons(lambda: self.table, "metrics.csv")
        self._call = CallButton(viewer.layers, lambda: self._after.value, "the After layer")
        self._tabs = QTabWidget()
        self._tabs.addTab(self._figures, "Figures")
        self._tabs.addTab(self._histograms, "Histograms")
        self._tabs.addTab(self._along, "Along stack")
        self._after.changed.connect(self._take_options)
        self._metric.changed.connect(self._want_ssim)
        self._tabs.addTab(form(options), "Options")
        self._assemble(
            [form([inputs.image, self._after]), self._whole, self._tabs],
            row(self._export.copy, self._export.save, self._call.button),
            least_height=212,
        )
        self._clear()
        images = self._after.candidates()
        self._choose(next(filter(record_of, images), images[0] if images else None))

    def run(self) -> None:
        """Measure every slice, even if that means reading a lazy layer. See `wait`."""
        try:
            self._asked, self._stack_key = (self._inputs.read()[0], self._after.snapshot()), None
        except ValueError as error:
            self._complain(str(error))
        self._follow()

    @property
    def table(self) -> pd.DataFrame:
        """What Copy and Save give: the slice in view, the mean, and then every slice."""
        parts = []
        if self._slice:
            parts.append(pd.DataFrame([{"row": "in view"} | self._slice.row]))
        if self._stack:
            slices = self._stack.table
            parts.append(pd.DataFrame([{"row": "mean"} | means(slices)]))
            if self._stack.options.free_axes:
                places = slices.index.to_frame().astype("Int64")
                parts.append(pd.concat([slices, places], axis=1).assign(row="slice"))
        if not parts:
            return pd.DataFrame()
        table = pd.concat(parts, ignore_index=True)
        table = table.assign(before=self._inputs.image.value.name, after=self._after.value.name)
        first = ["before", "after", "row", *(c for c in table.columns if c.startswith("axis_"))]
        return table[first + [name for name in table.columns if name not in first]]

    def _place(self, frame: QDockWidget) -> None:
        leave_room(frame)  # It is read beside the dock that makes the results.

    # Choosing layers

    def _choose(self, after: Layer | None) -> None:
        """Measure a layer against its source, or else against the nearest of its shape."""
        if after is None:
            return
        others = [layer for layer in self._after.candidates() if layer is not after]
        alike = [layer for layer in others if layer.data.shape == after.data.shape]
        self._inputs.image.value = input_of(after, "layer", alike) or next(iter(alike), after)
        self._after.value = after
        self._take_options()

    def _record(self) -> Record | None:
        """Return the record of the After layer, if that was made from the Before layer."""
        before, after = self._inputs.image.value, self._after.value
        return record_of(after) if after and before and input_of(after, "layer", [before]) else None

    def _take_options(self) -> None:
        if record := self._record():
            mask = input_of(self._after.value, "mask", self._inputs.mask.candidates())
            self._inputs.load(record["options"], mask)
            if mask is None and record["options"]["mask"]:
                self._point_out(NO_MASK)

    def _layers_changed(self, event: Event) -> None:
        super()._layers_changed(event)
        if self._alive and event.type == "inserted" and event.value in self._after.candidates():
            unpaired = self._inputs.image.value is self._after.value
            if unpaired or record_of(event.value):
                self._choose(event.value)

    def _want_ssim(self) -> None:
        self._ssim.value |= self._metric.value == "ssim"

    # Measuring

    def _sync(self) -> None:
        self._inputs.sync()
        self._call.sync()
        self._histograms.set_theme(self._viewer.theme)
        self._along.set_theme(self._viewer.theme)

    def _refresh(self) -> None:
        (layer_options, view), after = self._inputs.read(), self._after.snapshot()
        if after is None or self._after.value is self._inputs.image.value:
            raise ValueError(ONE_LAYER)
        check_pair(layer_options.image, after)
        self._view, bench, ssim = replace(view, shown=2), self._bench, self._ssim.value
        if (key := (layer_options, after, ssim, self._view)) != self._slice_key:
            self._slice_key = key
            if view.inside:
                work = partial(
                    measure_slice, bench, layer_options, after, view, ssim, self._record()
                )
                self._slice_runner.submit(work, self._show_slice, topic=(layer_options, after))
            else:
                self._slice_runner.cancel()
                self._show_slice(None)
                self._say("No slice of these layers is in view.")
        if (layer_options, after, ssim) != self._stack_key:
            self._stack_key = layer_options, after, ssim
            self._stack_runner.cancel()
            self._stack = None
            if self._asked != (layer_options, after):
                self._asked = None  # It may hold the pixels of a deleted layer.
            if (layer_options.image.is_at_hand and after.is_at_hand) or self._asked:
                whole = partial(measure_stack, bench, layer_options, after, ssim)
                self._stack_runner.submit(whole, self._stack_done, topic=self._stack_key)
            self._show_stack()
        self._plot_along()

    def _failed(self, text: str) -> None:
        self._clear()
        self._say(text)

    def _clear(self) -> None:
        self._slice_runner.cancel()
        self._stack_runner.cancel()
        self._stack = self._slice_key = self._stack_key = self._asked = None
        self._show_slice(None)
        self._show_stack()

    def _stop(self) -> None:
        super()._stop()
        self._asked = None
        self._show_stack()

    # Showing

    def _show_slice(self, found: SliceFigures | None) -> None:
        self._slice = found
        self._figures.fill(0, found.row if found else {})
        self._histograms.show_plots(found.plots if found else [])
        self._export.enable(bool(self._slice or self._stack))
        self._say(found.note if found else "")

    def _stack_done(self, found: StackFigures) -> None:
        self._stack = found
        self._show_stack()
        if self._slice and self._slice.note:  # The ranges of the whole image are known now.
            self._slice_key = None
            self._follow()

    def _show_stack(self) -> None:
        found = self._stack
        self._figures.fill(1, means(found.table) if found else {})
        self._export.enable(bool(self._slice or found))
        self._whole.setVisible(bool(self._stack_key) and not (found or self._stack_runner.busy))
        if found:
            axes = sorted(found.axes, key=lambda axis: -found.options.shape[axis])
            self._axis.offer([(f"axis {a}", a) for a in sorted(axes)], next(iter(axes), None))
        self._axis.native.setVisible(found is not None and len(found.axes) > 1)
        self._plot_along()

    def _plot_along(self) -> None:
        found, view, axis, metric = self._stack, self._view, self._axis.value, self._metric.value
        if found is None or view is None or metric not in found.table:
            self._along.show_lines((), hint="Not measured.")
        elif axis is None:
            self._along.show_lines((), hint="Only one slice.")
        else:
            columns = metric, "mean_before", "mean_after"
            lines = tuple(found.along(axis, name, view) for name in columns)
            self._along.show_lines(lines, view.point[axis])

    def _go_to(self, index: float) -> None:
        image, view, axis = self._inputs.image.snapshot(), self._view, self._axis.value
        if image is None or view is None or self._stack is None:
            return
        point, dims = list(view.point), self._viewer.dims
        point[axis] = min(max(round(index), 0), image.shape()[axis] - 1)
        world = (image.to_world @ [*point, 1.0])[:-1] * unit_factors(
            image.state["units"], world_units(dims)
        )
        dims.set_point(dims.ndim - image.ndim + axis, world[axis])
