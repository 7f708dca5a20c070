"""The Compare methods dock."""

from collections import deque
from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import pandas as pd
from magicgui.widgets import ComboBox, PushButton
from napari import Viewer
from napari.layers import Image
from qtpy.QtWidgets import QTabWidget

from ..layers.call import LayerCall, LayerOptions
from ..layers.gallery import Gallery, scores, thumbnails
from ..layers.previewed import Preview
from ..layers.view import View
from ..methods.table import METHODS
from .applying import Applier
from .dock import Dock, unwrap
from .export import TableButtons
from .fields import LayerChoice, OptionalChoice
from .form import button, fold, form, row, tip
from .inputs import Inputs
from .listings import ScoreTable, ThumbnailList
from .previewing import PreviewLayer, look_of
from .runner import explain


class CompareDock(Dock):
    """Every method with its defaults, as thumbnails and as a table. Click one to preview it."""

    def __init__(self, napari_viewer: Viewer) -> None:
        viewer = unwrap(napari_viewer)
        self._inputs = inputs = Inputs(viewer)
        self._reference = LayerChoice(
            viewer.layers,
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
        self._chosen = OptionalChoice(
            "(the original)", name="method", label="Preview", tooltip="The method on show."
        )
        self._chosen.offer([(method.title, name) for name, method in METHODS.items()])
        self._apply_button = PushButton(
            name="call_button",
            text="Apply",
            tooltip=tip("Add the result of the method on show as a new layer."),
            gui_only=True,
        )
        main = [inputs.image, self._chosen, self._table_for]
        options = [*inputs.common, *inputs.rare, self._reference]
        super().__init__(viewer, [*main, *options, self._apply_button])

        self._applier = Applier(viewer, self._runner(self._complain, at_once=True), self._point_out)
        self._picturing, self._scoring = (self._runner(self._failed) for _ in range(2))
        self._looking, self._preview_layer = self._runner(self._look_failed), PreviewLayer(viewer)
        self._keys: dict[str, Hashable] = {}
        self._scores = pd.DataFrame()
        #: The latest pictures of the work under way, which its thread puts here.
        self._so_far: deque[Gallery] = deque()
        self._thumbnails, self._score_table = ThumbnailList(self._choose), ScoreTable(self._choose)
        self._export = TableButtons(self._named_table, "comparison.csv")
        self._open_button = button(
            "Open widget", "Open the widget of the method on show, to tune it.", self._open_widget
        )
        self._tabs = QTabWidget()
        self._tabs.addTab(self._thumbnails, "Thumbnails")
        self._tabs.addTab(self._score_table, "Table")
        self._apply_button.clicked.connect(self.run)
        inputs.image.changed.connect(self._back_to_slice)
        self._assemble(
            [form(main), fold("Pixels to count", form(options)), self._tabs],
            row(self._export.copy, self._export.save, self._open_button, self._apply_button.native),
        )
        self._export.enable(False)

    def run(self) -> None:
        """Do what Apply does, with the method on show. See `wait`."""
        if self._applier.busy:
            return
        try:
            if self._chosen.value is None:
                raise ValueError("No method is on show: click a thumbnail or a row first.")
            call = self._layer_call(self._inputs.read()[0])
            self._end_preview()
            self._applier.start(call, self._inputs.image.value)
        except Exception as error:
            self._complain(explain(error))
        self._sync()

    @property
    def table(self) -> pd.DataFrame:
        """The scores on show, as `compare` gives them."""
        return self._scores.copy()

    def _named_table(self) -> pd.DataFrame:
        table = self._scores.reindex(self._score_table.order()).reset_index()
        table.insert(0, "image", self._inputs.image.value.name)
        return table

    def _choose(self, name: str | None) -> None:
        self._chosen.value = name

    def _back_to_slice(self) -> None:
        self._table_for.value = "slice"

    def _open_widget(self) -> None:
        method = METHODS[self._chosen.value]
        self._end_preview()
        dock, widget = self._viewer.window.add_plugin_dock_widget(
            "napari-histeq", method.title, tabify=True
        )
        dock.show()
        dock.raise_()
        for field in [*self._inputs.fields, *[self._reference] * method.takes_reference]:
            if field.value is not None or field is not self._reference:
                widget[field.name].value = field.value
        widget.preview.value = True

    def _layer_call(self, layer_options: LayerOptions) -> LayerCall:
        name = self._chosen.value
        takes = METHODS[name].takes_reference
        return LayerCall(
            layer_options, name, {"reference": self._reference.snapshot()} if takes else {}
        )

    def _sync(self) -> None:
        self._inputs.sync()
        if self._applier.drop_if_orphaned():
            self._say("Cancelled: the layer was removed.")
        ready = self._inputs.image.value is not None and self._chosen.value is not None
        self._apply_button.enabled = ready and not self._applier.busy
        self._open_button.setEnabled(ready)
        self._thumbnails.mark(self._chosen.value)
        self._score_table.mark(self._chosen.value)

    def _is_new(self, part: str, *key: Hashable) -> bool:
        """Tell whether a part of the dock shows something else than a key says, and note it."""
        old, self._keys[part] = self._keys.get(part), key
        return old != key

    def _refresh(self) -> None:
        if self._preview_layer.was_removed or self._inputs.image.value is None:
            self._end_preview()
        layer_options, view = self._inputs.read()
        flat, reference = replace(view, shown=2), self._reference.snapshot()
        parameters, bench = {"reference": reference} if reference else {}, self._bench
        if not view.inside:
            raise ValueError("No slice of this layer is in view.")
        if self._is_new("pictures", layer_options, reference, flat, look_of(layer_options.image)):
            self._so_far = deque(maxlen=1)
            work = partial(thumbnails, bench, layer_options, parameters, flat, self._so_far.append)
            self._picturing.submit(work, self._show_pictures, topic=self._keys["pictures"])
        scored = flat if self._table_for.value == "slice" else None
        if self._is_new("table", layer_options, reference, scored):
            self._show_scores(pd.DataFrame())
            table = partial(scores, bench, layer_options, parameters, scored)
            self._scoring.submit(table, self._show_scores, topic=self._keys["table"])
        self._preview(layer_options, view)

    def _preview(self, layer_options: LayerOptions, view: View) -> None:
        if self._chosen.value is None:
            self._end_preview()
            return
        call = self._layer_call(layer_options)

        def done(preview: Preview) -> None:
            if self._chosen.value and not self._preview_layer.was_removed:
                self._preview_layer.show(layer_options.image, preview)
            self._follow()

        # While a movie plays, finish this frame and go on to the latest, or none would ever show.
        changed = self._is_new("preview", call.key, look_of(layer_options.image))
        if (changed or not self._looking.busy) and (self._is_new("view", view) or changed):
            self._looking.submit(
                self._preview_layer.work(self._bench, call, view), done, layer_options
            )

    def _end_preview(self) -> None:
        self._chosen.value = None
        self._looking.cancel()
        self._preview_layer.remove()
        self._keys.pop("preview", None)

    def _poll(self) -> None:
        if self._so_far and self._picturing.busy:
            self._thumbnails.show_gallery(self._so_far.pop(), is_whole=False)
            self._thumbnails.mark(self._chosen.value)
        super()._poll()

    def _show_pictures(self, gallery: Gallery) -> None:
        self._thumbnails.show_gallery(gallery, is_whole=True)
        self._thumbnails.mark(self._chosen.value)
        self._say(gallery.note)

    def _show_scores(self, table: pd.DataFrame) -> None:
        self._scores = table
        self._score_table.show_table(table)
        self._score_table.mark(self._chosen.value)
        self._export.enable(not table.empty)

    def _look_failed(self, text: str) -> None:
        self._end_preview()
        self._say(text)

    def _failed(self, text: str) -> None:
        self._clear()
        self._say(text)

    def _clear(self) -> None:
        for runner in (self._picturing, self._scoring, self._looking):
            runner.cancel()
        self._preview_layer.remove()
        self._keys.clear()
        self._thumbnails.clear()
        self._show_scores(pd.DataFrame())

    def _stop(self) -> None:
        self._end_preview()
        if self._scoring.busy:
            self._back_to_slice()
        super()._stop()
