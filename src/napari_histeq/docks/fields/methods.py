"""Choosing among all methods: their list, the chosen one's parameters, and who shares a curve."""

from magicgui.widgets import ComboBox, RadioButtons
from napari.components import LayerList
from qtpy.QtCore import QModelIndex, QRect, QSize, Qt
from qtpy.QtGui import QFont, QPainter
from qtpy.QtWidgets import QStyledItemDelegate, QStyleOptionViewItem, QVBoxLayout, QWidget

from ...methods.spec import Method
from ...methods.table import METHODS
from ..form import Field, form, paragraph, small_button, tip
from .binding import Binding
from .parameters import ParameterFields

_LISTED = list(METHODS.values())
_INDENT = 10


class _Families(QStyledItemDelegate):
    """Draws a family's name over its first method, so that the list holds nothing but methods."""

    def _heading(self, index: QModelIndex) -> str:
        line = index.row()
        family = _LISTED[line].family
        return "" if line and _LISTED[line - 1].family == family else family

    def sizeHint(self, option: QStyleOptionViewItem, index: QModelIndex) -> QSize:
        line = option.fontMetrics.height() + 3
        width = super().sizeHint(option, index).width() + _INDENT
        return QSize(width, line * (2 if self._heading(index) else 1))

    def paint(
        self, painter: QPainter | None, option: QStyleOptionViewItem, index: QModelIndex
    ) -> None:
        own = QStyleOptionViewItem(option)
        whole = QRect(option.rect)
        above = whole.height() // 2 if self._heading(index) else 0
        own.rect = whole.adjusted(_INDENT, above, 0, 0)
        super().paint(painter, own, index)
        if painter and above:
            bold = QFont(option.font)
            bold.setBold(True)
            painter.save()
            painter.setFont(bold)
            painter.setPen(option.palette.text().color())
            place = whole.adjusted(3, 0, 0, -above)
            painter.drawText(place, Qt.AlignmentFlag.AlignBottom, self._heading(index))
            painter.restore()


def _counterpart(method: Method) -> Method | None:
    """Return the local form of a method, or the method that a local one is the form of."""
    other = method.name.removesuffix("_local") if method.is_local else f"{method.name}_local"
    return METHODS.get(other) if other != method.name else None


class MethodFields:
    """The method list, and the chosen method's controls, which are made on demand."""

    def __init__(self, binding: Binding, layers: LayerList) -> None:
        self._binding = binding
        self._layers = layers
        self.method = ComboBox(
            name="method",
            label="Method",
            tooltip="Auto suits most images. Compare methods shows them all side by side.",
            choices=[(each.title, each.name) for each in _LISTED],
        )
        self.method.native.setItemDelegate(_Families(self.method.native))
        self.method.native.setMaxVisibleItems(22)
        self.method.native.setStyleSheet("QComboBox { combobox-popup: 0; }")
        self.switch = small_button(
            "Local",
            "Local contrast shows more detail. Only under one curve do equal values look equal.",
            self._switch,
        )
        self.scope = RadioButtons(
            name="scope",
            label="A curve per",
            tooltip="With one curve for a whole channel, equal values look equal in every slice "
            "and frame. With one per slice, each is at its best, but they cannot be compared.",
            choices=[("Channel", "layer"), ("Volume", "volume"), ("Slice", "slice")],
            orientation="horizontal",
        )
        self.scope.native.layout().setContentsMargins(0, 0, 0, 0)
        self.scope.native.setStyleSheet("QGroupBox { border: none; margin: 0; padding: 0; }")
        binding.bind_setting(self.method)
        binding.bind_setting(self.scope)

        self._made: dict[str, tuple[ParameterFields, QWidget]] = {}
        self._summary = paragraph()
        self.panel = QWidget()
        self._column = QVBoxLayout(self.panel)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(3)
        self._column.addWidget(self._summary)

    @property
    def chosen(self) -> Method:
        return METHODS[self._binding.editor.current.settings.method]

    def _switch(self) -> None:
        if other := _counterpart(self.chosen):
            self.method.value = other.name

    def _parameters(self) -> ParameterFields:
        method = self.chosen
        if method.name not in self._made:
            made = ParameterFields(method, self._binding, self._layers)
            rows = form(made.fields.values())
            self._made[method.name] = made, rows
            self._column.addWidget(rows)
        return self._made[method.name][0]

    def field(self, name: str) -> Field | None:
        """Return the chosen method's control of a name, if it has one."""
        return self._parameters().fields.get(name)

    def sync(self) -> None:
        """Show the chosen method's summary and controls."""
        chosen = self._parameters()
        for made, rows in self._made.values():
            rows.setVisible(made is chosen and bool(made.fields))
        chosen.sync()
        self._summary.setText(chosen.method.summary)
        self._summary.setToolTip(tip(chosen.method.citation))
        if self.switch.parent() is not None:
            self.switch.setText("Global" if chosen.method.is_local else "Local")
            self.switch.setVisible(_counterpart(chosen.method) is not None)
