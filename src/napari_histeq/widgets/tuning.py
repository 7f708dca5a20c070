"""What the docks that tune one method share: the preview, the plot, and Apply."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import numpy as np
from magicgui.widgets import CheckBox, PushButton, Widget
from napari import Viewer
from napari.layers import Layer

from ..layers.call import LayerOptions
from ..layers.preview import Plotted, Previewer
from ..layers.record import record_of
from ..layers.view import View
from .applying import Applier
from .dock import Dock
from .export import CallButton
from .form import tip
from .inputs import NO_IMAGE, Inputs
from .plots import HistogramPlot
from .runner import explain

UNCHANGED = (
    "This slice stays as it is: it has fewer than two grey values to count. "
    "Check Grey range, Leave alone and Mask, or let more slices share a curve."
)
#: The longest that the GUI thread waits for a preview.
FRAME_SECONDS = 0.06


def float_output_field() -> CheckBox:
    """Return the control that asks for an unrounded result."""
    return CheckBox(
        name="float_output",
        text="Float output",
        tooltip="Give the unrounded result, in the same units, so that no levels merge.",
    )


def as_float(layer_options: LayerOptions) -> LayerOptions:
    """Return options for an unrounded result."""
    wide = np.result_type(layer_options.image.levels[0].dtype, np.float32)
    return replace(layer_options, dtype=wide.name)


class TuningDock(Dock):
    """Shows what its controls would give, and applies it."""

    def __init__(self, viewer: Viewer, inputs: Inputs, fields: Sequence[Widget]) -> None:
        self._inputs = inputs
        self._previewing = CheckBox(
            name="preview", text="Preview", tooltip=tip("Show the result on the slice in view.")
        )
        self._apply_button = PushButton(
            name="call_button",
            text="Apply",
            tooltip=tip("Add the result as a new layer."),
            gui_only=True,
        )
        super().__init__(viewer, [*fields, self._previewing, self._apply_button])
        applying = self._runner(self._complain, at_once=True)
        self._applier = Applier(viewer, applying, self._point_out)
        self._looking, self._plot = self._runner(self._look_failed), HistogramPlot()
        self._shown: tuple[Hashable, Hashable] | None = None
        self._call = CallButton(
            viewer.layers, self._result_layer, "the selected result, or else the newest"
        )
        self._apply_button.clicked.connect(self.run)

    def run(self) -> None:
        """Do what Apply does: start the work, and add the layers when it is done. See `wait`."""
        if self._applier.busy:
            return
        try:
            self._apply()
            if self._status.text() != UNCHANGED:
                self._say("")
        except Exception as error:
            self._complain(explain(error))
        self._sync()

    def _apply(self) -> None:
        """Start the applier, or raise an error that says why not."""

    def _result_layer(self) -> Layer | None:
        layers = self._viewer.layers
        chosen = [layer for layer in reversed(layers) if layer in layers.selection]
        return next(filter(record_of, [*chosen, *reversed(layers)]), None)

    def _sync(self) -> None:
        self._inputs.sync()
        self._call.sync()
        self._plot.set_theme(self._viewer.theme)
        has_image = self._inputs.image.value is not None
        if self._applier.drop_if_orphaned():
            self._say("Cancelled: the layer was removed.")
        self._apply_button.enabled = has_image and not self._applier.busy
        self._previewing.enabled = has_image
        if not has_image or self._status.text() == NO_IMAGE:
            self._say("" if has_image else NO_IMAGE)

    def _is_shown(self, calls: Hashable, views: Hashable) -> bool:
        """Tell whether some calls are on show for some views, or no newer work should start."""
        # While a movie plays, finish this frame and go on to the latest, or none would ever show.
        if self._shown and self._looking.busy:
            return calls == self._shown[0]
        return (calls, views) == self._shown

    def _plot_nothing(self, hint: str) -> None:
        self._plot.show_plots([], hint)
        if self._status.text() == UNCHANGED:
            self._say("")

    def _plot_later(self, previewer: Callable[[], Previewer], view: View, topic: Hashable) -> None:
        def plot() -> tuple[list[Plotted], bool]:
            found = previewer()
            return found.plots(view), found.changes_slice(view)

        self._looking.submit(plot, self._plotted, topic)

    def _plotted(self, found: tuple[list[Plotted], bool]) -> None:
        plots, changes = found
        self._plot.show_plots(plots)
        if self._status.text() in ("", UNCHANGED):
            self._say("" if changes else UNCHANGED)
        self._follow()

    def _hurry(self) -> None:
        """Show a quick preview before Qt repaints, so that one frame has it and the new value."""
        if self._previewing.value and self._shown and not self._looking.busy:
            self._refresh_now()
            self._looking.finish(FRAME_SECONDS)

    def _look_failed(self, text: str) -> None:
        self._clear()
        self._say(text)

    def _clear(self) -> None:
        self._looking.cancel()
        self._plot.show_plots([])
        self._shown = None
