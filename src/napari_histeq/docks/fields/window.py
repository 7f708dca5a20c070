"""The black and white points as numbers, the presets for CT, and how much they clip."""

import html
import math
import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from qtpy.QtWidgets import QCheckBox, QLabel, QWidget

from ...adjustment.settings import Settings
from ...viewer.editing.state import LayerState
from ...viewer.layers.limits import Limits
from ...viewer.layers.sampling import may_be_hounsfield
from ...viewer.preview.channel_plots import BLACK, WHITE, SlicePlot
from ...viewer.preview.clipping_layer import COLOURS
from ...viewer.session import Session
from ..form import column, form, row, show_field, small_button, tip
from .binding import Binding
from .boxes import NumberBox
from .lists import OptionalChoice

#: Each preset's level and width, in Hounsfield units.
CT_WINDOWS = {
    "soft tissue": (40, 400),
    "lung": (-600, 1500),
    "bone": (400, 1800),
    "brain": (40, 80),
}


def _with_preset(settings: Settings, name: str) -> Settings:
    level, width = CT_WINDOWS[name]
    return settings.with_exact_window(level - width / 2, level + width / 2)


def _percent(share: float) -> str:
    if 0 < share < 0.0005:
        return "<0.1%"
    return f"{100 * share:.1f}%"


def _point_box(name: str, tooltip: str) -> NumberBox:
    box = NumberBox(whole=False, label=name, tooltip=tip(tooltip), min=-1e300, max=1e300, step=1)
    box.native.setDecimals(-sys.float_info.min_10_exp)  # An image's values may be of any size.
    box.native.setKeyboardTracking(False)  # The first digits of one may lie beyond the other.
    return box


class WindowFields:
    """They set the grey range of the layer in the plot, and show what the plot has found."""

    def __init__(self, binding: Binding, session: Session) -> None:
        self._binding = binding
        self._session = session
        self._editor = session.editor
        self._width = 1.0
        self.preset = OptionalChoice(
            "(none)",
            name="window_preset",
            label="CT window",
            tooltip="Sets the black and white points, by level and width in Hounsfield units. "
            "Under Stretch, it is the plain window of a CT viewer.",
        )
        self.black = _point_box("The black point", "This value and all below it show as black.")
        self.white = _point_box("The white point", "This value and all above it show as white.")
        self.marks = QCheckBox("Mark them")
        self.marks.setToolTip(tip("Colour black pixels blue, and white ones red, on the canvas."))
        self._shares = QLabel()
        self._shares.setToolTip(tip("The pixels of the slice in view that show as black or white."))
        self._automatic = small_button("Auto", "Go back to the automatic range.", self._drop)
        self._points = column(
            row(
                QLabel("Black"),
                self.black.native,
                QLabel("White"),
                self.white.native,
                self._automatic,
            ),
            row(self._shares, self.marks),
        )
        binding.bind(self.preset, self._offer_presets, self._choose_preset)
        self.black.changed.connect(self._black_typed)
        self.white.changed.connect(self._white_typed)

    def lay_out(self) -> QWidget:
        """Return the controls under one another, once the dock has taken `preset` for its own."""
        return column(self._points, form([self.preset]))

    # Setting the window

    def drag(self, low: float, high: float) -> None:
        """Take a window from the plot, whose values have more digits than a mouse can mean."""
        if self._editor.layer is None or not low < high:
            return
        digits = 2 - math.floor(math.log10(high - low))
        if np.dtype(self._editor.layer.dtype).kind != "f":
            digits = 0
        # The end that is not dragged stays as it is.
        old = self.black.value, self.white.value
        low, high = (end if end in old else round(end, digits) for end in (low, high))
        if low < high and (low, high) != old:
            self._set(low, high)

    def _black_typed(self, low: float) -> None:
        high = self.white.value
        self._set(low, high if low < high else low + self._width)

    def _white_typed(self, high: float) -> None:
        low = self.black.value
        self._set(low if low < high else high - self._width, high)

    def _set(self, low: float, high: float) -> None:
        self._show_points((low, high))
        self._edit(lambda settings: settings.with_exact_window(low, high))

    def _drop(self) -> None:
        self._edit(lambda settings: replace(settings, grey_range="auto"))

    def _edit(self, change: Callable[[Settings], Settings]) -> None:
        """Change the range of the channel in the plot. Other channels have values of their own."""
        if (layer := self._editor.layer) is None:
            return
        adjuster = self._session.adjuster
        # The present settings may be in error, and this may be what mends them.
        plain = Settings(channel_axis=self._editor.current.settings.channel_axis)
        channel = adjuster.channel_in_view(adjuster.one(layer, LayerState(plain)))
        self._editor.edit_settings(lambda old: change(old).only_for(channel, old), [layer])
        self._binding.edited.emit()

    def _present_preset(self) -> str | None:
        settings = self._editor.current.settings
        for name in CT_WINDOWS:
            if (
                settings.grey_range == "custom"
                and _with_preset(settings, name).limits == settings.limits
            ):
                return name
        return None

    def _offer_presets(self) -> str | None:
        layer = self._editor.layer
        is_ct = layer is not None and may_be_hounsfield(layer)
        choices = [
            (f"{name.capitalize()}: level {level}, width {width}", name)
            for name, (level, width) in CT_WINDOWS.items()
        ]
        self.preset.offer(choices if is_ct else [])
        show_field(self.preset, is_ct)
        return self._present_preset() if is_ct else None

    def _choose_preset(self, name: str | None) -> None:
        if name is not None:
            self._editor.edit_settings(lambda settings: _with_preset(settings, name))
        elif self._present_preset():
            self._editor.set_value("grey_range", "auto")

    # Showing it

    def _show_points(self, window: Limits) -> None:
        self._width = window[1] - window[0] or 1
        step = 10.0 ** math.floor(math.log10(min(self._width, 1e300) / 50))
        for box, value in zip((self.black, self.white), window, strict=True):
            box.step = max(step, 1) if isinstance(value, int) else step
            with box.changed.blocked():
                box.value = min(max(value, box.min), box.max)

    def show(self, found: SlicePlot | None) -> None:
        """Show what the plot has found, if anything."""
        is_set = self._editor.current.settings.grey_range != "auto"
        self._points.setEnabled(found is not None or is_set)
        self._automatic.setEnabled(is_set)
        self.marks.setEnabled(found is not None and found.clipping is not None)
        if found is not None:
            self._show_points(found.window)
        if found is None or found.clipping is None:
            self._shares.setText("")
            return
        shares = {BLACK: found.clipping.black_share, WHITE: found.clipping.white_share}
        texts = []
        for mark, name in ((BLACK, "black"), (WHITE, "white")):
            swatch = f'<span style="color: {COLOURS[mark]}">■</span> ' * self.marks.isChecked()
            texts.append(f"{swatch}{html.escape(_percent(shares[mark]))} {name}")
        self._shares.setText(f"<qt>{', '.join(texts)}</qt>")
