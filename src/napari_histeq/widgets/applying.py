"""Apply: computing results off the GUI thread, and adding them as layers."""

import math
from collections.abc import Callable, Sequence

from napari import Viewer
from napari.layers import Image
from napari.utils.notifications import show_warning

from ..layers.call import LayerCall
from ..layers.covering import add_over, blending_on_top, is_preview
from ..layers.limits import follow_channels
from ..layers.result import Result, channel_limits, compute
from ..layers.snapshot import Snapshot
from ..layers.view import View
from .runner import Runner


def _unmarked(results: Sequence[Result]) -> str:
    """Return a sentence on the slices that a mask left unchanged, if there are any."""
    for result in results:
        if result.unmarked:
            options, name = result.run.options, result.source.name
            total = math.prod(options.histograms)
            kind = "slices" if len(options.axes) <= 2 else "volumes"
            return (
                f"The mask marks nothing in {round(result.unmarked * total)} of the {total} {kind} "
                f"of {name!r}, which stay unchanged. One curve for all would reach them."
            )
    return ""


class Applier:
    """Adds the layers of one run at a time: all of them, or none."""

    def __init__(self, viewer: Viewer, runner: Runner, point_out: Callable[[str], None]) -> None:
        self._viewer, self._runner, self._point_out = viewer, runner, point_out
        self._sources: Sequence[Image] = ()

    @property
    def busy(self) -> bool:
        return self._runner.busy

    def start(self, call: LayerCall, layer: Image, others: Sequence[Image] = ()) -> None:
        """Run a call on its layer, give some other layers the same curve, and add all on top."""
        snapshots = [call.options.image, *map(Snapshot.of, others)]
        self.submit([layer, *others], lambda: compute(call, snapshots if others else None))

    def submit(
        self,
        sources: Sequence[Image],
        work: Callable[[], list[Result]],
        replaced: Callable[[list[Image]], None] | None = None,
    ) -> None:
        """Run work that gives a result for each source.

        With `replaced`, which is given the new layers, they take their sources' places.
        """
        self._sources = sources
        views = [View.of(Snapshot.of(source), self._viewer.dims) for source in sources]

        def rehearsed() -> list[Result]:
            results = work()
            for result, view in zip(results, views, strict=True):
                result.rehearse(view)
            return results

        self._runner.submit(rehearsed, lambda found: self._add(found, replaced), topic=object())

    def drop_if_orphaned(self) -> bool:
        """Cancel the run if one of its layers has left the viewer, and tell whether it had."""
        orphaned = self.busy and any(layer not in self._viewer.layers for layer in self._sources)
        if orphaned:
            self._runner.cancel()
        if not self.busy:
            self._sources = ()
        return orphaned

    def _add(self, results: list[Result], replaced: Callable[[list[Image]], None] | None) -> None:
        layers, made = self._viewer.layers, []
        try:
            for result, source in list(zip(results, self._sources, strict=True)):
                own = {} if replaced else {"blending": blending_on_top(source, layers)}
                made.append(layer := result.to_layer(source, **own))
                add_over(layers, source, layer, None if replaced else len(layers))
                if replaced:
                    options = result.call.options
                    limits = channel_limits(options, result.channels, layer.dtype)
                    follow_channels(self._viewer.dims, layer, options.channel_axis, limits)
        except Exception:
            for layer in made:
                if layer in layers:
                    layers.remove(layer)
            raise
        if replaced:
            replaced(made)
        for preview in list(filter(is_preview, layers)):
            layers.remove(preview)
        if text := _unmarked(results):
            self._point_out(text)
            show_warning(text)
