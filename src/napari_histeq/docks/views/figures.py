"""How the docks name, explain and write the figures, and the grid that Metrics has them in."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QGridLayout, QLabel, QWidget

from ...metrics.detail import DETAIL_COLUMNS
from ..form import tip


class Column(NamedTuple):
    """A figure's name on screen, and how to read it."""

    label: str
    tooltip: str


FIGURES = {
    "detail_gain": Column(
        "Detail gain",
        "How many times more clearly structure shows on the screen, in the slice in view. "
        "A picture has improved if this is well above 1 and the noise is still low.",
    ),
    "highlight_gain": Column(
        "Highlight gain",
        "The detail gain of the brightest tenth of the structure, which is usually the specimen. "
        "Well below that of a stretch, the highlights are washed out.",
    ),
    "noise_after": Column(
        "Noise after",
        "The noise of the result's flat areas, as a share of the grey range. "
        "Above about 0.04 it looks grainy. It is unknown where no area is flat.",
    ),
    "noise_before": Column(
        "Noise before", "The noise of the original's flat areas, as a share of the grey range."
    ),
    "ambe": Column(
        "AMBE",
        "Absolute mean brightness error: how far the mean moved, in the image's units. "
        "0 keeps the brightness, but so does doing nothing.",
    ),
    "contrast_gain": Column(
        "Contrast gain",
        "The standard deviation after, over that before. Above 1 is more contrast, and more "
        "noise too. Read the other figures beside this one.",
    ),
    "psnr": Column(
        "PSNR (dB)",
        "Peak signal-to-noise ratio, with the width of the grey range as the peak. Higher is "
        "closer to the original; an unchanged slice has an infinite one.",
    ),
    "mse": Column(
        "MSE", "Mean squared change of a pixel, in the image's units squared. Lower is gentler."
    ),
    "entropy_before": Column(
        "Entropy before", "The information in the original's grey levels, in bits."
    ),
    "entropy_after": Column(
        "Entropy after",
        "The information in the result's grey levels, in bits. It falls when levels merge, so "
        "the closer to the entropy before, the more detail is kept.",
    ),
    "ssim": Column(
        "SSIM",
        "Structural similarity: 1 for identical images, and lower the more local brightness, "
        "contrast and structure changed.",
    ),
    "peak": Column("Peak", "The width of the grey range, which PSNR uses."),
    "seconds": Column(
        "Seconds",
        "The time of the work that the method shares with no other.",
    ),
}
#: The figures that every slice of a stack has.
ALONG = ("ambe", "mse", "psnr", "entropy_before", "entropy_after", "contrast_gain", "ssim")
SHOWN = (*DETAIL_COLUMNS, *ALONG)
#: The columns of Compare methods. Those that papers give come first.
COMPARED = (
    *("ambe", "psnr", "entropy_after", "detail_gain", "noise_after", "highlight_gain"),
    *("contrast_gain", "mse", "entropy_before", "peak", "seconds"),
)


def written(number: float | None) -> str:
    """Return a figure to about four digits."""
    if number is None or math.isnan(number):
        return "\N{EN DASH}"
    if math.isinf(number):
        return "∞"
    if 999.95 <= abs(number) < 1e9:
        return f"{number:,.0f}"
    return f"{number:#.4g}" if abs(number) >= 0.1 else f"{number:.2g}"


def written_alike(numbers: Iterable[float]) -> list[str]:
    """Return figures with one number of decimals, so that their points line up in a column."""
    numbers = list(numbers)
    largest = max((abs(each) for each in numbers if math.isfinite(each)), default=0) or 1
    decimals = max(3 - math.floor(math.log10(largest)), 0)
    style = f",.{decimals}f" if 1e-3 <= largest < 1e9 else ".2e"
    return [format(each, style) if math.isfinite(each) else written(each) for each in numbers]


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
