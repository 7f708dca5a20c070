"""The lines in Enhance contrast that point something out, and offer one click to deal with it."""

from dataclasses import replace

from qtpy.QtWidgets import QWidget

from ..viewer.editing.looks import give_look, look_of, on_show
from ..viewer.layers.family import source_of
from ..viewer.notes import misleading_colour_bar, notes, unlike_in_group
from ..viewer.session import Session
from .fields.lists import shortened
from .form import button, column, paragraph, row, show_text, small_button

WINDOW = "The contrast limits clip this image, and stay as they are. To preview it, choose a range:"
COLOUR_BAR = "This colour bar reads the result's values, which are not in the source's units."
UNLIKE = "These layers share a curve, but their colormaps or gammas differ."


class Offers:
    """A column of notes. Each shows only while it applies."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._editor = session.editor
        self._notes = paragraph()
        self._curve_note = paragraph()
        fit_anew = small_button(
            "Fit anew", "Drop the loaded curve, and keep the settings.", self._drop_curve
        )
        self._curve = row(self._curve_note, fit_anew)
        within = button(
            "Within this window", "Make the contrast limits the grey range.", self._use_window
        )
        whole = button("Whole range", "Preview with the grey range on show.", self._use_whole_range)
        self._window = column(paragraph(WINDOW), row(within, whole))
        self._to_colormap = small_button(
            "Display only",
            "Show the curve through the source's colormap, whose colour bar has the true values.",
            self._use_display_only,
        )
        self._colour_bar = row(paragraph(COLOUR_BAR), self._to_colormap)
        same = small_button("Same look", "Give all those of the first.", self._share_look)
        self._unlike = row(paragraph(UNLIKE), same)
        self._source_note = paragraph()
        self._source_note.setMinimumWidth(1)  # A long name must not widen the dock.
        again = small_button(
            "Enhance the result",
            "Keep the result, and add a further step to it, as after bleach correction.",
            session.enhance_results,
        )
        self._again = row(self._source_note, again)
        self._parts = [
            self._notes,
            self._curve,
            self._window,
            self._colour_bar,
            self._unlike,
            self._again,
        ]
        self.widget: QWidget = column(*self._parts)

    def _share_look(self) -> None:
        if group := unlike_in_group(self._session):
            shown = [on_show(each, self._session.viewer.layers) for each in group]
            self._editor.share_look(look_of(shown[0]), group)
            for each in shown[1:]:
                give_look(each, replace(look_of(shown[0]), blending=None))

    def _sync_again(self) -> None:
        source = self._editor.layer
        result = None if source is None else self._editor.last_result(source)
        self._again.setVisible(result is not None)
        if source is not None and result is not None:
            names = shortened(source.name), shortened(result.name)
            self._source_note.setText("Apply starts from {!r}, not from {!r}.".format(*names))

    def _drop_curve(self) -> None:
        self._editor.edit_settings(lambda settings: settings)

    def _use_window(self) -> None:
        self._session.is_previewing = True
        self._editor.preview_within_windows()

    def _use_whole_range(self) -> None:
        self._session.set_preview(True)

    def _use_display_only(self) -> None:
        layers = self._session.viewer.layers
        if (layer := misleading_colour_bar(self._session)) is None:
            return
        layers.selection.active = layer
        source_of(layer, layers).colorbar.visible = True
        self._editor.set_display_only(True)

    def _sync_curve(self) -> None:
        curve = self._editor.current.curve
        self._curve.setVisible(curve is not None)
        if curve is None:
            return
        origin = "before a layer was removed" if curve.path is None else shortened(curve.path.name)
        text = f"Curve from {origin}, not the settings"
        fitted = curve.fit.options.dtype.name
        if any(str(layer.dtype) != fitted for layer in self._editor.targets):
            text += f". It was made for {fitted} values, which may not suit"
        self._curve_note.setText(text)

    def sync(self, can_display_only: bool) -> None:
        session = self._session
        show_text(self._notes, " ".join(notes(session)))
        self._sync_curve()
        holds = [self._editor.state_of(each).hold for each in self._editor.targets]
        self._window.setVisible("window" in holds)
        layer = misleading_colour_bar(session)
        self._colour_bar.setVisible(layer is not None)
        has_source = layer is not None and source_of(layer, session.viewer.layers) is not layer
        self._to_colormap.setVisible(has_source and can_display_only)
        self._unlike.setVisible(bool(unlike_in_group(session)))
        self._sync_again()
        self.widget.setVisible(not all(part.isHidden() for part in self._parts))
