"""The Compare methods dock."""

from collections import deque
from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import pandas as pd
from magicgui.widgets import ComboBox
from napari import Viewer
from napari.layers import Image
from qtpy.QtWidgets import QDockWidget, QTabWidget

from ..adjustment.request import key_of
from ..adjustment.settings import AS_IN_SCRIPTS
from ..methods.table import METHODS
from ..viewer.editing.display_plan import Trial
from ..viewer.editing.editor import Editor
from ..viewer.editing.state import LayerState
from ..viewer.preview.preview_layer import look_of
from ..viewer.session import NO_IMAGE
from ..viewer.thumbnails import ThumbnailSet, scores, thumbnails
from .applying_dock import ApplyingDock
from .buttons import TableButtons
from .environment import in_locale, session_of
from .fields.binding import Binding, image_field
from .fields.lists import LayerChoice, OptionalChoice
from .fields.option_fields import OptionFields
from .form import button, fold, form, row
from .views.tables import ScoreTable, ThumbnailList

ORIGINAL = "(the original)"
NOTHING = "(none)"


class CompareDock(ApplyingDock):
    """Every method with its defaults, as thumbnails and as a table. Click one to preview it."""

    def __init__(self, napari_viewer: Viewer) -> None:
        session = session_of(napari_viewer)
        layers = session.viewer.layers
        binding = Binding(Editor(layers, in_locale(AS_IN_SCRIPTS)))
        self._image = image_field(binding, layers)
        self._options = options = OptionFields(binding, layers)
        reference = LayerChoice(
            layers,
            (Image,),
            none="(none)",
            name="reference",
            label="Reference",
            tooltip="With a reference, Match is compared too.",
        )
        self._table_for = ComboBox(
            name="table_for",
            label="Table for",
            tooltip="The whole stack gives the means over all slices, and reads them all.",
            choices=[("The slice in view", "slice"), ("The whole stack", "stack")],
        )
        self._method_list = OptionalChoice(
            ORIGINAL, name="method", label="Preview", tooltip="The method on show."
        )
        main = [self._image, self._method_list, self._table_for]
        rare = [*options.values, *options.pixels, *options.curve, reference]
        super().__init__(session, binding, [*main, *rare])

        #: Whether to show the original whenever no other dock has a trial.
        self._wants_canvas = True
        self._picturing = self._runner(self._failed)
        self._scoring = self._runner(self._failed)
        self._keys: dict[str, Hashable] = {}
        self._scores = pd.DataFrame()
        #: The latest pictures of the work under way, which its thread puts here.
        self._so_far: deque[ThumbnailSet] = deque()
        self._thumbnails = ThumbnailList(self._choose)
        self._score_table = ScoreTable(self._choose)
        self._export = TableButtons(self._named_table, "comparison.csv")
        self._open_button = button(
            "Open widget", "Open the widget of the method on show, to tune it.", self._open_widget
        )
        tabs = QTabWidget()
        tabs.addTab(self._thumbnails, "Thumbnails")
        tabs.addTab(self._score_table, "Table")
        binding.bind(reference, lambda: self._editor.current.reference)
        binding.bind(self._method_list, self._offer_methods, self._choose)
        self._table_for.changed.connect(self._edited)
        self._image.changed.connect(self._back_to_slice)
        self._assemble(
            [form(main), fold("Pixels to count", form(rare)), tabs],
            row(self._export.copy, self._export.save, self._open_button, self._apply_button.native),
        )
        self._export.enable(False)

    @property
    def table(self) -> pd.DataFrame:
        """The scores on show, as `compare` gives them."""
        return self._scores.copy()

    def _named_table(self) -> pd.DataFrame:
        table = self._scores.reindex(self._score_table.order()).reset_index()
        table.insert(0, "image", self._image.value.name)
        return table

    def _back_to_slice(self) -> None:
        self._table_for.value = "slice"

    # The method on show

    def _method_on_show(self) -> str | None:
        trial = self._session.trial if self._owns_trial() else None
        return None if trial is None or trial.state is None else trial.state.settings.method

    def _offer_methods(self) -> str | None:
        """List the methods, after an entry that says truly what shows without one."""
        self._method_list.null_string = ORIGINAL if self._owns_trial() else NOTHING
        self._method_list.offer([(method.label, name) for name, method in METHODS.items()])
        return self._method_on_show()

    def _state_for(self, method: str) -> LayerState:
        state = self._editor.current
        return replace(state, settings=replace(state.settings, method=method))

    def _choose(self, method: str | None) -> None:
        """Show a method on the canvas, or the original."""
        if (layer := self._editor.layer) is not None and self._is_open:
            state = None if method is None else self._state_for(method)
            self._session.start_trial(Trial(layer, state, self._editor))
            self._wants_canvas = False
        self._show_settings()

    def _place(self, frame: QDockWidget) -> None:
        super()._place(frame)
        frame.visibilityChanged.connect(self._came_or_went)

    def _came_or_went(self, is_in_front: bool) -> None:
        """Show the original only while this dock is the tab in front."""
        self._wants_canvas = is_in_front
        if not is_in_front and self._owns_trial() and self._method_on_show() is None:
            self._session.end_trial()
        self._session.request_update()

    def _can_apply(self) -> bool:
        return self._method_on_show() is not None

    def _apply(self) -> None:
        method = self._method_on_show()
        if method is None or self._editor.layer is None:
            raise ValueError("No method is on show: click a thumbnail or a row first.")
        self._applier.apply_on_top(self._editor.layer, self._state_for(method))

    def _open_widget(self) -> None:
        title = METHODS[self._method_list.value].title
        window = self._viewer.window
        dock, widget = window.add_plugin_dock_widget("napari-histeq", title, tabify=True)
        dock.show()
        dock.raise_()
        widget._take_over(self._editor.layer, self._editor.current)

    def _update_controls(self) -> None:
        if self._editor.layer is None and self._owns_trial():
            self._session.end_trial()
            self._wants_canvas = True
        elif self._owns_trial() or (self._wants_canvas and self._session.trial is None):
            self._choose(self._method_on_show())
        super()._update_controls()
        self._options.sync()
        self._open_button.setEnabled(self._can_apply())
        self._mark()

    def _mark(self) -> None:
        method = self._method_on_show()
        self._thumbnails.mark(method if self._owns_trial() else NOTHING)
        self._score_table.mark(method)

    # Thumbnails and scores

    def _is_new(self, part: str, *key: Hashable) -> bool:
        """Tell whether a part of the dock shows something else than a key says, and note it."""
        old = self._keys.get(part)
        self._keys[part] = key
        return old != key

    def _update_views(self) -> None:
        if (layer := self._editor.layer) is None:
            raise ValueError(NO_IMAGE)
        if self._owns_trial() and (error := self._session.display_of(layer).error):
            self._choose(None)
            self._point_out(error)
        adjuster = self._session.adjuster
        state = self._editor.current
        adjusted = adjuster.one(layer, state)
        view = replace(adjuster.view(adjusted), ndisplay=2)
        if not view.inside:
            raise ValueError("No slice of this layer is in view.")
        reference = None if state.reference is None else adjuster.snapshot(state.reference)
        parameters = {"reference": reference} if reference else {}
        inputs = adjusted.stamp, key_of(reference)
        if self._is_new("pictures", *inputs, view, look_of(adjusted.image)):
            self._so_far = deque(maxlen=1)
            work = partial(thumbnails, adjusted, parameters, view, self._so_far.append)
            self._picturing.submit(work, self._show_pictures, topic=self._keys["pictures"])
        scored = view if self._table_for.value == "slice" else None
        if self._is_new("table", *inputs, scored):
            self._show_scores(pd.DataFrame())
            table = partial(scores, adjusted, parameters, scored)
            self._scoring.submit(table, self._show_scores, topic=self._keys["table"])

    def _show_progress(self) -> None:
        if self._is_alive and self._so_far and self._picturing.busy:
            self._thumbnails.show_thumbnails(self._so_far.pop(), is_whole=False)
            self._mark()
        super()._show_progress()

    def _show_pictures(self, gallery: ThumbnailSet) -> None:
        self._thumbnails.show_thumbnails(gallery, is_whole=True)
        self._mark()
        self._say(gallery.note)

    def _show_scores(self, table: pd.DataFrame) -> None:
        self._scores = table
        self._score_table.show_table(table)
        self._mark()
        self._export.enable(not table.empty)

    def _failed(self, text: str) -> None:
        self._take_down()
        self._say(text)

    def _take_down(self) -> None:
        self._picturing.cancel()
        self._scoring.cancel()
        self._thumbnails.clear()
        self._show_scores(pd.DataFrame())

    def _clear(self) -> None:
        self._take_down()
        self._keys.clear()

    def _stop(self) -> None:
        if self._scoring.busy:
            self._back_to_slice()
        super()._stop()
