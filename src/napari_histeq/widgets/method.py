"""The widget of each method. This module's `__getattr__` makes its class, by the method's name."""

import functools
from dataclasses import replace
from typing import ClassVar

from magicgui.widgets import CheckBox, ComboBox
from napari import Viewer
from napari.layers import Image

from ..layers.call import LayerCall
from ..layers.preview import Previewer
from ..layers.previewed import Preview
from ..layers.view import View
from ..methods.spec import Method
from ..methods.table import METHODS
from .dock import unwrap
from .form import fold, form, paragraph, row, tip
from .inputs import Inputs
from .parameters import Parameters
from .previewing import PreviewLayer, look_of
from .tuning import TuningDock, as_float, float_output_field


class MethodDock(TuningDock):
    """Choose a layer, see the curve and a preview, and apply."""

    _method: ClassVar[Method]

    def __init__(self, napari_viewer: Viewer) -> None:
        viewer, method = unwrap(napari_viewer), self._method
        inputs, self._parameters = Inputs(viewer), Parameters(method, viewer.layers)
        self._float_output = float_output_field()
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
        self._all_selected = CheckBox(
            name="all_selected",
            text="One curve for all selected layers",
            tooltip="Fit one curve to the whole image, and give it to every image layer that is "
            "selected in the layer list too, so that they stay comparable.",
            enabled=not method.is_local,
        )
        main = [inputs.image, *self._parameters.fields.values(), self._scope, *inputs.common]
        rare = [*inputs.rare, self._float_output, self._all_selected]
        super().__init__(viewer, inputs, [*main, *rare])

        self._preview_layer = PreviewLayer(viewer)
        for name in method.parameters.keys() - {"reference"}:
            self._parameters.fields[name].changed.connect(self._hurry)
        summary = paragraph(method.summary)
        summary.setToolTip(tip(method.citation))
        self._assemble(
            [summary, form(main), fold("More options", form(rare)), self._plot],
            row(self._previewing.native, self._call.button, self._apply_button.native),
        )

    def _apply(self) -> None:
        layer, selected = self._inputs.image.value, self._viewer.layers.selection
        images = [each for each in self._inputs.image.candidates() if isinstance(each, Image)]
        others = [each for each in reversed(images) if each in selected and each is not layer]
        call = self._layer_call()[0]
        self._previewing.value = False
        self._preview_layer.remove()
        self._applier.start(call, layer, others if self._all_selected.value else [])

    def _layer_call(self) -> tuple[LayerCall, View]:
        layer_options, view = self._inputs.read(
            "layer" if self._all_selected.value else self._scope.value
        )
        if self._float_output.value:
            layer_options = as_float(layer_options)
        return LayerCall(layer_options, self._method.name, self._parameters.read()), view

    def _sync(self) -> None:
        super()._sync()
        self._parameters.sync()
        self._scope.enabled = not self._all_selected.value

    def _refresh(self) -> None:
        if self._preview_layer.was_removed or self._inputs.image.value is None:
            self._previewing.value = False
        previewing = self._previewing.value
        if not previewing:
            self._preview_layer.remove()
        call, view = self._layer_call()
        self._point_out(call.caveat)
        layer_options, bench = call.options, self._bench
        view = view if previewing else replace(view, shown=2)
        wanted = (call.key, previewing and look_of(layer_options.image)), view
        if self._is_shown(*wanted):
            return
        if self._shown is None or previewing:
            self._say("")
        self._shown = wanted

        def done(preview: Preview) -> None:
            if self._previewing.value and not self._preview_layer.was_removed:
                self._preview_layer.show(layer_options.image, preview)
            # The plots come second: beside napari's Python, they would only delay the picture.
            self._plot_later(lambda: preview.previewer, view, layer_options)

        # Pixels in storage are only read when the user asks.
        if not (view.inside and (previewing or call.is_at_hand)):
            self._looking.cancel()
            hint = "Tick Preview to see the curve." if view.inside else "No slice is in view."
            self._plot_nothing(hint)
        elif previewing:
            self._looking.submit(self._preview_layer.work(bench, call, view), done, layer_options)
        else:
            self._plot_later(lambda: Previewer(bench, call), view, layer_options)

    def _clear(self) -> None:
        super()._clear()
        self._preview_layer.remove()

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
