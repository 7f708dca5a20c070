"""The Metrics dock."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import pandas as pd
from magicgui.widgets import CheckBox, ComboBox
from napari import Viewer
from napari.layers import Image, Layer
from napari.utils.events import Event
from qtpy.QtWidgets import QDockWidget, QTabWidget

from ..adjustment.settings import AS_IN_SCRIPTS
from ..adjustment.storage import from_record
from ..viewer.editing.editor import Editor
from ..viewer.editing.state import LayerState
from ..viewer.layer_metrics import (
    SliceFigures,
    StackFigures,
    check_pair,
    means,
    measure_slice,
    measure_stack,
)
from ..viewer.layers.compat import world_units
from ..viewer.layers.layer_record import Record, input_of, record_of
from ..viewer.layers.snapshot import AdjustedLayer, Snapshot
from ..viewer.layers.units import unit_factors
from ..viewer.layers.view import View
from ..viewer.session import NO_IMAGE
from .base import Dock
from .buttons import CallButton, TableButtons
from .environment import in_locale, session_of
from .fields.binding import Binding, image_field
from .fields.lists import LayerChoice, OptionalChoice
from .fields.option_fields import OptionFields
from .form import button, form, row
from .placement import leave_room
from .views.figures import ALONG, FIGURES, FigureGrid
from .views.plots import HistogramPlot, StackPlot

ONE_LAYER = "Choose two different layers, or apply a method: this dock follows the newest result."
NO_MASK = "The result's mask is not a layer in the viewer, so these figures are without it."


class MetricsDock(Dock):
    """How one image layer differs from another, for the slice in view and along the stack."""

    def __init__(self, napari_viewer: Viewer) -> None:
        session = session_of(napari_viewer)
        layers = session.viewer.layers
        binding = Binding(Editor(layers, in_locale(AS_IN_SCRIPTS)))
        self._before = image_field(binding, layers, "before", "The original.")
        self._after = LayerChoice(
            layers, (Image,), name="after", label="After", tooltip="The changed image."
        )
        self._options = OptionFields(binding, layers)
        self._ssim = CheckBox(name="ssim", text="SSIM")
        self._metric = ComboBox(
            name="metric",
            tooltip="The figure to plot.",
            choices=[(FIGURES[name].label, name) for name in ALONG],
        )
        self._axis = OptionalChoice(None, name="axis", tooltip="The axis to plot along.")
        options = [*self._options.values, *self._options.pixels, *self._options.curve]
        plotted = [self._ssim, self._metric, self._axis]
        super().__init__(session, binding, [self._before, self._after, *options, *plotted])

        self._slice_runner = self._runner(self._failed)
        self._stack_runner = self._runner(self._failed)
        self._slice: SliceFigures | None = None
        self._stack: StackFigures | None = None
        self._view: View | None = None
        self._slice_key: Hashable = None
        self._stack_key: Hashable = None
        #: The layers and options for which the user asked to read every slice.
        self._asked: Hashable = None
        self._figures = FigureGrid(self._ssim.native)
        self._histograms = HistogramPlot()
        self._along = StackPlot(row(self._metric.native, self._axis.native), self._go_to)
        self._whole = button("Measure the whole stack", "Read every slice.", self.run)
        self._export = TableButtons(lambda: self.table, "metrics.csv")
        self._call = CallButton(layers, lambda: self._after.value, "the After layer")
        self._tabs = tabs = QTabWidget()
        tabs.addTab(self._figures, "Figures")
        tabs.addTab(self._histograms, "Histograms")
        tabs.addTab(self._along, "Along stack")
        tabs.addTab(form(options), "Options")
        binding.bind(self._after, lambda: self._after.value, lambda _: self._take_options())
        self._metric.changed.connect(self._want_ssim)
        for field in plotted:
            field.changed.connect(self._on_change)
        self._assemble(
            [form([self._before, self._after]), self._whole, tabs],
            row(self._export.copy, self._export.save, self._call.button),
            least_height=212,
        )
        self._clear()
        images = self._after.candidates()
        self._choose(next(filter(record_of, images), images[0] if images else None))

    def run(self) -> None:
        """Measure every slice, even if that means reading a lazy layer. See `wait`."""
        try:
            before, after = self._pair()
            self._asked = before.stamp, after.stamp
            self._stack_key = None
        except ValueError as error:
            self._complain(str(error))
        self._on_change()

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
        table = table.assign(before=self._before.value.name, after=self._after.value.name)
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
        self._before.value = input_of(after, "layer", alike) or next(iter(alike), after)
        self._after.value = after
        self._take_options()

    def _record(self) -> Record | None:
        """Return the record of the After layer, if that was made from the Before layer."""
        before = self._before.value
        after = self._after.value
        return record_of(after) if after and before and input_of(after, "layer", [before]) else None

    def _take_options(self) -> None:
        if (record := self._record()) is None:
            return
        after = self._after.value
        mask = input_of(after, "mask", self._options.mask.candidates())
        recorded = from_record(record, after.ndim, after.rgb)
        # Only the options that say which pixels were counted matter here.
        settings = replace(recorded, method="auto", tuned=(), scope="slice", output="same")
        if after.rgb:
            settings = replace(settings, colour=recorded.colour or recorded.default_colour)
        self._editor.edit(lambda _: LayerState(in_locale(settings), mask))
        self._notice.hide()
        if mask is None and record["options"]["mask"]:
            self._point_out(NO_MASK)

    def _layers_changed(self, event: Event) -> None:
        super()._layers_changed(event)
        if self._is_alive and event.type == "inserted" and event.value in self._after.candidates():
            is_unpaired = self._before.value is self._after.value
            if is_unpaired or record_of(event.value):
                self._choose(event.value)

    def _want_ssim(self) -> None:
        if self._metric.value == "ssim":
            self._ssim.value = True

    # Measuring

    def _update_controls(self) -> None:
        self._options.sync()
        self._call.sync()
        is_stack = self._editor.layer is not None and self._editor.layer.ndim > 2
        self._figures.show_stack(is_stack)
        self._tabs.setTabVisible(self._tabs.indexOf(self._along), is_stack)
        self._histograms.set_theme(self._viewer.theme)
        self._along.set_theme(self._viewer.theme)

    def _pair(self) -> tuple[AdjustedLayer, Snapshot]:
        """Return the Before layer with its options, and the After layer; or raise an error."""
        if (before := self._editor.layer) is None:
            raise ValueError(NO_IMAGE)
        if self._after.value in (None, before):
            raise ValueError(ONE_LAYER)
        adjuster = self._session.adjuster
        return adjuster.one(before, self._editor.current), adjuster.snapshot(self._after.value)

    def _update_views(self) -> None:
        before, after = self._pair()
        check_pair(before.image, after)
        view = self._session.adjuster.view(before)
        self._view = replace(view, ndisplay=2)
        self._measure_slice(before, after, view)
        self._measure_stack(before, after)
        self._plot_along()

    def _measure_slice(self, before: AdjustedLayer, after: Snapshot, view: View) -> None:
        ssim = self._ssim.value
        if (key := (before.stamp, after.stamp, ssim, self._view)) == self._slice_key:
            return
        self._slice_key = key
        if view.inside:
            work = partial(measure_slice, before, after, view, ssim, self._record())
            self._slice_runner.submit(work, self._show_slice, topic=(before.stamp, after.stamp))
        else:
            self._slice_runner.cancel()
            self._show_slice(None)
            self._say("No slice of these layers is in view.")

    def _measure_stack(self, before: AdjustedLayer, after: Snapshot) -> None:
        ssim = self._ssim.value
        if (key := (before.stamp, after.stamp, ssim)) == self._stack_key:
            return
        self._stack_key = key
        self._stack_runner.cancel()
        self._stack = None
        is_asked = self._asked == (before.stamp, after.stamp)
        if is_asked or (before.image.is_in_memory and after.is_in_memory):
            work = partial(measure_stack, before, after, ssim)
            self._stack_runner.submit(work, self._stack_done, topic=key)
        self._show_stack()

    def _failed(self, text: str) -> None:
        keys = self._slice_key, self._stack_key
        self._clear()
        self._slice_key, self._stack_key = keys  # Or the same work would start again.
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
            self._on_change()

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
        found = self._stack
        view = self._view
        axis = self._axis.value
        metric = self._metric.value
        if found is None or view is None or metric not in found.table:
            self._along.show_lines((), hint="Not measured.")
        elif axis is None:
            self._along.show_lines((), hint="Only one slice.")
        else:
            columns = metric, "mean_before", "mean_after"
            lines = tuple(found.along(axis, name, view) for name in columns)
            self._along.show_lines(lines, view.point[axis])

    def _go_to(self, index: float) -> None:
        if self._editor.layer is None or self._view is None or self._stack is None:
            return
        image = self._session.adjuster.snapshot(self._editor.layer)
        axis = self._axis.value
        dims = self._viewer.dims
        point = list(self._view.point)
        point[axis] = min(max(round(index), 0), image.shape()[axis] - 1)
        world = (image.to_world @ [*point, 1.0])[:-1] * unit_factors(
            image.state["units"], world_units(dims)
        )
        dims.set_point(dims.ndim - image.ndim + axis, world[axis])
