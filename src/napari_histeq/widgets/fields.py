"""The controls that choose a layer."""

import itertools
from collections.abc import Sequence
from typing import Any

from magicgui.widgets import ComboBox
from napari.components import LayerList
from napari.layers import Layer
from psygnal import Signal
from qtpy.QtCore import Qt

from ..layers.covering import is_preview, source_of
from ..layers.record import record_of
from ..layers.snapshot import Snapshot
from .edits import Watch
from .form import tip

#: About as many characters as a list in a dock shows.
LONGEST_NAME = 28


def shortened(name: str) -> str:
    """Return a name without its middle if it is long: files and channels differ at the end."""
    half = LONGEST_NAME // 2
    return name if len(name) <= LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"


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
        super().__init__(nullable=none is not None, **keywords)

    def offer(self, choices: Sequence[tuple[str, object]], fallback: object = None) -> None:
        """Replace the choices. Unlike magicgui's own way, this keeps a value under a new name."""
        old, values = self.value, [value for _, value in choices] + [None] * self._nullable
        new = old if old in values else fallback
        with self.changed.blocked():
            self.native.clear()
            self.choices = list(choices)
            if values:
                self.value = new
        if new != old:
            self.changed.emit(new)

    def reset_choices(self, *_: object) -> None:
        """Keep the choices, which only `offer` changes."""


class LayerChoice(OptionalChoice):
    """Chooses among the viewer's layers of some types, and watches the one chosen."""

    #: The chosen layer's pixels, place or look changed.
    edited = Signal()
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
        self._layers, self._types, self._others = layers, types, list(others)
        self._watched: Watch | None = None
        super().__init__(none, **keywords)
        self.changed.connect(self._watch)
        self._watch()

    def candidates(self) -> list[Layer]:
        """Return the layers on offer, topmost first."""
        return [
            layer
            for layer in reversed(self._layers)
            if isinstance(layer, self._types) and not is_preview(layer)
        ]

    def reset_choices(self, *_: object) -> None:
        layers, active = self.candidates(), self._layers.selection.active
        sources = [source_of(each, self._layers) for each in filter(None, [active, *layers])]
        usable = sorted((e for e in sources if e in layers), key=lambda e: bool(record_of(e)))
        ranked = [value for _, value in self._others] + [*usable, *layers]
        fallback = None if self._nullable or not ranked else ranked[0]
        old = self._watched and self._watched.layer
        self.offer([*self._others, *zip(_labels(layers), layers, strict=True)], fallback)
        for place, layer in enumerate(layers, self.native.count() - len(layers)):
            self.native.setItemData(place, tip(layer.name), Qt.ItemDataRole.ToolTipRole)
        if old and old not in layers and (self._nullable or self._others):
            self.lost.emit(
                f"{self.label} is now {self.current_choice}: the layer {old.name!r} was removed."
            )

    def _watch(self) -> None:
        chosen = self.value if isinstance(self.value, Layer) else None
        if chosen is (self._watched and self._watched.layer):
            return
        if self._watched:
            self._watched.stop()
        self._watched = None if chosen is None else Watch(chosen, self.edited.emit)

    def snapshot(self) -> Snapshot | None:
        """Return the chosen layer as it is now. The stamp lasts until its pixels change."""
        self._watch()
        watched = self._watched
        return None if watched is None else Snapshot.of(watched.layer, watched.stamp)
