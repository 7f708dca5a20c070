"""The plots: histograms with a transfer curve, and figures along the stack."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QColor, QWheelEvent
from qtpy.QtWidgets import QCheckBox, QLabel, QSizePolicy, QVBoxLayout, QWidget

from ...metrics.plot_data import Line
from ...pixels import Array
from ...viewer.preview.channel_plots import ChannelPlot
from ..form import row, tip

import pyqtgraph as pg  # isort: skip  # After qtpy, so that both take the same binding.

if TYPE_CHECKING:
    from pyqtgraph.GraphicsScene.mouseEvents import MouseClickEvent

#: The logarithmic scale spans this many powers of ten below the highest bar.
DECADES = 5
#: pyqtgraph's arithmetic overflows on larger values.
LARGEST = 1e100
AXIS_WIDTH = 46


class _Colours:
    """The colours of a napari theme. pyqtgraph's own options are shared with other plugins."""

    def __init__(self, name: str) -> None:
        theme = get_theme(name)
        self.background, self.text = (
            QColor(*c.as_rgb_tuple()) for c in (theme.background, theme.text)
        )
        dark = self.background.lightness() < 128
        self.before = QColor("#9aa3ad" if dark else "#6b7580")
        self.after = QColor("#4db3ff" if dark else "#0068b8")
        self.curve = QColor("#ffb347" if dark else "#b85c00")

    def key(self, **labels: str) -> str:
        """Return a legend, as markup: a label for each named colour."""
        return " &nbsp;".join(
            f'<span style="color: {getattr(self, name).name()}">■</span>&nbsp;{label}'
            for name, label in labels.items()
        )


class _Canvas(pg.PlotWidget):  # type: ignore[misc]
    """A plot that neither pans nor zooms, and lets the dock scroll."""

    def __init__(self, height: int) -> None:
        super().__init__(enableMenu=False)
        self.setMinimumHeight(height)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.getAxis("left").setWidth(AXIS_WIDTH)
        for side in ("left", "bottom"):
            self.getAxis(side).setStyle(maxTickLevel=0 if side == "left" else 1)
        self.getPlotItem().setContentsMargins(0, 6, 8, 0)

    def sizeHint(self) -> QSize:
        return QSize(200, self.minimumHeight())

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()

    def reset(self, colours: _Colours) -> None:
        self.clear()
        self.setBackground(colours.background)
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(colours.before)
            self.getAxis(side).setTextPen(colours.text)

    def draw(self, line: Line, **style: object) -> None:
        self.addItem(
            pg.PlotCurveItem(*(np.clip(each, -LARGEST, LARGEST) for each in line), **style)
        )

    def frame(self, x: tuple[float, float], y: tuple[float, float]) -> None:
        ends = np.clip([x, y], -LARGEST, LARGEST).tolist()
        self.setRange(xRange=ends[0], yRange=ends[1], padding=0.02)


def _ends(arrays: Sequence[Array]) -> tuple[float, float]:
    values = np.concatenate([np.zeros(0), *arrays])
    values = np.clip(values[np.isfinite(values)], -LARGEST, LARGEST)
    return (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)


def _column(owner: QWidget, *parts: QWidget) -> None:
    layout = QVBoxLayout(owner)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(1)
    for part in parts:
        layout.addWidget(part)


class HistogramPlot(QWidget):
    """Histograms before and after, against grey value, under the transfer curve if there is one."""

    def __init__(self) -> None:
        super().__init__()
        self.plotted: Sequence[ChannelPlot] = ()
        self.canvas = _Canvas(96)
        self._key = QLabel()
        self.log = QCheckBox("Log")
        self._theme = ""
        self._colours = _Colours("dark")
        self._hint = ""
        self.log.setToolTip(tip("Show the counts on a logarithmic scale."))
        self.log.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.log.setChecked(True)  # On a linear scale, a background's peak hides all else.
        self.log.toggled.connect(self._draw)
        self.canvas.setToolTip(
            tip("Across: the grey value. Up: its share of the pixels, and the curve's output.")
        )
        _column(self, row(self._key, self.log), self.canvas)

    def set_theme(self, name: str) -> None:
        if name != self._theme:
            self._theme = name
            self._colours = _Colours(name)
            self._draw()

    def show_plots(self, plotted: Sequence[ChannelPlot], hint: str = "") -> None:
        """Show a plot for each channel, or with none, a hint."""
        self.plotted = plotted
        self._hint = hint
        self._draw()

    def _draw(self, *_: object) -> None:
        colours = self._colours
        canvas = self.canvas
        canvas.reset(colours)
        curves = [each.curve for each in self.plotted if each.curve]
        bars = [(each.before, colours.before) for each in self.plotted]
        bars += [(each.after, colours.after) for each in self.plotted]
        low, high = _ends([end for curve in curves for end in curve])
        tallest = max((line.y.max() for line, _ in bars), default=0) or 1
        for line, colour in bars:
            heights = line.y / tallest
            if self.log.isChecked():
                heights = np.log10(1 + heights * 10**DECADES) / DECADES
            fill = QColor(colour.red(), colour.green(), colour.blue(), 150)
            scaled = Line(line.x, low + heights * (high - low))
            canvas.draw(scaled, stepMode="center", fillLevel=low, brush=fill, pen=None)
        for curve in curves:
            canvas.draw(curve, pen=pg.mkPen(colours.curve, width=2))
        canvas.showAxis("left", bool(curves))
        canvas.showAxis("bottom", bool(bars))
        canvas.frame(_ends([line.x for line, _ in bars]), (low, high))
        labels = {"before": "before", "after": "after"} | ({"curve": "curve"} if curves else {})
        self._key.setText(colours.key(**labels) if bars else self._hint)


class StackPlot(QWidget):
    """A metric, and the mean brightness before and after, against the slice's index."""

    def __init__(self, chooser: QWidget, clicked: Callable[[float], None]) -> None:
        super().__init__()
        self.lines: tuple[Line, ...] = ()
        self.figure = _Canvas(48)
        self.brightness = _Canvas(66)
        self._key = QLabel()
        self._theme = ""
        self._colours = _Colours("dark")
        self._clicked = clicked
        self._index = 0.0
        self._hint = ""
        self.figure.getAxis("bottom").setStyle(showValues=False)
        for canvas in (self.figure, self.brightness):
            canvas.setToolTip(
                tip("The figure above, and mean brightness below. Click to go to a slice.")
            )
            canvas.setCursor(Qt.CursorShape.PointingHandCursor)
            canvas.scene().sigMouseClicked.connect(self._on_click)
        _column(self, row(chooser, self._key), self.figure, self.brightness)

    def _on_click(self, event: "MouseClickEvent") -> None:
        if self.lines:  # Both plots have the same width and the same axis.
            self._clicked(self.figure.getViewBox().mapSceneToView(event.scenePos()).x())

    def set_theme(self, name: str) -> None:
        if name != self._theme:
            self._theme = name
            self._colours = _Colours(name)
            self.show_lines(self.lines, self._index, self._hint)

    def show_lines(self, lines: tuple[Line, ...], index: float = 0, hint: str = "") -> None:
        """Show the metric and both brightnesses, with a mark at the slice in view; or a hint."""
        self.lines = lines
        self._index = index
        self._hint = hint
        colours = self._colours
        # The line for before is wider, to show where the one for after covers it.
        pens = [(colours.curve, 2), (colours.before, 5), (colours.after, 2)]
        for canvas, part in ((self.figure, slice(1)), (self.brightness, slice(1, 3))):
            canvas.reset(colours)
            for (x, y), (colour, width) in zip(lines[part], pens[part], strict=False):
                known = Line(x, np.where(np.isfinite(y), y, np.nan))
                canvas.draw(known, pen=pg.mkPen(colour, width=width), connect="finite")
            for side in ("left", "bottom"):
                canvas.showAxis(side, bool(lines))
            if lines:
                mark = pg.mkPen(colours.text, style=Qt.PenStyle.DotLine)
                canvas.addItem(pg.InfiniteLine(index, pen=mark))
                canvas.frame(_ends([lines[0].x]), _ends([line.y for line in lines[part]]))
        self._key.setText(colours.key(before="mean before", after="after") if lines else hint)
