"""A row for each of an image's split channels, to see or hide it, and to pick the one to tune."""

from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import QAbstractItemView, QListWidget, QListWidgetItem
from superqt.utils import signals_blocked

from ...viewer.layers.covers import set_visible
from ...viewer.layers.family import channels_with, family_of, is_preview
from ...viewer.session import Session
from ..form import tint_of, tip

#: With more channels than this, the list scrolls.
MOST_ROWS = 5


def _swatch(layer: Image) -> QIcon:
    pixmap = QPixmap(12, 12)
    pixmap.fill(tint_of(layer) or QColor("lightgrey"))
    icon = QIcon(pixmap)
    icon.addPixmap(pixmap, QIcon.Mode.Selected)  # Qt would tint it.
    return icon


class ChannelList(QListWidget):
    """A view of the layer list, in which a channel's preview and results count as the channel."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._editor = session.editor
        self._layers = session.viewer.layers
        #: The channels on the list, in the order of the layer list. A lone image gives none.
        self.channels: list[Image] = []
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setStyleSheet("QListView::item:selected { background: #4560c4; color: white; }")
        self.itemSelectionChanged.connect(self._select)
        self.itemChanged.connect(self._show_or_hide)

    def _select(self) -> None:
        if chosen := {self.channels[self.row(item)] for item in self.selectedItems()}:
            self._layers.selection = chosen

    def _show_or_hide(self, item: QListWidgetItem) -> None:
        source = self.channels[self.row(item)]
        family = family_of(source, self._layers)
        if item.checkState() != Qt.CheckState.Checked:
            for each in family:
                set_visible(each, False)
            return
        is_applied = self._editor.state_of(source).hold == "applied"
        stand_in = next(filter(is_preview, family), family[-1] if is_applied else source)
        set_visible(stand_in, True)

    def sync(self) -> None:
        layer = self._editor.layer
        channels = [] if layer is None else channels_with(layer, self._layers)[::-1]
        self.channels = channels if len(channels) > 1 else []
        self.setVisible(bool(self.channels))
        targets = self._editor.targets
        with signals_blocked(self):
            while self.count() > len(self.channels):
                self.takeItem(0)
            for place, channel in enumerate(self.channels):
                item = self.item(place) or QListWidgetItem(self)
                is_visible = any(each.visible for each in family_of(channel, self._layers))
                item.setText(channel.name)
                item.setToolTip(tip(f"{channel.name}. Click to tune it, and untick to hide it."))
                item.setIcon(_swatch(channel))
                item.setCheckState(Qt.CheckState.Checked if is_visible else Qt.CheckState.Unchecked)
                item.setSelected(channel in targets)
        rows = min(len(self.channels), MOST_ROWS)
        self.setFixedHeight(rows * max(self.sizeHintForRow(0), 0) + 2 * self.frameWidth())
