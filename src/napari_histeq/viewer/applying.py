"""Apply: computing results off the GUI thread, and adding them as layers."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from napari.layers import Image
from napari.utils.notifications import show_warning

from ..adjustment.adjusted import Adjusted
from ..adjustment.fitted import Fit
from ..pixels import Pixels, cut_at, is_lazy, load
from .editing.holds import has_changed
from .editing.state import LayerState
from .layers.attached import attach
from .layers.channel_limits import follow_channels
from .layers.compat import insert_hidden
from .layers.family import MIXING, blending_on_top, family_of
from .layers.limits import channel_limits
from .layers.masks import unmarked_share
from .layers.replacing import replace_last_result
from .layers.result import result_layer
from .layers.snapshot import AdjustedLayer
from .layers.view import View
from .preview.lookup_table import why_no_curve
from .runner import Runner
from .session import Session


@dataclass(frozen=True)
class _Result:
    """All that a result layer needs."""

    adjusted: AdjustedLayer
    levels: list[Pixels]
    #: Its curves, if it has one for each channel.
    fit: Fit | None
    warning: str

    def to_layer(self, source: Image, **own: object) -> Image:
        layer = result_layer(self.adjusted, self.levels, source, **own)
        if self.fit is not None:
            attach(layer, self.fit)
        return layer


def _unmarked(adjusted: AdjustedLayer) -> str:
    """Return a sentence on the slices that a mask leaves unchanged, if there are any."""
    if not (share := unmarked_share(adjusted.stack)):
        return ""
    options = adjusted.stack.options
    total = math.prod(options.histograms)
    kind = "slices" if len(options.axes) <= 2 else "volumes"
    return (
        f"The mask marks nothing in {round(share * total)} of the {total} {kind} "
        f"of {adjusted.image.title}, which stay unchanged. One curve for all would reach them."
    )


def _compute(adjusted: AdjustedLayer, view: View) -> _Result:
    fit = None if why_no_curve(adjusted) else adjusted.curves()
    levels = adjusted.pyramid()
    if is_lazy(levels[-1]):  # The slice in view is read once, so that errors precede the layer.
        load(cut_at(levels[-1], view.position(len(levels) - 1)))
    return _Result(adjusted, levels, fit, _unmarked(adjusted))


class Applier:
    """Carries out each Apply in turn. One adds all its layers, or none."""

    def __init__(self, session: Session, runner: Runner, point_out: Callable[[str], None]) -> None:
        self._session = session
        self._layers = session.viewer.layers
        self._runner = runner
        self._point_out = point_out

    @property
    def busy(self) -> bool:
        return any(self._runner.topics)  # The runner also saves files, with no topic.

    def drop_orphans(self) -> bool:
        """Cancel any Apply whose layer has left the viewer, and tell whether there was one."""
        return self._runner.cancel(
            lambda topic: any(layer not in self._layers for layer, _ in topic or ())
        )

    def apply_on_top(self, layer: Image, state: LayerState, others: Sequence[Image] = ()) -> None:
        """Adjust a layer, give some others the same curve, and add the results on top of all."""
        adjuster = self._session.adjuster
        adjuster.verify({layer: state})
        first = adjuster.one(layer, state)
        borrowing = replace(first.request, curve_from=first)
        adjusted = {each: Adjusted(adjuster.snapshot(each), borrowing) for each in others}
        self._session.end_trial()
        self._start({layer: first} | adjusted, self._add_on_top)

    def apply_in_place(self, keep_earlier: bool) -> None:
        """Adjust the targets of Enhance contrast, and let each result take its source's place."""
        editor = self._session.editor
        editor.ensure_states()
        states = {layer: editor.state_of(layer) for layer in editor.targets}
        self._session.adjuster.verify(states)
        adjusted = self._session.adjusted_targets()
        selected = list(editor.selected)

        def add(results: dict[Image, _Result]) -> None:
            has_moved_on = editor.selected != selected or any(
                has_changed(state, editor.state_of(layer)) for layer, state in states.items()
            )
            selection = set(self._layers.selection)
            with editor.paused():
                made = self._add_in_place(results)
                for source, layer in made.items():
                    replace_last_result(self._layers, source, layer, keep_earlier)
                    editor.note_result(source, layer, replace(states[source], display_only=False))
                # napari selects each new layer, whose settings the controls would then show.
                if has_moved_on:
                    self._layers.selection = {each for each in selection if each in self._layers}
                else:
                    self._layers.selection.active = made[selected[0]]
                    self._layers.selection.update(made.values())

        self._start(adjusted, add)

    def _start(
        self, adjusted: Mapping[Image, AdjustedLayer], add: Callable[[dict[Image, _Result]], None]
    ) -> None:
        topic = tuple((layer, each.stamp) for layer, each in adjusted.items())
        if self._runner.topics[-1:] == [topic]:  # The very same result is on its way.
            return
        views = {layer: self._session.adjuster.view(each) for layer, each in adjusted.items()}

        def work() -> dict[Image, _Result]:
            return {layer: _compute(each, views[layer]) for layer, each in adjusted.items()}

        def done(results: dict[Image, _Result]) -> None:
            add(results)
            if text := next((each.warning for each in results.values() if each.warning), ""):
                self._point_out(text)
                show_warning(text)

        self._runner.enqueue(work, done, topic)

    def _insert(self, made: dict[Image, Image], place: Callable[[Image], int]) -> None:
        """Add a hidden result for each source, or none if napari refuses one."""
        try:
            for source, layer in made.items():
                insert_hidden(self._session.viewer, place(source), layer)
        except Exception:
            for layer in made.values():
                if layer in self._layers:
                    self._layers.remove(layer)
            raise

    def _add_on_top(self, results: dict[Image, _Result]) -> None:
        session = self._session
        for source in results:
            if source in session.editor.states:  # Or its preview would hide the new result.
                session.editor.hold(source, "idle")
        session.update()
        made = {
            source: result.to_layer(source, blending=blending_on_top(source, self._layers))
            for source, result in results.items()
        }
        self._insert(made, lambda _source: len(self._layers))
        for source, layer in made.items():
            if layer.blending in MIXING:  # The source would show through.
                session.covers.cover(source, layer)
            layer.visible = True

    def _add_in_place(self, results: dict[Image, _Result]) -> dict[Image, Image]:
        session = self._session
        made = {source: result.to_layer(source) for source, result in results.items()}
        for source in results:
            session.end_trial(source)
            session.display_of(source).clear()
        # The result of a layer that the user has hidden stays hidden, unless nothing would show.
        families = [family_of(source, self._layers) for source in results]
        is_all_hidden = not any(each.visible for family in families for each in family)
        self._insert(made, lambda source: self._layers.index(source) + 1)
        for source, layer in made.items():
            session.covers.cover(source, layer, even_if_hidden=is_all_hidden, in_place=True)
            adjusted = results[source].adjusted
            limits = channel_limits(adjusted, layer.dtype)
            follow_channels(session.viewer.dims, layer, adjusted.request.channel_axis, limits)
        return made
