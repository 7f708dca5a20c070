"""Drop-down lists whose choices come and go, such as the viewer's layers."""

import itertools
from collections.abc import Sequence
from typing import Any

from magicgui.widgets import ComboBox
from napari.components import LayerList
from napari.layers import Layer
from psygnal import Signal
from qtpy.QtCore import Qt

from ...viewer.layers.attached import unwrap
from ...viewer.layers.family import is_preview, source_of
from ...viewer.layers.layer_record import record_of
from ..form import tip

#: About as many characters as a list in a dock shows.
LONGEST_NAME = 28


def shortened(name: str, longest: int = LONGEST_NAME) -> str:
    """Return a name without its middle if it is long: files and channels differ at the end."""
    half = longest // 2
    return name if len(name) <= longest else f"{name[: half - 1]}…{name[-half:]}"


def _labels(layers: Sequence[Layer]) -> list[str]:
    """Return short names, no two alike."""
    labels: list[str] = []
    for layer in layers:
        short = shortened(layer.name)
        numbered = (f"{short} ({n})" if n > 1 else short for n in itertools.count(1))
        labels.append(next(label for label in numbered if label not in labels))
    return labels


class OptionalChoice(ComboBox):
    """A list whose first entry, under a name of its own, is None."""

    def __init__(self, none: str | None, **keywords: Any) -> None:
        self.null_string = none or ""
        self._has_none = none is not None
        self._offered: object = None
        super().__init__(nullable=self._has_none, **keywords)

    def offer(self, choices: Sequence[tuple[str, object]], fallback: object = None) -> None:
        """Replace the choices. Unlike magicgui's own way, this keeps a value under a new name."""
        if self._offered == (self.null_string, list(choices)):
            return
        self._offered = self.null_string, list(choices)
        values = [value for _, value in choices]
        if self._has_none:
            values.append(None)
        old = self.value
        new = old if old in values else fallback
        with self.changed.blocked():
            self.native.clear()
            self.choices = list(choices)
            if values:
                self.set_value(new)
        if new != old:
            self.changed.emit(new)

    def reset_choices(self, *_: object) -> None:
        """Keep the choices, which only `offer` changes."""


class LayerChoice(OptionalChoice):
    """Chooses among the viewer's layers of some types."""

    #: A script is about to make this layer the value. The mouse and `set_value` do not count.
    assigning = Signal(object)
    #: The chosen layer left the viewer, and no other took its place. It gives a sentence.
    lost = Signal(str)

    def __init__(
        self,
        layers: LayerList,
        types: tuple[type[Layer], ...],
        none: str | None = None,
        others: Sequence[tuple[str, object]] = (),
        **keywords: Any,
    ) -> None:
        self._layers = layers
        self._types = types
        self._others = list(others)
        self._listed: list[tuple[Layer, str]] | None = None
        super().__init__(none, **keywords)

    @property
    def value(self) -> Any:
        return self.get_value()

    @value.setter
    def value(self, value: Any) -> None:
        value = unwrap(value)
        self.reset_choices()
        if value not in self.choices:
            raise ValueError(f"{value!r} is not a valid choice. It must be in {self.choices}.")
        if isinstance(value, Layer) and value is not self.value:
            self.assigning.emit(value)
        self.set_value(value)

    def candidates(self) -> list[Layer]:
        """Return the layers on offer, topmost first."""
        return [
            layer
            for layer in reversed(self._layers)
            if isinstance(layer, self._types) and not is_preview(layer)
        ]

    def _fallback(self, layers: list[Layer]) -> object:
        """Return what to choose if the chosen layer is gone: a source rather than a result."""
        if self._has_none:
            return None
        if self._others:
            return self._others[0][1]
        in_turn = filter(None, [self._layers.selection.active, *layers])
        sources = [source_of(each, self._layers) for each in in_turn]
        usable = [each for each in sources if each in layers]
        return min(usable, key=lambda each: record_of(each) is not None, default=None)

    def reset_choices(self, *_: object) -> None:
        layers = self.candidates()
        listed = [(layer, layer.name) for layer in layers]
        if listed == self._listed:
            return
        self._listed = listed
        old = self.value
        labelled = zip(_labels(layers), layers, strict=True)
        self.offer([*self._others, *labelled], self._fallback(layers))
        for place, layer in enumerate(layers, self.native.count() - len(layers)):
            self.native.setItemData(place, tip(layer.name), Qt.ItemDataRole.ToolTipRole)
        if isinstance(old, Layer) and old not in layers and (self._has_none or self._others):
            self.lost.emit(
                f"{self.label} is now {self.current_choice}: the layer {old.name!r} was removed."
            )
