"""The docks' lists: thumbnails, the table of scores, and the report of a batch."""

import math
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import (
    QAbstractItemView,
    QListView,
    QListWidget,
    QListWidgetItem,
    QTableWidget,
    QTableWidgetItem,
)

from ...methods.table import METHODS
from ...viewer.thumbnails import RGBArray, ThumbnailSet
from ..fields.lists import shortened
from ..form import tip
from .figures import COMPARED, FIGURES, Column, written, written_alike

SIDE = 96
NAME = Qt.ItemDataRole.UserRole
NUMBER = Qt.ItemDataRole.UserRole + 1
Choose = Callable[[str | None], None]


def _label(name: str) -> str:
    return METHODS[name].title.partition(":")[0]


def _tooltip(name: str) -> str:
    return tip(f"{METHODS[name].label}. {METHODS[name].summary}")


def _icon(picture: RGBArray, aspect: float) -> QIcon:
    height, width = picture.shape[:2]
    image = QImage(picture.tobytes(), width, height, 3 * width, QImage.Format.Format_RGB888).copy()
    # Twice the size, for screens of double density.
    size = [max(round(2 * SIDE * min(share, 1)), 8) for share in (aspect, 1 / aspect)]
    smooth = Qt.TransformationMode.SmoothTransformation
    pixmap: QPixmap = QPixmap.fromImage(
        image.scaled(size[0], size[1], Qt.AspectRatioMode.IgnoreAspectRatio, smooth)
    )
    icon = QIcon(pixmap)
    icon.addPixmap(pixmap, QIcon.Mode.Selected)  # Qt would tint it.
    return icon


class ThumbnailList(QListWidget):
    """The original and each method's result, labelled."""

    def __init__(self, choose: Choose) -> None:
        super().__init__()
        self._choose = choose
        self._drawn = dict[int, RGBArray]()
        self.setViewMode(QListView.ViewMode.IconMode)
        self.setMovement(QListView.Movement.Static)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setIconSize(QSize(SIDE, SIDE))
        self.setGridSize(QSize(SIDE + 6, SIDE + 24))
        self.setMinimumHeight(SIDE + 40)
        self.setStyleSheet(
            "QListView { font-size: 8pt; } QListView::item { padding: 0; } "
            "QListView::item:selected { background: #4560c4; color: white; }"
        )
        self.itemSelectionChanged.connect(self._selected)

    def _items(self) -> list[QListWidgetItem]:
        return [item for item in map(self.item, range(self.count())) if item is not None]

    def _selected(self) -> None:
        for item in self.selectedItems():
            self._choose(item.data(NAME))

    def show_thumbnails(self, gallery: ThumbnailSet, *, is_whole: bool) -> None:
        """Show the pictures so far. Earlier ones stay in the other places until it is whole."""
        pictures: dict[str | None, RGBArray] = {None: gallery.original}
        pictures.update(gallery.results.items())
        self.blockSignals(True)
        for place, (name, picture) in enumerate(pictures.items()):
            item = self.item(place) or QListWidgetItem(self)
            if self._drawn.get(place) is not picture or item.icon().isNull():
                self._drawn[place] = picture
                item.setText(_label(name) if name else "Original")
                item.setData(NAME, name)
                item.setToolTip(_tooltip(name) if name else "The slice as it is.")
                item.setSizeHint(self.gridSize())
                item.setIcon(_icon(picture, gallery.aspect))
        while is_whole and self.count() > len(pictures):
            self.takeItem(len(pictures))
        self.blockSignals(False)

    def mark(self, name: str | None) -> None:
        """Select a method's thumbnail, without that counting as a click."""
        self.blockSignals(True)
        for item in self._items():
            item.setSelected(item.data(NAME) == name)
        self.blockSignals(False)


class _Number(QTableWidgetItem):
    """A cell that sorts by its value rather than by its text."""

    def __init__(self, value: float, text: str) -> None:
        super().__init__(text)
        self.setData(NUMBER, math.inf if math.isnan(value) else value)
        self.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def __lt__(self, other: QTableWidgetItem) -> bool:
        return bool(self.data(NUMBER) < other.data(NUMBER))


class _Table(QTableWidget):
    """A compact table that cannot be edited."""

    def __init__(self) -> None:
        super().__init__()
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setWordWrap(False)
        if (down := self.verticalHeader()) is not None:
            down.setDefaultSectionSize(self.fontMetrics().height() + 6)
            down.hide()


class ScoreTable(_Table):
    """A row of scores for each method. A click on a heading sorts them."""

    def __init__(self, choose: Choose) -> None:
        super().__init__()
        self._choose = choose
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        if (across := self.horizontalHeader()) is not None:
            across.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.itemSelectionChanged.connect(self._selected)

    def _selected(self) -> None:
        for item in self.selectedItems():
            if item.column() == 0:
                self._choose(item.data(NAME))

    def order(self) -> list[str]:
        """Return the methods from top to bottom."""
        items = (self.item(line, 0) for line in range(self.rowCount()))
        return [item.data(NAME) for item in items if item is not None]

    def show_scores(self, table: pd.DataFrame) -> None:
        """Show a table that has a row for each method, and a column for each figure."""
        names = [name for name in COMPARED if name in table]
        headings = [Column(FIGURES[n].label.replace(" ", "\n"), FIGURES[n].tooltip) for n in names]
        self._fill(table[names], headings)

    def show_images(self, table: pd.DataFrame) -> None:
        """Show a table of images by methods, turned to suit a narrow dock, with the means first."""
        turned = table.iloc[[-1, *range(len(table) - 1)]].T
        headings = [Column(shortened(name, 12), name) for name in turned.columns]
        self._fill(turned, headings)

    def _fill(self, table: pd.DataFrame, headings: list[Column]) -> None:
        texts = [written_alike(column) for column in table.to_numpy().T]
        self.blockSignals(True)
        self.setSortingEnabled(False)
        self.setRowCount(len(table))
        self.setColumnCount(len(headings) + 1)
        for line, name in enumerate(table.index):
            first = QTableWidgetItem(_label(name))
            first.setData(NAME, name)
            first.setToolTip(_tooltip(name))
            self.setItem(line, 0, first)
            for place, value in enumerate(table.iloc[line]):
                self.setItem(line, place + 1, _Number(float(value), texts[place][line]))
        for place, (label, tooltip) in enumerate([Column("Method", ""), *headings]):
            heading = QTableWidgetItem(label)
            heading.setToolTip(tooltip and tip(tooltip))
            self.setHorizontalHeaderItem(place, heading)
            # Qt's own fit leaves room for a sorting arrow beside every heading.
            widest = max(map(self.fontMetrics().horizontalAdvance, label.split("\n")))
            self.setColumnWidth(place, max(self.sizeHintForColumn(place), widest + 12))
        self.setSortingEnabled(True)
        self.blockSignals(False)

    def mark(self, name: str | None) -> None:
        """Select a method's row, without that counting as a click."""
        order = self.order()
        self.blockSignals(True)
        if name in order:
            self.selectRow(order.index(name))
        else:
            self.clearSelection()
        self.blockSignals(False)


class ReportTable(_Table):
    """A row for each file of a batch, with those that failed first."""

    def __init__(self) -> None:
        super().__init__()
        self.setColumnCount(4)
        self.setHorizontalHeaderLabels(["File", "Status", "Contrast\ngain", "Note"])
        if (across := self.horizontalHeader()) is not None:
            # The middle of a column of long notes is out of sight.
            across.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        self.resizeColumnsToContents()

    def show_report(self, report: pd.DataFrame) -> None:
        rows = sorted(report.to_dict("records"), key=lambda row: row["status"] != "failed")
        self.setRowCount(len(rows))
        for line, row in enumerate(rows):
            remark = row["error"] if row["status"] == "failed" else row["note"]
            remark = remark if isinstance(remark, str) else ""
            name = shortened(Path(row["input"]).name)
            for place, text in enumerate(
                [name, row["status"], written(row["contrast_gain"]), remark]
            ):
                cell = QTableWidgetItem(text)
                cell.setToolTip(tip(f"{row['input']}: {remark}" if remark else row["input"]))
                self.setItem(line, place, cell)
        self.resizeColumnsToContents()
