"""The boxes that numbers are typed into, and their sliders.

What is not clear stays as typed, and is refused. That takes a spin box of our own, for which
magicgui has no public way. So this is the one file that uses its private names.
"""

import math
from collections.abc import Callable
from typing import Any

from magicgui.backends._qtpy.widgets import QBaseRangedWidget
from magicgui.widgets.bases import RangedWidget
from qtpy.QtCore import Qt
from qtpy.QtGui import QValidator
from qtpy.QtWidgets import QDoubleSpinBox, QSlider, QWidget

from ...adjustment.typed_numbers import read_numbers
from ...methods.spec import Parameter

DECIMALS = 12
#: A range of more steps than this is wide. There, each stretch of a slider multiplies the value.
MOST_EVEN_STEPS = 50
WIDE_POSITIONS = 120
_EXPLICITLY_HIDDEN = Qt.WidgetAttribute.WA_WState_ExplicitShowHide


class _SpinBox(QDoubleSpinBox):
    """Qt's own drops the keys that its locale does not expect, which turns 2,5 into 25."""

    name = ""
    #: The text on show, while it is no number that the box allows.
    refused: str | None = None
    #: The value before the typing began.
    _settled = 0.0

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setDecimals(DECIMALS)
        if edit := self.lineEdit():
            edit.textEdited.connect(self._typed)
            edit.textChanged.connect(self._typed)
        self.editingFinished.connect(self._finished)

    def read(self, text: str) -> float:
        low, high = self.minimum(), self.maximum()
        point = self.locale().decimalPoint()
        example = self._written(self._settled)
        whole = not self.decimals()
        (number,) = read_numbers(self.name, text, example, point=point, count=1, whole=whole)
        if not low <= number <= high:
            raise ValueError(
                f"{self.name} must be from {self._written(low)} to {self._written(high)}, "
                f"not {text!r}."
            )
        return number

    def _allows(self, text: str) -> bool:
        try:
            self.read(text)
        except ValueError:
            return False
        return True

    def _written(self, value: float) -> str:
        return f"{value:.{DECIMALS}g}".replace(".", self.locale().decimalPoint())

    def _typed(self, text: str) -> None:
        self.refused = None if self._allows(text) else text

    def _finished(self) -> None:
        if self.refused is None:
            self._settled = self.value()
        else:  # Its first few keys may have been a number.
            super().setValue(self._settled)

    def validate(self, text: str | None, position: int) -> tuple[QValidator.State, str, int]:
        states = QValidator.State
        return (
            states.Acceptable if self._allows(text or "") else states.Intermediate,
            text or "",
            position,
        )

    def valueFromText(self, text: str | None) -> float:
        return self.read(text or "") if self._allows(text or "") else self.value()

    def textFromValue(self, value: float) -> str:
        return self._written(value) if self.refused is None else self.refused

    def setValue(self, value: float) -> None:
        was_refused = self.refused is not None
        self.refused = None
        self._settled = value
        super().setValue(value)
        if was_refused:
            self.editingFinished.emit()

    def stepBy(self, steps: int) -> None:
        self.setValue(float(f"{self.value() + steps * self.singleStep():.{DECIMALS}g}"))
        self._settled = self.value()
        self.selectAll()


class _Backend(QBaseRangedWidget):
    _qwidget: _SpinBox

    def __init__(self, **keywords: Any) -> None:
        super().__init__(_SpinBox, **keywords)

    def _post_get_hook(self, value: float) -> float:
        return value if self._qwidget.decimals() else int(value)

    def _mgui_bind_change_callback(self, callback: Callable[[float], object]) -> None:
        self._qwidget.valueChanged.connect(lambda: callback(self._mgui_get_value()))


def _is_put_away(box: QWidget) -> bool:
    """Tell whether a box is hidden: by itself, with its slider, or with its method's controls."""
    widget: QWidget | None = box
    for _ in range(3):
        if widget is None:
            break
        if widget.isHidden() and widget.testAttribute(_EXPLICITLY_HIDDEN):
            return True
        widget = widget.parentWidget()
    return False


class NumberBox(RangedWidget[float]):
    """A spin box for one number within bounds."""

    #: What a form puts beside it.
    slider: QSlider | None = None

    def __init__(self, *, whole: bool, **keywords: Any) -> None:
        super().__init__(widget_type=_Backend, **keywords)
        self.native.name = self.label
        self.native.setDecimals(0 if whole else DECIMALS)

    def read(self) -> float:
        """Return the value, or raise an error that says what is wrong with the text on show."""
        box = self.native
        if box.refused is not None and not _is_put_away(box):
            box.read(box.text())
        return self.value


class Slider(QSlider):
    """Sets a box, and follows it. Values that are seldom meant can only be typed."""

    def __init__(self, box: NumberBox, parameter: Parameter) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self._box = box
        step = parameter.step
        doubt = parameter.doubt
        steps = (box.max - box.min) / step
        if steps <= MOST_EVEN_STEPS:
            inner = [round(box.min + n * step, 12) for n in range(1, math.ceil(steps))]
        else:
            shift = 0 if box.min > 0 else step - box.min
            ratio = (box.max + shift) / (box.min + shift)
            spread = (ratio ** (n / WIDE_POSITIONS) for n in range(1, WIDE_POSITIONS))
            inner = [float(f"{(box.min + shift) * each - shift:.2g}") for each in spread]
        stops = {round(value) if parameter.whole else value for value in inner} | {box.value}
        allowed = [box.min, *sorted(v for v in stops if box.min < v < box.max), box.max]
        self._stops = [value for value in allowed if not (doubt and doubt(value))]
        self.setRange(0, len(self._stops) - 1)
        self.setPageStep(max(len(self._stops) // 10, 1))
        self._follow(box.value)
        self.valueChanged.connect(self._moved)
        box.native.valueChanged.connect(self._follow)

    def _moved(self, position: int) -> None:
        self._box.value = self._stops[position]

    def _follow(self, value: float) -> None:
        self.blockSignals(True)
        self.setValue(min(range(len(self._stops)), key=lambda n: abs(self._stops[n] - value)))
        self.blockSignals(False)
