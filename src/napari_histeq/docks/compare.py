"""The Compare methods dock."""

from collections import deque
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial

import pandas as pd
from magicgui.widgets import ComboBox
from napari import Viewer
from napari.layers import Image
from qtpy.QtWidgets import QDockWidget, QListView, QTabWidget

from ..adjustment.request import key_of
from ..adjustment.settings import AS_IN_SCRIPTS
from ..methods.table import METHODS
from ..metrics.detail import DETAIL_COLUMNS
from ..viewer.editing.display_plan import Trial
from ..viewer.editing.editor import Editor
from ..viewer.editing.state import LayerState
from ..viewer.layers.family import is_preview
from ..viewer.preview.preview_layer import look_of
from ..viewer.session import NO_IMAGE
from ..viewer.thumbnails import ThumbnailSet, scores, scores_of_images, thumbnails
from .applying_dock import ApplyingDock
from .buttons import TableButtons
from .environment import in_locale, session_of
from .fields.binding import Binding, image_field
from .fields.lists import LayerChoice, OptionalChoice
from .fields.option_fields import OptionFields
from .form import button, fold, form, paragraph, row, show_field, show_text
from .views.figures import COMPARED, FIGURES
from .views.tables import ScoreTable, ThumbnailList

ORIGINAL = "(the original)"
NOTHING = "(none)"
SELECT = "Select the images in the layer list."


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
            tooltip="The whole stack gives the means over all slices, and reads them all. "
            "So do the selected images, of which each gets a column.",
            choices=[
                ("The slice in view", "slice"),
                ("The whole stack", "stack"),
                ("The selected images", "images"),
            ],
        )
        self._measure = ComboBox(
            name="measure",
            label="Measure",
            tooltip="The figure that the table has for each image and method.",
            choices=[(FIGURES[n].label, n) for n in COMPARED if n not in DETAIL_COLUMNS],
        )
        self._method_list = OptionalChoice(
            ORIGINAL, name="method", label="Preview", tooltip="The method on show."
        )
        main = [self._image, self._method_list, self._table_for, self._measure]
        rare = [*options.values, *options.pixels, *options.curve, reference]
        super().__init__(session, binding, [*main, *rare])

        #: Whether to show the original whenever no other dock has a trial.
        self._wants_canvas = True
        self._picturing = self._runner(self._failed)
        self._scoring = self._runner(self._failed)
        self._keys: dict[str, Hashable] = {}
        self._scores = pd.DataFrame()
        #: For the selected images, a table for each measure.
        self._by_measure: dict[str, pd.DataFrame] = {}
        #: The latest pictures of the work under way, which its thread puts here.
        self._so_far: deque[ThumbnailSet] = deque()
        self._thumbnails = ThumbnailList(self._choose)
        self._score_table = ScoreTable(self._choose)
        self._export = TableButtons(self._named_table, "comparison.csv")
        self._open_button = button(
            "Open widget", "Open the widget of the method on show, to tune it.", self._open_widget
        )
        self._hint = paragraph()
        self._tabs = tabs = QTabWidget()
        tabs.addTab(self._thumbnails, "Thumbnails")
        tabs.addTab(self._score_table, "Table")
        binding.bind(reference, lambda: self._editor.current.reference)
        binding.bind(self._method_list, self._offer_methods, self._choose)
        self._table_for.changed.connect(self._table_chosen)
        self._measure.changed.connect(self._show_measure)
        layers.selection.events.changed.connect(self._on_change)
        self._image.changed.connect(self._image_chosen)
        self._assemble(
            [form(main), self._hint, fold("Pixels to count", form(rare)), tabs],
            row(self._export.copy, self._export.save, self._open_button, self._apply_button.native),
        )
        self._export.enable(False)

    @property
    def table(self) -> pd.DataFrame:
        """The scores on show, as `compare` gives them; or the selected images by methods."""
        return self._scores.copy()

    def _named_table(self) -> pd.DataFrame:
        if self._by_measure:
            table = self._scores[self._score_table.order()].reset_index()
            table.insert(1, "measure", self._measure.value)
            return table
        table = self._scores.reindex(self._score_table.order()).reset_index()
        table.insert(0, "image", self._image.value.name)
        return table

    def _table_chosen(self, choice: str) -> None:
        if choice != "slice":
            self._tabs.setCurrentWidget(self._score_table)
        self._edited()

    def _image_chosen(self) -> None:
        if self._table_for.value == "stack":  # The next one may take long to read.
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
        is_stack = self._editor.layer is not None and self._editor.layer.ndim > 2
        if isinstance(choices := self._table_for.native.view(), QListView):
            choices.setRowHidden(self._table_for.choices.index("stack"), not is_stack)
        is_for_images = self._table_for.value == "images"
        show_field(self._measure, is_for_images)
        show_text(self._hint, SELECT if is_for_images and len(self._selected_images()) < 2 else "")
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
        if self._table_for.value == "images":
            self._score_selected(state, parameters)
            return
        scored = view if self._table_for.value == "slice" else None
        if self._is_new("table", *inputs, scored):
            self._show_scores(pd.DataFrame())
            table = partial(scores, adjusted, parameters, scored)
            self._scoring.submit(table, self._show_scores, topic=self._keys["table"])

    def _selected_images(self) -> list[Image]:
        layers = self._viewer.layers
        selected = [each for each in layers if each in layers.selection and not is_preview(each)]
        return [each for each in selected if isinstance(each, Image)]

    def _score_selected(self, state: LayerState, parameters: Mapping[str, object]) -> None:
        images = [self._session.adjuster.one(each, state) for each in self._selected_images()]
        named = [(each.stamp, each.image.name) for each in images]
        if not self._is_new("table", *named, key_of(parameters.get("reference"))):
            return
        self._scoring.cancel()
        self._show_scores(pd.DataFrame())
        if images:
            work = partial(scores_of_images, images, parameters)
            self._scoring.submit(work, self._show_images, topic=self._keys["table"])

    def _show_images(self, tables: dict[str, pd.DataFrame]) -> None:
        self._by_measure = tables
        self._show_measure()

    def _show_measure(self) -> None:
        if self._by_measure:
            self._scores = self._by_measure[self._measure.value]
            self._score_table.show_images(self._scores)
            self._mark()
            self._export.enable(True)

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
        self._by_measure = {}
        self._score_table.show_scores(table)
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
            self._table_for.value = "slice"
        super()._stop()
