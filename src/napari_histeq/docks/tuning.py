"""What the docks that tune one method share: the plot, Copy call, and quick previews."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from magicgui.widgets import CheckBox, Widget
from napari.layers import Layer

from ..viewer.layers.layer_record import record_of
from ..viewer.layers.snapshot import AdjustedLayer
from ..viewer.layers.view import View
from ..viewer.notes import caveat
from ..viewer.preview.channel_plots import SlicePlot, slice_plot
from ..viewer.session import NO_IMAGE, Session
from .applying_dock import ApplyingDock
from .buttons import CallButton
from .fields.binding import Binding
from .form import paragraph, show_text, tint_of, tip
from .views.plots import HistogramPlot

UNCHANGED = (
    "This slice stays as it is: it has fewer than two grey values to count. "
    "Check Grey range, Leave alone and Mask, or let more slices share a curve."
)
#: The longest that the GUI thread waits for a preview.
FRAME_SECONDS = 0.06


class TuningDock(ApplyingDock):
    """Shows what its controls would give, and applies it."""

    def __init__(self, session: Session, binding: Binding, fields: Sequence[Widget]) -> None:
        self._preview_box = CheckBox(
            name="preview", text="Preview", tooltip=tip("Show the result while this dock is open.")
        )
        super().__init__(session, binding, [*fields, self._preview_box])
        self._plot = HistogramPlot()
        self._plotting = self._runner(self._plot_failed)
        #: The request and the view that the plot is for.
        self._plotted: tuple[object, View] | None = None
        self._caveat = paragraph()
        self._caveat.hide()
        self._call = CallButton(
            session.viewer.layers, self._result_layer, "the selected result, or else the newest"
        )

    def _previewed(self) -> AdjustedLayer:
        """Return the layer that the controls show, under their settings, or raise an error."""
        raise NotImplementedError

    def _may_read_storage(self) -> bool:
        return bool(self._preview_box.value)

    def _clipping_level(self, adjusted: AdjustedLayer, view: View) -> int | None:
        """Return the level to look for clipped pixels on, if the dock tells of them."""
        return None

    def _result_layer(self) -> Layer | None:
        layers = self._viewer.layers
        chosen = [layer for layer in reversed(layers) if layer in layers.selection]
        return next(filter(record_of, [*chosen, *reversed(layers)]), None)

    def _edited(self) -> None:
        """Show a quick preview before Qt repaints, so that one frame has it and the new value."""
        super()._edited()
        display = self._session.displays.get(self._editor.layer) if self._editor.layer else None
        if self._is_open and display and display.shown and not self._is_preview_running():
            self._session.finish(FRAME_SECONDS)

    def _is_preview_running(self) -> bool:
        return any(runner.busy for runner in self._session.display_runners)

    def _update_controls(self) -> None:
        super()._update_controls()
        self._call.sync()
        self._plot.set_theme(self._viewer.theme)
        has_image = self._editor.layer is not None
        self._preview_box.enabled = has_image
        if not has_image:
            self._say(NO_IMAGE)
        elif self._status.text() == NO_IMAGE:
            self._say("")

    def _update_views(self) -> None:
        if (layer := self._editor.layer) is None:
            raise ValueError(NO_IMAGE)
        adjusted = self._previewed()
        show_text(self._caveat, caveat(adjusted))
        # The plot waits for the preview, or it would compete with napari for the GIL.
        if self._is_preview_running():
            return
        if error := self._session.display_of(layer).error:
            raise ValueError(error)
        view = replace(self._session.adjuster.view(adjusted), ndisplay=2)
        may_read = adjusted.is_in_memory or self._may_read_storage()
        level = self._clipping_level(adjusted, view)
        key = adjusted.stamp, may_read, level, tint_of(layer)
        # While a movie plays, finish this frame and go on to the latest, or none would ever show.
        if self._plotted and key == self._plotted[0]:
            if self._plotting.busy or view == self._plotted[1]:
                return
        else:
            self._say("")
        self._plotted = key, view
        if not (view.inside and may_read):
            self._plotting.cancel()
            hint = "Tick Preview to see the curve." if view.inside else "No slice is in view."
            self._draw(None, hint)
            self._say_if_unchanged(False)
            return
        adjusted = self._session.display_of(layer).reuse(adjusted)
        work = partial(slice_plot, adjusted, view, level)
        self._plotting.submit(work, self._plot_done, adjusted.counts_key)

    def _draw(self, found: SlicePlot | None, hint: str = "") -> None:
        layer = self._editor.layer
        if found is None or layer is None:
            self._plot.show_plots([], hint)
        else:
            self._plot.show_plots(found.channels, shown=found.shown, tint=tint_of(layer))

    def _say_if_unchanged(self, is_unchanged: bool) -> None:
        if self._status.text() in ("", UNCHANGED):
            self._say(UNCHANGED if is_unchanged else "")

    def _plot_done(self, found: SlicePlot) -> None:
        self._draw(found)
        self._say_if_unchanged(not found.is_changed)
        self._session.request_update()

    def _plot_failed(self, text: str) -> None:
        self._draw(None)
        self._say(text)

    def _clear(self) -> None:
        self._plotting.cancel()
        self._draw(None)
        self._caveat.hide()
        self._plotted = None
