"""Choosing among all methods: their list, the chosen one's parameters, and who shares a curve."""

from collections.abc import Callable

from magicgui.widgets import ComboBox, RadioButtons, Widget
from napari.components import LayerList
from qtpy.QtCore import QModelIndex, QRect, QSize, Qt
from qtpy.QtGui import QFont, QPainter
from qtpy.QtWidgets import QStyledItemDelegate, QStyleOptionViewItem, QVBoxLayout, QWidget

from ..layers.view import Scope
from ..methods.spec import Method
from ..methods.table import METHODS
from .form import Field, form, paragraph, tip
from .parameters import OWN_SLICE, Parameters

FIRST = "auto"
#: The strength that it starts on for channels whose light adds up. The usual one pales them.
GENTLE = 0.25
_LISTED = list(METHODS.values())
_INDENT = 10


class _Families(QStyledItemDelegate):
    """Draws a family's name over its first method, so that the list holds nothing but methods."""

    def _heading(self, index: QModelIndex) -> str:
        line, family = index.row(), _LISTED[index.row()].family
        return "" if line and _LISTED[line - 1].family == family else family

    def sizeHint(self, option: QStyleOptionViewItem, index: QModelIndex) -> QSize:
        line = option.fontMetrics.height() + 3
        width = super().sizeHint(option, index).width() + _INDENT
        return QSize(width, line * (2 if self._heading(index) else 1))

    def paint(
        self, painter: QPainter | None, option: QStyleOptionViewItem, index: QModelIndex
    ) -> None:
        own, whole = QStyleOptionViewItem(option), QRect(option.rect)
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


class MethodChoice:
    """The method list. Each method keeps its own parameters, whose controls are made on demand."""

    def __init__(self, layers: LayerList, adopt: Callable[[Field], None]) -> None:
        self._layers, self._adopt = layers, adopt
        self.method = ComboBox(
            name="method",
            label="Method",
            tooltip="Auto suits most images. Compare methods shows them all side by side.",
            choices=[(each.title, each.name) for each in _LISTED],
            value=FIRST,
        )
        self.method.native.setItemDelegate(_Families(self.method.native))
        self.method.native.setMaxVisibleItems(22)
        self.method.native.setStyleSheet("QComboBox { combobox-popup: 0; }")
        self.scope = RadioButtons(
            name="scope",
            label="A curve per",
            tooltip="With one curve for a whole channel, equal values look equal in every slice "
            "and frame. With one per slice, each is at its best, but they cannot be compared.",
            choices=[("Channel", "layer"), ("Volume", "volume"), ("Slice", "slice")],
            orientation="horizontal",
        )
        self.scope.value = "layer"
        self.scope.native.layout().setContentsMargins(0, 0, 0, 0)
        self.scope.native.setStyleSheet("QGroupBox { border: none; margin: 0; padding: 0; }")
        #: The scope to go back to, while a method has one of its own.
        self._usual_scope: Scope | None = None
        #: Whether the layers add up, and whether the strength on show was lowered for that.
        self._adds_up = self._was_eased = False
        self._made: dict[str, tuple[Parameters, QWidget]] = {}
        self._summary, self.panel = paragraph(), QWidget()
        self._column = QVBoxLayout(self.panel)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(3)
        self._column.addWidget(self._summary)
        self.method.changed.connect(self._suit_scope)

    @property
    def chosen(self) -> Method:
        return METHODS[self.method.value]

    @property
    def parameters(self) -> Parameters:
        """The controls of the chosen method."""
        if (method := self.chosen).name not in self._made:
            made = Parameters(method, self._layers)
            self._made[method.name] = made, form(made.fields.values())
            self._column.addWidget(self._made[method.name][1])
            for field in made.fields.values():
                self._adopt(field)
        return self._made[method.name][0]

    def field(self, name: str, otherwise: Callable[[str], Widget]) -> Widget:
        """Return the chosen method's control of a name, or else what a function gives for it."""
        is_own = name in self.chosen.parameters or name == "reference_slice"
        return (
            self.parameters.fields[name]
            if is_own and name in self.parameters.fields
            else otherwise(name)
        )

    def reset_parameters(self) -> None:
        """Give every method its defaults."""
        self._adds_up = self._was_eased = False
        for made, _ in self._made.values():
            for name, parameter in made.method.parameters.items():
                made.fields[name].value = OWN_SLICE if name == "reference" else parameter.default

    def _suit_scope(self) -> None:
        """Start on slices for tiles, which would span frames, and for matching to a slice."""
        by_slice = self.chosen.is_local or self.chosen.takes_reference
        if by_slice and self._usual_scope is None:
            self._usual_scope, self.scope.value = self.scope.value, "slice"
        elif not by_slice and self._usual_scope is not None:
            self._usual_scope, self.scope.value = None, self._usual_scope

    @property
    def is_eased(self) -> bool:
        """Whether the strength on show is the gentle one, which the user has not chosen."""
        return self._was_eased and self.chosen.name == FIRST and self._strength.value == GENTLE

    @property
    def _strength(self) -> Field:
        return self.parameters.fields["strength"]

    def suit_layers(self, adds_up: bool) -> None:
        """Lower a default strength when the work moves to layers that add up, and undo that."""
        if self.chosen.name != FIRST or adds_up == self._adds_up:
            return
        usual, was_eased = self.chosen.parameters["strength"].default, self.is_eased
        self._adds_up, self._was_eased = adds_up, adds_up and self._strength.value == usual
        if self._was_eased or was_eased:
            self._strength.value = GENTLE if adds_up else usual

    def sync(self) -> None:
        """Show the chosen method's summary and controls."""
        chosen = self.parameters
        for made, rows in self._made.values():
            rows.setVisible(made is chosen and bool(made.fields))
        chosen.sync()
        self._summary.setText(chosen.method.summary)
        self._summary.setToolTip(tip(chosen.method.citation))
