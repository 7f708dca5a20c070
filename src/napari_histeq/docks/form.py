"""Laying controls out in a narrow dock."""

import html
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from magicgui.widgets import CheckBox, Widget
from magicgui.widgets.bases import BaseValueWidget
from napari.layers import Image
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import (
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QMenu,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

from ..viewer.layers.colormap import own_colormap

#: A control that has a value. magicgui gives most of them no type.
Field: TypeAlias = BaseValueWidget[Any]

LABEL_WIDTH = 84
BOX_WIDTH = 104
_UNLIMITED = 2**24 - 1


def tip(text: str) -> str:
    """Return plain text as a tooltip that wraps."""
    return f"<qt>{html.escape(text, quote=False)}</qt>"


def paragraph(text: str = "") -> QLabel:
    """Return a label that wraps, and never takes its text for markup."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label


def show_text(label: QLabel, text: str) -> None:
    """Set a label's text, and hide it if there is none."""
    label.setText(text)
    label.setVisible(bool(text))


def button(text: str, tooltip: str, pressed: Callable[[], None]) -> QPushButton:
    """Return a button that calls a function without arguments."""
    made = QPushButton(text)
    made.setToolTip(tip(tooltip))
    made.clicked.connect(pressed)
    return made


def small_button(text: str, tooltip: str, pressed: Callable[[], None]) -> QPushButton:
    """Return a button that leaves the rest of its row to others."""
    made = button(text, tooltip, pressed)
    made.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
    return made


def menu_button(text: str, menu: QMenu) -> QPushButton:
    """Return a button that opens a menu."""
    # The arrow is text, because Qt's own does not follow napari's theme.
    made = QPushButton(f"{text} ▾")
    made.setStyleSheet("QPushButton::menu-indicator { width: 0; }")
    made.setMenu(menu)
    return made


def menu_item(menu: QMenu, text: str, chosen: Callable[[], None]) -> Any:
    """Add a command to a menu, and return its action, for which qtpy has no type."""
    return menu.addAction(text, chosen)


def row(*widgets: QWidget) -> QWidget:
    """Return widgets side by side."""
    made = QWidget()
    layout = QHBoxLayout(made)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget)
    return made


def column(*widgets: QWidget) -> QWidget:
    """Return widgets under one another."""
    made = QWidget()
    layout = QVBoxLayout(made)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(3)
    for widget in widgets:
        layout.addWidget(widget)
    return made


def compact(field: Widget) -> QWidget:
    """Return a control's Qt widget, which neither its tooltip nor a long choice makes wide."""
    native: QWidget = field.native
    native.setToolTip(tip(field.tooltip or ""))
    if isinstance(native, QComboBox):
        native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return native


def form(fields: Iterable[Widget], after: Mapping[str, QWidget] | None = None) -> QWidget:
    """Return magicgui controls under one another, with labels, and what comes `after` some."""
    made = QWidget()
    grid = QGridLayout(made)
    grid.setContentsMargins(0, 0, 0, 0)
    grid.setVerticalSpacing(3)
    grid.setColumnMinimumWidth(0, LABEL_WIDTH)
    grid.setColumnStretch(1, 1)
    grid.setAlignment(Qt.AlignmentFlag.AlignTop)
    for line, field in enumerate(fields):
        native = compact(field)
        tooltip = native.toolTip()
        if isinstance(field, CheckBox):
            grid.addWidget(native, line, 0, 1, 2)
            continue
        label = QLabel(field.label)
        label.setToolTip(tooltip)
        grid.addWidget(label, line, 0)
        if slider := getattr(field, "slider", None):
            slider.setToolTip(tooltip)
            native.setFixedWidth(BOX_WIDTH)
            native = row(slider, native)
        elif after and field.name in after:
            native = row(native, after[field.name])
        label.setBuddy(native)
        grid.addWidget(native, line, 1)
    return made


def labelled(text: str, *widgets: QWidget) -> QWidget:
    """Return a row that lines up with those of a `form`."""
    label = QLabel(text)
    label.setFixedWidth(LABEL_WIDTH + 2)
    return row(label, *widgets)


def show_field(field: Widget, shown: bool) -> None:
    """Show or hide a control of a `form`, with its label."""
    native = field.native
    if native.parent() is None:  # This dock does not offer it.
        return
    if not isinstance(native.parent().layout(), QGridLayout):  # It shares its cell.
        native = native.parent()
    beside = native.parent().children()  # findChildren takes PyQt far longer.
    labels = [each for each in beside if isinstance(each, QLabel) and each.buddy() is native]
    for widget in (native, *labels):
        widget.setVisible(shown)


def fold(title: str, content: QWidget) -> QCollapsible:
    """Return content folded away under a title."""
    # The arrow is text, because superqt's icons do not follow napari's theme.
    made = QCollapsible(f"▸ {title}")
    made.setDuration(0)
    made.addWidget(content)
    for layout in filter(None, (made.layout(), made.content().layout())):
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
    heading = made.toggleButton()
    inside = made.content()
    heading.setIconSize(QSize(0, 0))

    def toggled(is_open: bool) -> None:
        heading.setText(f"{'▾' if is_open else '▸'} {title}")
        # It would keep the height that it opened with, though rows come and go.
        inside.setMaximumHeight(_UNLIMITED if is_open else 0)

    made.toggled.connect(toggled)
    return made


def tint_of(layer: Image) -> QColor | None:
    """Return the colour of a layer whose colormap runs from black or white to one colour."""
    ends = np.asarray(own_colormap(layer).map([0, 1.0]))[:, :3].tolist()
    colours: list[QColor] = [QColor.fromRgbF(*each) for each in ends]
    plain, vivid = sorted(colours, key=QColor.hsvSaturation)
    if layer.rgb or plain.hsvSaturation() > 25 or vivid.hsvSaturation() <= 25:
        return None
    # Pure blue is too dark for a dark theme, and pure yellow too pale for a light one.
    return QColor.fromHsv(vivid.hsvHue(), min(vivid.hsvSaturation(), 190), 230)
