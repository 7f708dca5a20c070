"""Choosing among all methods: their list, the chosen one's parameters, and who shares a curve."""

from magicgui.widgets import ComboBox, RadioButtons
from napari.components import LayerList
from qtpy.QtCore import QModelIndex, QRect, QSize, Qt
from qtpy.QtGui import QFont, QPainter
from qtpy.QtWidgets import QRadioButton, QStyledItemDelegate, QStyleOptionViewItem, QWidget

from ...adjustment.settings import parameters_of
from ...methods.spec import Method
from ...methods.table import METHODS
from ..form import Field, column, form, paragraph, small_button, tip
from .binding import Binding
from .parameters import ParameterFields

_LISTED = list(METHODS.values())
_INDENT = 10
#: The parameters that go under More options.
_RARE = {"auto_local": ("tiles", "tile_size", "square_tiles"), "stretch": ("window",)}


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


class _FixedRadioButtons(RadioButtons):
    def reset_choices(self, *_: object) -> None:
        """Keep the buttons, which magicgui would make anew whenever their parent changes."""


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
            choices=[(each.label, each.name) for each in _LISTED],
        )
        self.method.native.setItemDelegate(_Families(self.method.native))
        self.method.native.setMaxVisibleItems(22)
        self.method.native.setStyleSheet("QComboBox { combobox-popup: 0; }")
        self.switch = small_button(
            "Local",
            "Local contrast shows more detail. Only under one curve do equal values look equal.",
            self._switch,
        )
        self.scope = _FixedRadioButtons(
            name="scope",
            label="A curve per",
            tooltip="With one curve for a whole channel, equal values look equal in every slice "
            "and frame. With one per slice, each is at its best, but they cannot be compared.",
            orientation="horizontal",
        )
        self.scope.choices = [("Channel", "layer"), ("Volume", "volume"), ("Slice", "slice")]
        self._scopes = self.scope.native.findChildren(QRadioButton)
        self.scope.native.layout().setContentsMargins(0, 0, 0, 0)
        self.scope.native.setStyleSheet("QGroupBox { border: none; margin: 0; padding: 0; }")
        binding.bind_setting(self.method)
        binding.bind_setting(self.scope)

        self._made: dict[str, tuple[ParameterFields, list[QWidget]]] = {}
        self._summary = paragraph()
        self.panel = column(self._summary)
        #: The parameters that few people need.
        self.rare_panel = column()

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
            rare = [made.fields[name] for name in _RARE.get(method.name, ())]
            usual = [field for field in made.fields.values() if field not in rare]
            forms = []
            for panel, fields in ((self.panel, usual), (self.rare_panel, rare)):
                if fields and (layout := panel.layout()) is not None:
                    forms.append(form(fields))
                    layout.addWidget(forms[-1])
            self._made[method.name] = made, forms
        return self._made[method.name][0]

    def field(self, name: str) -> Field | None:
        """Return the chosen method's control of a name, if it has one."""
        return self._parameters().fields.get(name)

    @property
    def has_rare_values(self) -> bool:
        """Whether a parameter that is folded away differs from its default."""
        settings = self._binding.editor.current.settings
        known = parameters_of(settings.method)
        rare = known.keys() & _RARE.get(settings.method, ())
        rare.discard("window")  # Dragging sets it, and the plot shows that.
        return any(settings.parameters[name] != known[name].default for name in rare)

    def offer_scopes(self, ndim: int, *, has_channels: bool) -> None:
        """Offer the scopes that differ for an image of so many axes, less that of its channels."""
        whole, volume, _ = self._scopes
        whole.setText("Channel" if has_channels else "Stack")
        whole.setVisible(ndim > 3 or not volume.isChecked())
        volume.setVisible(ndim > 3 or volume.isChecked())

    def sync(self) -> None:
        """Show the chosen method's summary and controls."""
        chosen = self._parameters()
        for made, forms in self._made.values():
            for rows in forms:
                rows.setVisible(made is chosen)
        self.rare_panel.setVisible(chosen.method.name in _RARE)
        chosen.sync()
        self._summary.setText(chosen.method.summary)
        self._summary.setToolTip(tip(chosen.method.citation))
        if self.switch.parent() is not None:
            self.switch.setText("Global" if chosen.method.is_local else "Local")
            self.switch.setVisible(_counterpart(chosen.method) is not None)
