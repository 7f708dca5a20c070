"""A slider beside a number's box. On a wide range, each stretch of it multiplies the value."""

import math

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSlider

from ...methods.spec import Parameter
from .boxes import NumberBox

#: A range of more steps than this is wide.
MOST_EVEN_STEPS = 50
WIDE_POSITIONS = 120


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
