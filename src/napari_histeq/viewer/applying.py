"""Apply: computing results off the GUI thread, and adding them as layers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from napari.layers import Image
from napari.utils.notifications import show_warning

from .editing.state import LayerState
from .layers.call import LayerCall
from .layers.channel_limits import follow_channels
from .layers.family import MIXING, blending_on_top, family_of
from .layers.replacing import replace_last_result
from .layers.result import Result, apply_fit, channel_limits, compute
from .layers.snapshot import Snapshot
from .layers.view import View
from .runner import Runner
from .session import Session


def _unmarked(results: Sequence[Result]) -> str:
    """Return a sentence on the slices that a mask left unchanged, if there are any."""
    for result in results:
        if result.unmarked:
            options = result.run.options
            total = math.prod(options.histograms)
            kind = "slices" if len(options.axes) <= 2 else "volumes"
            return (
                f"The mask marks nothing in {round(result.unmarked * total)} of the {total} {kind} "
                f"of {result.source.name!r}, which stay unchanged. "
                "One curve for all would reach them."
            )
    return ""


class Applier:
    """Adds the layers of one run at a time: all of them, or none."""

    def __init__(self, session: Session, runner: Runner, point_out: Callable[[str], None]) -> None:
        self._session = session
        self._layers = session.viewer.layers
        self._runner = runner
        self._point_out = point_out
        self._sources: Sequence[Image] = ()

    @property
    def busy(self) -> bool:
        return self._runner.busy

    def drop_if_orphaned(self) -> bool:
        """Cancel the run if one of its layers has left the viewer, and tell whether it had."""
        is_orphaned = self.busy and any(layer not in self._layers for layer in self._sources)
        if is_orphaned:
            self._runner.cancel()
        if not self.busy:
            self._sources = ()
        return is_orphaned

    def apply_on_top(self, layer: Image, state: LayerState, others: Sequence[Image] = ()) -> None:
        """Adjust a layer, give some others the same curve, and add the results on top of all."""
        call = self._session.calls.call(layer, state)
        snapshots = [call.options.image, *map(Snapshot.of, others)] if others else None
        self._session.end_trial()
        sources = [layer, *others]
        self._start(sources, lambda: compute(call, snapshots), partial(self._add_on_top, sources))

    def apply_in_place(self, keep_earlier: bool) -> None:
        """Adjust the targets of Enhance contrast, and let each result take its source's place."""
        editor = self._session.editor
        cache = self._session.shared_cache
        calls = self._session.target_calls()
        states = {layer: editor.state_of(layer) for layer in calls}
        shown = editor.selected[0]

        def result_of(call: LayerCall) -> Result:
            return apply_fit(call, cache.fit(call)) if call.curve_from else compute(call)[0]

        def add(results: list[Result]) -> None:
            made = self._add_in_place(list(states), results)
            for source, layer in zip(states, made, strict=True):
                replace_last_result(self._layers, source, layer, keep_earlier)
                editor.note_result(source, layer, replace(states[source], display_only=False))
            # The controls stay on the layer that they showed.
            self._layers.selection.active = made[list(states).index(shown)]
            self._layers.selection.update(made)

        self._start(list(calls), lambda: [result_of(call) for call in calls.values()], add)

    def _start(
        self,
        sources: Sequence[Image],
        work: Callable[[], list[Result]],
        add: Callable[[list[Result]], None],
    ) -> None:
        self._sources = sources
        views = [View.of(Snapshot.of(source), self._session.viewer.dims) for source in sources]

        def rehearsed() -> list[Result]:
            results = work()
            for result, view in zip(results, views, strict=True):
                result.rehearse(view)
            return results

        def done(results: list[Result]) -> None:
            add(results)
            if text := _unmarked(results):
                self._point_out(text)
                show_warning(text)

        self._runner.submit(rehearsed, done, topic=object())

    def _insert(
        self, sources: list[Image], made: list[Image], place: Callable[[Image], int]
    ) -> None:
        """Add a hidden result for each source, or none if napari refuses one."""
        try:
            for source, layer in zip(sources, made, strict=True):
                self._layers.insert(place(source), layer)
        except Exception:
            for layer in made:
                if layer in self._layers:
                    self._layers.remove(layer)
            raise

    def _add_on_top(self, sources: list[Image], results: list[Result]) -> None:
        session = self._session
        for source in sources:
            if source in session.editor.states:  # Or its preview would hide the new result.
                session.editor.hold(source, "idle")
        session.update()
        made = [
            result.to_layer(source, blending=blending_on_top(source, self._layers))
            for result, source in zip(results, sources, strict=True)
        ]
        self._insert(sources, made, lambda _source: len(self._layers))
        for source, layer in zip(sources, made, strict=True):
            if layer.blending in MIXING:  # The source would show through.
                session.covers.cover(source, layer)
            layer.visible = True

    def _add_in_place(self, sources: list[Image], results: list[Result]) -> list[Image]:
        session = self._session
        made = [result.to_layer(source) for result, source in zip(results, sources, strict=True)]
        for source in sources:
            session.end_trial(source)
            session.display_of(source).clear()
        # The result of a layer that the user has hidden stays hidden, unless nothing would show.
        families = [family_of(source, self._layers) for source in sources]
        is_all_hidden = not any(each.visible for family in families for each in family)
        self._insert(sources, made, lambda source: self._layers.index(source) + 1)
        for result, source, layer in zip(results, sources, made, strict=True):
            session.covers.cover(source, layer, even_if_hidden=is_all_hidden, in_place=True)
            options = result.call.options
            limits = channel_limits(options, result.channels, layer.dtype)
            follow_channels(session.viewer.dims, layer, options.channel_axis, limits)
        return made
