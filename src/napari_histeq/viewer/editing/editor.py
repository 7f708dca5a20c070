"""The settings that one dock keeps for each layer, and what its controls do to them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from napari.components import LayerList
from napari.layers import Image
from psygnal import Signal

from ...adjustment.settings import Channel, Settings
from .state import LayerState

Change = Callable[[LayerState], LayerState]

#: The fields of `LayerState` that name another layer.
LAYER_FIELDS = ("mask", "reference")


class Editor:
    """Controls show `current`, and edit the layers in `targets`."""

    changed = Signal()

    def __init__(self, layers: LayerList, defaults: Settings) -> None:
        self._layers = layers
        self.defaults = defaults
        #: A layer with no settings yet starts on the method and parameters of these.
        self.last = defaults
        self.states: dict[Image, LayerState] = {}
        #: The controls show the settings of the first.
        self.selected: list[Image] = []
        #: What was set while there was no layer. The first layer to come gets it.
        self._blank: LayerState | None = None
        layers.events.removed.connect(self._forget_removed)
        layers.events.changed.connect(self._forget_removed)

    def _first_state(self, layer: Image | None) -> LayerState:
        return self._blank or LayerState(self.defaults.with_method_of(self.last))

    def state_of(self, layer: Image) -> LayerState:
        """Return what the controls would show for a layer."""
        return self.states.get(layer) or self._first_state(layer)

    @property
    def layer(self) -> Image | None:
        return self.selected[0] if self.selected else None

    @property
    def current(self) -> LayerState:
        return self._first_state(None) if self.layer is None else self.state_of(self.layer)

    @property
    def targets(self) -> list[Image]:
        return self.selected

    def select(self, layers: Sequence[Image]) -> None:
        if list(layers) != self.selected:
            self.selected = list(layers)
            if self._blank:
                self.ensure_states()
            self.changed.emit()

    def ensure_states(self) -> None:
        """Give the selected layers settings of their own, if they have none yet."""
        for layer in self.selected:
            self.states[layer] = self.state_of(layer)
        if self.selected:
            self._blank = None

    def copy_settings_to(self, layer: Image) -> None:
        """Give a layer what the controls show, so that they will stay when it is selected."""
        shown = self.current
        own = self.state_of(layer)
        settings = replace(shown.settings, is_additive=own.settings.is_additive)
        if shown.curve is None:
            settings = replace(settings, display_gain=own.settings.display_gain)
        if self.layer is not None and self.layer.data.shape != layer.data.shape:
            settings = replace(settings, channel_axis=own.settings.channel_axis)
        self.states[layer] = replace(shown, settings=settings, group=None, hold=own.hold)

    def edit(self, change: Change, layers: Sequence[Image] | None = None) -> None:
        """Change the settings of the targets, or of some layers."""
        self.ensure_states()
        if self.layer is None:
            self._blank = change(self.current)
        for layer in self.targets if layers is None else layers:
            self.states[layer] = change(self.state_of(layer))
        self.last = self.current.settings
        self.changed.emit()

    def edit_settings(
        self, change: Callable[[Settings], Settings], layers: Sequence[Image] | None = None
    ) -> None:
        """Do `edit` for the plain settings. That ends the use of a loaded curve."""
        self.edit(lambda state: replace(state, settings=change(state.settings), curve=None), layers)

    def set_value(self, name: str, value: Any) -> None:
        """Do what the control of a name does."""
        if name in LAYER_FIELDS:
            self.edit(lambda state: replace(state, curve=None, **{name: value}))
            return
        layers = self.targets
        if name == "channel_axis":
            layers = [each for each in layers if each.data.shape == self.selected[0].data.shape]
        self.edit_settings(lambda settings: settings.with_value(name, value), layers)

    def set_parameter(self, method: str, name: str, value: Any) -> None:
        self.edit_settings(lambda settings: settings.with_parameters(method, {name: value}))

    def set_window(
        self, layer: Image, low: float, high: float, channel: Channel | None = None
    ) -> None:
        """Make the contrast limits that the user gave a layer its grey range."""
        state = self.state_of(layer)
        self.states[layer] = replace(
            state,
            settings=state.settings.with_exact_window(low, high).only_for(channel, state.settings),
        )
        self.changed.emit()

    def _without_removed(self, state: LayerState) -> LayerState:
        mask = state.mask if state.mask in self._layers else None
        reference = state.reference if state.reference in self._layers else None
        return replace(state, mask=mask, reference=reference)

    def _pruned(self, states: dict[Image, LayerState]) -> dict[Image, LayerState]:
        """Return some settings without any layer that has left the viewer."""
        present = [layer for layer in states if layer in self._layers]
        return {layer: self._without_removed(states[layer]) for layer in present}

    def _forget_removed(self) -> None:
        self.states = self._pruned(self.states)
        self._blank = self._blank and self._without_removed(self._blank)
        self.select([layer for layer in self.selected if layer in self._layers])
        self.changed.emit()
