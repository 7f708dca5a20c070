"""The metrics of a slice and of its stack, side by side."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QGridLayout, QLabel, QWidget

from ...metrics.detail import DETAIL_COLUMNS
from ..form import tip
from .columns import ALONG, FIGURES, written

SHOWN = (*DETAIL_COLUMNS, *ALONG)


class FigureGrid(QWidget):
    """A row for each figure, with its value for the slice and its mean over the stack."""

    def __init__(self, ssim: QWidget) -> None:
        super().__init__()
        grid = QGridLayout(self)
        right = Qt.AlignmentFlag.AlignRight
        grid.setContentsMargins(0, 0, 4, 0)
        grid.setVerticalSpacing(0)
        grid.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setStyleSheet("QLabel, QCheckBox { padding: 0; margin: 0; min-height: 0; }")
        self._headings: list[QLabel] = []
        mean = "The mean over all slices, leaving out figures that are infinite or unknown."
        for place, (text, tooltip) in enumerate(
            [("Slice", "The slice in view."), ("Stack mean", mean)]
        ):
            heading = QLabel(f"<b>{text}</b>")
            heading.setToolTip(tip(tooltip))
            grid.addWidget(heading, 0, place + 1, right)
            self._headings.append(heading)
        self.cells = {name: (QLabel(), QLabel()) for name in SHOWN}
        for line, name in enumerate(SHOWN, 1):
            label = ssim if name == "ssim" else QLabel(FIGURES[name].label)
            for place, widget in enumerate([label, *self.cells[name]]):
                widget.setToolTip(tip(FIGURES[name].tooltip))
                grid.addWidget(widget, line, place, right if place else Qt.AlignmentFlag.AlignLeft)
                grid.setColumnStretch(place, 1)

    def show_stack(self, is_stack: bool) -> None:
        """Show the stack's column only if there is one."""
        for label in (*self._headings, *(cells[1] for cells in self.cells.values())):
            label.setVisible(is_stack)

    def fill(self, place: int, figures: dict[str, float]) -> None:
        for name, cells in self.cells.items():
            cells[place].setText(written(figures.get(name)))
