"""Keeping controls and settings in step. The settings decide, and the controls only show them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from napari.components import LayerList
from napari.layers import Image
from psygnal import Signal
from qtpy.QtWidgets import QComboBox

from ...viewer.editing.editor import Editor
from ..form import Field
from .boxes import NumberBox
from .lists import LayerChoice

F = TypeVar("F", bound=Field)


class Binding:
    """The controls of one dock."""

    #: The user or a script set a control.
    edited = Signal()
    #: Something changed that is no value: typing ended, or a slider was let go.
    touched = Signal()
    #: A chosen layer left the viewer. It gives a sentence.
    lost = Signal(str)

    def __init__(self, editor: Editor) -> None:
        self.editor = editor
        self._bound: list[tuple[Field, Callable[[], object]]] = []
        self._is_showing = False

    def bind(
        self, field: F, read: Callable[[], object], write: Callable[[Any], None] | None = None
    ) -> F:
        """Make a control show what `read` gives. By default, it edits the setting of its name."""
        write = write or partial(self.editor.set_value, field.name)

        def changed(value: object) -> None:
            if not self._is_showing:
                write(value)
                self.edited.emit()

        def chosen_again() -> None:
            if len(self.editor.targets) > 1:  # The value on show may not be that of them all.
                changed(field.value)

        self._bound.append((field, read))
        self._show(field, read)
        field.changed.connect(changed)
        if isinstance(field, LayerChoice):
            field.lost.connect(self.lost)
        elif isinstance(field.native, QComboBox):
            field.native.activated.connect(chosen_again)
        elif isinstance(field, NumberBox):
            field.native.editingFinished.connect(self._touched)
            if field.slider:
                field.slider.sliderReleased.connect(self._touched)
        return field

    def bind_setting(self, field: F) -> F:
        """Bind a control to the setting of its name."""
        return self.bind(field, lambda: getattr(self.editor.current.settings, field.name))

    def _touched(self) -> None:
        if not self._is_showing:
            self.touched.emit()

    @contextmanager
    def _showing(self) -> Iterator[None]:
        was_showing = self._is_showing
        self._is_showing = True
        try:
            yield
        finally:
            self._is_showing = was_showing

    def _show(self, field: Field, read: Callable[[], object]) -> None:
        with self._showing():
            if isinstance(field, LayerChoice):
                field.reset_choices()
            value = read()
            if field.value != value:
                field.set_value(value)

    def show(self) -> None:
        """Set all the controls from the settings."""
        for field, read in self._bound:
            self._show(field, read)

    def check(self) -> None:
        """Raise an error if a box on show holds a text that is no allowed number."""
        for field, _ in self._bound:
            if isinstance(field, NumberBox):
                field.read()


def image_field(
    binding: Binding,
    layers: LayerList,
    name: str = "image",
    tooltip: str = "The layer to work on. It is never changed.",
) -> LayerChoice:
    """Return the list that says which layer a dock works on. Bind it before any other control."""
    editor = binding.editor
    choice = LayerChoice(layers, (Image,), name=name, label=name.capitalize(), tooltip=tooltip)
    choice.assigning.connect(editor.copy_settings_to)

    def follow() -> object:
        editor.select([] if choice.value is None else [choice.value])
        return choice.value

    return binding.bind(choice, follow, lambda layer: editor.select([layer]))
