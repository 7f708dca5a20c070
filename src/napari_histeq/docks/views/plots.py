"""The plots: histograms with a transfer curve, and figures along the stack."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from napari.utils.theme import get_theme
from psygnal import Signal
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QColor, QWheelEvent
from qtpy.QtWidgets import QCheckBox, QLabel, QSizePolicy, QVBoxLayout, QWidget

from ...metrics.plot_data import Line, without_comb
from ...pixels import Array
from ...viewer.layers.limits import Limits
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
#: The outline of the histogram after is smoothed, as merged levels would make it jagged.
SMOOTHING = np.array([1, 2, 3, 2, 1]) / 9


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


def _key(*entries: tuple[QColor, str, str]) -> str:
    """Return a legend as markup, from a colour, a symbol and a label for each entry."""
    return " &nbsp;".join(
        f'<span style="color: {colour.name()}">{symbol}</span>&nbsp;{label}'
        for colour, symbol, label in entries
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
        for item in list(self.getPlotItem().items):
            if not isinstance(item, pg.LinearRegionItem):  # It may be under the mouse.
                self.removeItem(item)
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

    #: The user has dragged the black point, the white point or both to these values.
    dragged = Signal(float, float)

    def __init__(self) -> None:
        super().__init__()
        self.plotted: Sequence[ChannelPlot] = ()
        self.canvas = _Canvas(96)
        self.log = QCheckBox("Log")
        #: The black and white points.
        self.region = pg.LinearRegionItem(swapMode="block")
        self._key = QLabel()
        self._theme = ""
        self._colours = _Colours("dark")
        self._hint = ""
        self._shown: Limits | None = None
        self._tint: QColor | None = None
        self.log.setToolTip(tip("Show the counts on a logarithmic scale."))
        self.log.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.log.setChecked(True)  # On a linear scale, a background's peak hides all else.
        self.log.toggled.connect(self._draw)
        self.region.hide()
        self.region.setZValue(1)
        self.region.sigRegionChanged.connect(self._region_moved)
        for line in self.region.lines:
            line.addMarker("o", 0.5, 11)
            line.setCursor(Qt.CursorShape.SizeHorCursor)
        self.canvas.addItem(self.region, ignoreBounds=True)
        _column(self, row(self._key, self.log), self.canvas)

    @property
    def is_dragged(self) -> bool:
        return any(each.moving for each in (self.region, *self.region.lines))

    def _region_moved(self) -> None:
        if self.is_dragged:
            self.dragged.emit(*self.region.getRegion())

    def set_theme(self, name: str) -> None:
        if name != self._theme:
            self._theme = name
            self._colours = _Colours(name)
            self._draw()

    def show_window(self, window: Limits | None) -> None:
        """Put handles on the black and white points, or take them away."""
        if not self.is_dragged:
            self.region.setVisible(window is not None)
            self.region.setRegion(np.clip(window or (0, 1), -LARGEST, LARGEST))

    def show_plots(
        self,
        plotted: Sequence[ChannelPlot],
        hint: str = "",
        *,
        shown: Limits | None = None,
        tint: QColor | None = None,
    ) -> None:
        """Show a plot for each channel, or with none, a hint.

        `shown` has the curves' outputs that are black and white. `tint` is the image's colour.
        """
        self.plotted = plotted
        self._hint = hint
        self._shown = shown
        self._tint = tint
        self._draw()

    def _heights(self, shares: Array) -> Array:
        """Return bars' heights from 0 to 1."""
        tallest = max(each.before.y.max() for each in self.plotted) or 1
        heights = np.clip(shares / tallest, 0, 1)
        return np.log10(1 + heights * 10**DECADES) / DECADES if self.log.isChecked() else heights

    def _draw(self, *_: object) -> None:
        colours = self._colours
        canvas = self.canvas
        canvas.reset(colours)
        fills = [self._tint or colours.before]
        if len(self.plotted) > 1:
            fills = [QColor(name) for name in ("#ff5555", "#44cc44", "#5588ff")]
        outline = colours.before if self._tint or len(fills) > 1 else colours.after
        for each, colour in zip(self.plotted, fills, strict=False):
            x, y = without_comb(each.before)
            fill = QColor(colour.red(), colour.green(), colour.blue(), 150)
            canvas.draw(
                Line(x, self._heights(y)), stepMode="center", fillLevel=0, brush=fill, pen=None
            )
            x, y = without_comb(each.after)
            y = np.convolve(np.pad(y, len(SMOOTHING) // 2, "edge"), SMOOTHING, "valid")
            canvas.draw(Line(x[:-1] / 2 + x[1:] / 2, self._heights(y)), pen=pg.mkPen(outline))

        curves = [each.curve for each in self.plotted if each.curve]
        black, white = self._shown or (0, 1)
        for x, y in curves:
            brightness = np.clip((y - black) / (white - black), 0, 1)
            canvas.draw(Line(x, brightness), pen=pg.mkPen(colours.text, width=2))
        self._draw_axes(has_curve=bool(curves))
        key = [(fills[0], "■", "pixels before"), (outline, "─", "after")]
        if curves:
            key.append((colours.text, "━", "curve"))
        self._key.setText(_key(*key) if self.plotted else self._hint)

    def _draw_axes(self, *, has_curve: bool) -> None:
        colours = self._colours
        canvas = self.canvas
        left = canvas.getAxis("left")
        left.setTicks([[(0, "0"), (0.5, "50"), (1, "100")] if has_curve else []])
        left.setLabel("Brightness, %" if has_curve else "Pixels", color=colours.text.name())
        canvas.getAxis("bottom").enableAutoSIPrefix(False)
        canvas.getAxis("bottom").setLabel("Value", color=colours.text.name())
        for side in ("left", "bottom"):
            canvas.showAxis(side, bool(self.plotted))
        for line in self.region.lines:
            line.setPen(colours.curve, width=2)
            line.setHoverPen(colours.curve, width=4)
        self.region.setBrush(QColor(128, 128, 128, 0))
        self.region.setHoverBrush(QColor(128, 128, 128, 30))
        if not self.is_dragged:  # Or the values would slide away under the mouse.
            spans = [line.x for each in self.plotted for line in (each.before, each.after)]
            if self.region.isVisible():
                spans.append(np.array(self.region.getRegion()))
            canvas.frame(_ends(spans), (0, 1))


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
        key = _key((colours.before, "■", "mean before"), (colours.after, "■", "after"))
        self._key.setText(key if lines else hint)
