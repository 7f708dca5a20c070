"""Apply: computing results off the GUI thread, and adding them as layers."""

from collections.abc import Sequence

from napari import Viewer
from napari.layers import Image

from ..layers.call import LayerCall
from ..layers.result import Result, compute
from ..layers.snapshot import Snapshot
from ..layers.view import View
from .runner import Runner


class Applier:
    """Adds the layers of one run at a time: all of them, or none."""

    def __init__(self, viewer: Viewer, runner: Runner) -> None:
        self._viewer, self._runner = viewer, runner
        self._sources: Sequence[Image] = ()

    @property
    def busy(self) -> bool:
        return self._runner.busy

    def start(self, call: LayerCall, layer: Image, others: Sequence[Image] = ()) -> None:
        """Run a call on its layer, and give some other layers the same curve."""
        self._sources = [layer, *others]
        snapshots = [call.options.image, *map(Snapshot.of, others)]
        views = [View.of(snapshot, self._viewer.dims) for snapshot in snapshots]

        def work() -> list[Result]:
            results = compute(call, snapshots if others else None)
            for result, view in zip(results, views, strict=True):
                result.rehearse(view)
            return results

        self._runner.submit(work, self._add, topic=object())

    def drop_if_orphaned(self) -> bool:
        """Cancel the run if one of its layers has left the viewer, and tell whether it had."""
        orphaned = self.busy and any(layer not in self._viewer.layers for layer in self._sources)
        if orphaned:
            self._runner.cancel()
        if not self.busy:
            self._sources = ()
        return orphaned

    def _add(self, results: list[Result]) -> None:
        pairs = zip(results, self._sources, strict=True)
        made, layers = [result.to_layer(source) for result, source in pairs], self._viewer.layers
        try:
            for layer in made:
                self._viewer.add_layer(layer)
                layer.visible = True
        except Exception:
            for layer in made:
                if layer in layers:
                    layers.remove(layer)
            raise
