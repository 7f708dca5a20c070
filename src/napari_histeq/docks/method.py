"""The widget of each method. This module's `__getattr__` makes its class, by the method's name."""

import functools
from dataclasses import replace
from typing import ClassVar

from magicgui.widgets import CheckBox, ComboBox
from napari import Viewer
from napari.layers import Image

from ..adjustment.settings import AS_IN_SCRIPTS
from ..methods.spec import Method
from ..methods.table import METHODS
from ..viewer.adjuster import as_previewed
from ..viewer.editing.display_plan import Trial
from ..viewer.editing.editor import Editor
from ..viewer.editing.state import LayerState
from ..viewer.layers.snapshot import AdjustedLayer
from ..viewer.session import NO_IMAGE
from .environment import in_locale, session_of
from .fields.binding import Binding, image_field
from .fields.option_fields import OptionFields
from .fields.parameters import ParameterFields
from .form import column, fold, form, paragraph, row, show_field, tip
from .tuning import TuningDock


class MethodDock(TuningDock):
    """Choose a layer, see the curve and a preview, and apply."""

    _method: ClassVar[Method]

    def __init__(self, napari_viewer: Viewer) -> None:
        session = session_of(napari_viewer)
        layers = session.viewer.layers
        method = self._method
        binding = Binding(Editor(layers, in_locale(replace(AS_IN_SCRIPTS, method=method.name))))
        self._image = image_field(binding, layers)
        self._parameters = ParameterFields(method, binding, layers)
        self._options = options = OptionFields(binding, layers)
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
        main = [self._image, *self._parameters.fields.values(), self._scope, *options.values]
        rare = [*options.pixels, *options.curve, options.output, self._all_selected]
        super().__init__(session, binding, [*main, *rare, options.float_output])

        binding.bind_setting(self._scope)
        binding.bind(self._preview_box, self._owns_trial, self._set_preview)
        self._all_selected.changed.connect(self._edited)
        summary = paragraph(method.summary)
        summary.setToolTip(tip(method.citation))
        actions = row(self._preview_box.native, self._call.button, self._apply_button.native)
        self._assemble(
            [summary, form(main), fold("More options", form(rare)), self._plot],
            column(self._caveat, actions),
        )

    def _take_over(self, layer: Image, state: LayerState) -> None:
        """Start previewing a layer with the options of another dock."""
        self._image.value = layer
        settings = replace(state.settings, method=self._method.name)
        self._editor.edit(lambda _: replace(state, settings=settings))
        self._preview_box.value = True

    def _chosen(self) -> tuple[Image, LayerState]:
        if (layer := self._editor.layer) is None:
            raise ValueError(NO_IMAGE)
        state = self._editor.current
        if self._all_selected.value:
            state = replace(state, settings=replace(state.settings, scope="layer"))
        return layer, state

    def _set_preview(self, is_on: bool) -> None:
        if is_on and self._is_open and self._editor.layer is not None:
            self._session.start_trial(Trial(*self._chosen(), self._editor))
        elif self._owns_trial():
            self._session.end_trial()

    def _previewed(self) -> AdjustedLayer:
        layer, state = self._chosen()
        return self._session.adjuster.together(as_previewed({layer: state}))[layer]

    def _apply(self) -> None:
        layer, state = self._chosen()
        others = []
        if self._all_selected.value:
            selection = self._viewer.layers.selection
            images = [each for each in self._image.candidates() if isinstance(each, Image)]
            others = [each for each in reversed(images) if each in selection and each is not layer]
        self._applier.apply_on_top(layer, state, others)

    def _update_controls(self) -> None:
        super()._update_controls()
        self._options.sync()
        self._parameters.sync()
        show_field(self._scope, self._editor.layer is not None and self._editor.layer.ndim > 2)
        self._scope.enabled = not self._all_selected.value
        self._set_preview(self._owns_trial())


@functools.cache
def __getattr__(name: str) -> type[MethodDock]:
    if name not in METHODS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    method = METHODS[name]
    return type(name, (MethodDock,), {"_method": method, "__doc__": method.summary})
