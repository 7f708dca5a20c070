"""The widget of each method. This module's `__getattr__` makes its class, by the method's name."""

import functools
from collections.abc import Hashable
from dataclasses import replace
from typing import ClassVar

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, PushButton
from napari import Viewer
from napari.layers import Image, Layer

from ..layers.call import LayerCall
from ..layers.preview import Plotted, Previewer
from ..layers.previewed import Preview
from ..layers.record import record_of
from ..layers.view import View
from ..methods.spec import Method
from ..methods.table import METHODS
from .applying import Applier
from .boxes import NumberBox
from .dock import Dock, unwrap
from .export import CallButton
from .fields import LayerChoice, parameter_field, value_of
from .form import Field, fold, form, paragraph, row, show_field, tip
from .inputs import NO_IMAGE, Inputs
from .plots import HistogramPlot
from .previewing import PreviewLayer, look_of
from .runner import explain

OWN_SLICE = "slice"
UNCHANGED = (
    "This slice stays as it is: it has fewer than two grey values to count. "
    "Check Grey range, Leave alone, Mask and Histogram."
)
#: The longest that the GUI thread waits for a preview.
FRAME_SECONDS = 0.06


def _parameter_fields(method: Method, viewer: Viewer) -> list[Field]:
    if not method.takes_reference:
        return [parameter_field(name, each) for name, each in method.parameters.items()]
    reference = LayerChoice(
        viewer.layers,
        (Image,),
        others=[("(a slice of the image)", OWN_SLICE)],
        name="reference",
        label="Reference",
        tooltip=method.parameters["reference"].doc,
    )
    index = NumberBox(
        whole=True,
        name="reference_slice",
        label="Its index",
        tooltip="The position along the first axis that has a histogram for each.",
        min=0,
        max=2**31 - 1,
        step=1,
    )
    return [reference, index]


class MethodDock(Dock):
    """Choose a layer, see the curve and a preview, and apply."""

    _method: ClassVar[Method]

    def __init__(self, napari_viewer: Viewer) -> None:
        viewer, method = unwrap(napari_viewer), self._method
        self._inputs = inputs = Inputs(viewer)
        self._parameters = {field.name: field for field in _parameter_fields(method, viewer)}
        self._scope = ComboBox(
            name="scope",
            label="Histogram",
            tooltip="The pixels that share one curve. A slice is the two axes on screen. "
            "Sharing a curve keeps slices comparable, and stops flicker.",
            choices=[
                ("One per slice", "slice"),
                ("One per volume", "volume"),
                ("One for the whole layer", "layer"),
            ],
        )
        self._float_output = CheckBox(
            name="float_output",
            text="Float output",
            tooltip="Give the unrounded result, in the same units, so that no levels merge.",
        )
        self._all_selected = CheckBox(
            name="all_selected",
            text="One curve for all selected layers",
            tooltip="Fit one curve to the whole image, and give it to every image layer that is "
            "selected in the layer list too, so that they stay comparable.",
            enabled=not method.is_local,
        )
        self._previewing = CheckBox(
            name="preview", text="Preview", tooltip=tip("Show the result on the slice in view.")
        )
        self._apply_button = PushButton(
            name="call_button",
            text="Apply",
            tooltip=tip("Add the result as a new layer."),
            gui_only=True,
        )
        main = [inputs.image, *self._parameters.values(), self._scope, *inputs.common]
        rare = [*inputs.rare, self._float_output, self._all_selected]
        super().__init__(viewer, [*main, *rare, self._previewing, self._apply_button])

        self._applier = Applier(viewer, self._runner(self._complain, at_once=True))
        self._looking = self._runner(self._look_failed)
        self._preview_layer, self._plot = PreviewLayer(viewer), HistogramPlot()
        self._shown: tuple[Hashable, View] | None = None
        self._call = CallButton(
            viewer.layers, self._result_layer, "the selected result, or else the newest"
        )
        self._apply_button.clicked.connect(self.run)
        for name in method.parameters.keys() - {"reference"}:
            self._parameters[name].changed.connect(self._hurry)
        summary = paragraph(method.summary)
        summary.setToolTip(tip(method.citation))
        self._assemble(
            [summary, form(main), fold("More options", form(rare)), self._plot],
            row(self._previewing.native, self._call.button, self._apply_button.native),
        )

    def run(self) -> None:
        """Do what Apply does: start the work, and add the layer when it is done. See `wait`."""
        if self._applier.busy:
            return
        layer, selected = self._inputs.image.value, self._viewer.layers.selection
        others = [
            other
            for other in reversed(self._inputs.image.candidates())
            if isinstance(other, Image)
            and self._all_selected.value
            and other in selected
            and other is not layer
        ]
        try:
            call = self._layer_call()[0]
            self._previewing.value = False
            self._preview_layer.remove()
            self._applier.start(call, layer, others)
            if self._status.text() != UNCHANGED:
                self._say("")
        except Exception as error:
            self._complain(explain(error))
        self._sync()

    def _result_layer(self) -> Layer | None:
        layers = self._viewer.layers
        return next(filter(record_of, [layers.selection.active, *reversed(layers)]), None)

    def _layer_call(self) -> tuple[LayerCall, View]:
        layer_options, view = self._inputs.read(
            "layer" if self._all_selected.value else self._scope.value
        )
        if self._float_output.value:
            wide = np.result_type(layer_options.image.levels[0].dtype, np.float32)
            layer_options = replace(layer_options, dtype=wide.name)
        parameters = {name: value_of(self._parameters[name]) for name in self._method.parameters}
        if isinstance(reference := self._parameters.get("reference"), LayerChoice):
            index = self._parameters["reference_slice"]
            parameters["reference"] = reference.snapshot() or value_of(index)
        return LayerCall(layer_options, self._method.name, parameters), view

    def _sync(self) -> None:
        self._inputs.sync()
        self._call.sync()
        self._plot.set_theme(self._viewer.theme)
        has_image, fields = self._inputs.image.value is not None, self._parameters
        if self._applier.drop_if_orphaned():
            self._say("Cancelled: the layer was removed.")
        self._apply_button.enabled = has_image and not self._applier.busy
        self._previewing.enabled = has_image
        self._scope.enabled = not self._all_selected.value
        if "depth" in fields:
            show_field(fields["tolerance"], fields["depth"].value == "auto")
        if "reference" in fields:
            show_field(fields["reference_slice"], fields["reference"].value == OWN_SLICE)
        if not has_image or self._status.text() == NO_IMAGE:
            self._say("" if has_image else NO_IMAGE)

    def _refresh(self) -> None:
        if self._preview_layer.was_removed or self._inputs.image.value is None:
            self._previewing.value = False
        previewing = self._previewing.value
        if not previewing:
            self._preview_layer.remove()
        call, view = self._layer_call()
        layer_options, bench = call.options, self._bench
        view = view if previewing else replace(view, shown=2)
        wanted = (call.key, previewing and look_of(layer_options.image)), view
        # While a movie plays, finish this frame and go on to the latest, or none would ever show.
        if self._shown and (
            wanted[0] == self._shown[0] if self._looking.busy else wanted == self._shown
        ):
            return
        # Pixels in storage are only read when the user asks.
        involved = [layer_options.image, layer_options.mask, call.parameters.get("reference")]
        may_read = previewing or all(getattr(each, "is_at_hand", True) for each in involved)
        if self._shown is None or previewing:
            self._say("")
        self._shown = wanted
        if not (may_read and view.inside):
            self._looking.cancel()
            hint = "Tick Preview to see the curve." if view.inside else "No slice is in view."
            self._plot.show_plots([], hint)
            if self._status.text() == UNCHANGED:
                self._say("")
            return

        def plot(previewer: Previewer) -> tuple[list[Plotted], bool]:
            return previewer.plots(view), previewer.changes_slice(view)

        def done(preview: Preview) -> None:
            if self._previewing.value and not self._preview_layer.was_removed:
                self._preview_layer.show(layer_options.image, preview)
            # The plots come second: beside napari's Python, they would only delay the picture.
            self._looking.submit(
                lambda: plot(preview.previewer), self._plotted, topic=layer_options
            )

        if previewing:
            self._looking.submit(
                self._preview_layer.work(bench, call, view), done, topic=layer_options
            )
        else:
            self._looking.submit(
                lambda: plot(Previewer(bench, call)), self._plotted, topic=layer_options
            )

    def _plotted(self, found: tuple[list[Plotted], bool]) -> None:
        plots, changes = found
        self._plot.show_plots(plots)
        if self._status.text() in ("", UNCHANGED):
            self._say("" if changes else UNCHANGED)
        self._follow()

    def _hurry(self) -> None:
        """Show a quick preview before Qt repaints, so that one frame has it and the new value."""
        if self._previewing.value and not self._looking.busy:
            self._refresh_now()
            self._looking.finish(FRAME_SECONDS)

    def _look_failed(self, text: str) -> None:
        self._clear()
        self._say(text)

    def _clear(self) -> None:
        self._looking.cancel()
        self._preview_layer.remove()
        self._plot.show_plots([])
        self._shown = None

    def _stop(self) -> None:
        if self._previewing.value:
            self._previewing.value = False
            self._preview_layer.remove()
        super()._stop()


@functools.cache
def __getattr__(name: str) -> type[MethodDock]:
    if name not in METHODS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    method = METHODS[name]
    return type(name, (MethodDock,), {"_method": method, "__doc__": method.summary})
