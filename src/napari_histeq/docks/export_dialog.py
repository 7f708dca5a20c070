"""The dialog of Export picture: a few choices, and a preview of the figure that they give."""

from collections.abc import Callable

from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox
from napari.layers import Image, Shapes
from PIL import ImageOps
from PIL.Image import Resampling
from qtpy.QtCore import Qt, QTimer
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QDialog, QLabel, QVBoxLayout, QWidget

from ..viewer.figure.calibration import can_type_size, set_typed_size, typed_size
from ..viewer.figure.composing import compose
from ..viewer.figure.layout import (
    COLUMN_MM,
    DPIS,
    MM_PER_INCH,
    PAGE_MM,
    USUAL_DPI,
    WIDTHS_MM,
    Layout,
)
from ..viewer.layers.compat import scale_bar_of
from ..viewer.runner import explain
from ..viewer.session import Session
from .buttons import ask_to_save
from .fields.lists import LayerChoice
from .form import button, form, paragraph, row, show_field

PICTURE_FILES = "Pictures (*.png *.tif *.tiff)"
PREVIEW_SIZE = 560, 260
#: The preview waits this long for the next digit of a number.
PAUSE_MILLISECONDS = 200


class ExportDialog(QDialog):
    """It lasts as long as its dock, and so do its choices."""

    def __init__(
        self, parent: QWidget, session: Session, linear: CheckBox, export: Callable[..., None]
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Export picture")
        self._session = session
        self._export = export
        self._file = "figure.png"
        #: The images in the preview.
        self._pictured: list[Image] = []
        self.region = LayerChoice(
            session.viewer.layers,
            (Shapes,),
            none="Everything",
            others=[("The view", "view")],
            label="Region",
            tooltip="To export a rectangle, draw it in a Shapes layer, and choose that layer here.",
        )
        self.panels = ComboBox(
            choices=[
                ("As on the canvas", False),
                ("Each in grey, then the merge", True),
                ("Each dark on white, then the merge", "inverted"),
            ],
            label="Channels",
            tooltip="Each channel must be a layer. Its panel gets the layer's name.",
        )
        self.for_print = CheckBox(
            text="Set the size in print",
            tooltip="Otherwise the picture has the data's pixels, and their true size.",
        )
        self.width_mm = FloatSpinBox(
            step=1,
            value=COLUMN_MM,
            min=WIDTHS_MM[0],
            max=WIDTHS_MM[1],
            label="Width, mm",
            tooltip=f"A journal's column is about {COLUMN_MM} mm wide, and its page {PAGE_MM}.",
        )
        self.dpi = FloatSpinBox(
            step=1,
            value=USUAL_DPI,
            min=DPIS[0],
            max=DPIS[1],
            label="Dots per inch",
            tooltip=f"Most journals ask for {USUAL_DPI} or more.",
        )
        self.scale_bar = CheckBox(text="Scale bar", tooltip="The same switch as napari's own.")
        self.pixel_size = FloatSpinBox(
            min=0,
            max=100_000,
            step=0.00001,
            label="Pixel size, µm",
            tooltip="These layers have no unit. Type the width of their pixels, or leave it at 0.",
        )
        # magicgui's box for whole numbers would raise the "1" of "175" to its least value.
        for box in (self.width_mm, self.dpi):
            box.native.setDecimals(0)
        fields = [self.region, self.panels, self.for_print, self.width_mm, self.dpi]
        fields += [self.scale_bar, self.pixel_size]

        self._preview = QLabel()
        self._preview.setFixedSize(*PREVIEW_SIZE)
        self._preview.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._status = paragraph()
        self._save = button("Export…", "Choose the file, and save the figure.", self._ask_for_file)
        self._save.setDefault(True)
        buttons = row(button("Close", "Go back to the viewer.", self.reject), self._save)
        layout = QVBoxLayout(self)
        layout.setSizeConstraint(QVBoxLayout.SizeConstraint.SetFixedSize)
        for part in (self._preview, self._status, form([*fields, linear]), buttons):
            layout.addWidget(part)

        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.setInterval(PAUSE_MILLISECONDS)
        self._pause.timeout.connect(self._show_preview)
        self.scale_bar.changed.connect(self._switch_scale_bar)
        self.pixel_size.changed.connect(self._set_pixel_size)
        for field in fields:
            field.changed.connect(self._choice_changed)

    def open(self) -> None:
        self.region.reset_choices()
        self.scale_bar.value = scale_bar_of(self._session.viewer).visible
        super().open()
        self._show_preview()

    def _switch_scale_bar(self, is_on: bool) -> None:
        scale_bar_of(self._session.viewer).visible = is_on

    def _set_pixel_size(self, micrometres: float) -> None:
        set_typed_size(self._session.viewer, self._pictured, micrometres)

    def _show_pixel_size(self, images: list[Image]) -> None:
        viewer = self._session.viewer
        self._pictured = images
        show_field(self.pixel_size, can_type_size(viewer, images))
        size = typed_size(viewer, images)
        if size != self.pixel_size.value:  # Or it would rewrite a number that is half typed.
            with self.pixel_size.changed.blocked():
                self.pixel_size.value = size

    def done(self, result: int) -> None:
        self._pause.stop()
        self._pictured = []  # Or it would keep layers alive that the user has removed.
        super().done(result)

    def _choice_changed(self) -> None:
        if self.isVisible():
            self._pause.start()

    def _layout(self) -> Layout:
        size = (self.width_mm.value, self.dpi.value) if self.for_print.value else (None, None)
        return Layout(self.region.value, self.panels.value, *size)

    def _show_preview(self) -> None:
        self._pause.stop()
        self.width_mm.enabled = self.dpi.enabled = self.for_print.value
        layout = self._layout()
        try:
            (figure,) = compose(self._session, layout, is_rough=True)
        except Exception as error:
            self._preview.clear()
            self._show_pixel_size([])
            self._status.setText(explain(error))
            self._save.setEnabled(False)
            return
        self._show_pixel_size(figure.layers)
        picture = figure.picture
        size = f"{picture.width} x {picture.height} pixels"
        if layout.dpi:
            width, height = (side / layout.dpi * MM_PER_INCH for side in picture.size)
            size += f", {width:.0f} x {height:.0f} mm"
        self._status.setText(" ".join([f"{size}.", *figure.notes]))
        self._save.setEnabled(True)

        ratio = self.devicePixelRatioF()
        room = round(PREVIEW_SIZE[0] * ratio), round(PREVIEW_SIZE[1] * ratio)
        small = ImageOps.contain(picture, room, Resampling.BOX)
        pixels = small.tobytes()
        image = QImage(pixels, *small.size, 3 * small.width, QImage.Format.Format_RGB888)
        image.setDevicePixelRatio(ratio)
        self._preview.setPixmap(QPixmap.fromImage(image))

    def _ask_for_file(self) -> None:
        if path := ask_to_save(self, self._file, PICTURE_FILES):
            self._file = path
            self.accept()
            self._export(path, **vars(self._layout()))
