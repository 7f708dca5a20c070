"""Making one layer show what the plan asks: through its colormap, or by a preview layer."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer

from ...adjustment.fitted import Fit
from ..editing.display_plan import DisplayPlan, Route, choose_route
from ..layers.colormap import LookupTable, is_curve_intact, restore, show_curve
from ..layers.compat import has_auto_contrast
from ..layers.covers import Cover, Covers
from ..layers.family import MIXING, images_over
from ..layers.limits import background_limit, with_gain
from ..layers.sampling import sample_of
from ..layers.snapshot import AdjustedLayer, Snapshot
from ..layers.view import View
from ..runner import Runner
from .lookup_table import lookup_table, obstacle, varying_axes, why_no_curve
from .preview_data import MOST_AWAITED, PreviewData
from .preview_layer import PreviewLayer, look_of

#: The longest that a frame of a movie waits for its curve.
MOST_AWAITED_SECONDS = 1.0
#: The key of showing a layer as it is.
ORIGINAL = "original"


@dataclass(frozen=True)
class Shown:
    """An adjustment that is on the canvas."""

    route: Route
    plan: DisplayPlan[Image]
    adjusted: AdjustedLayer


class Display:
    """One source's curve or preview layer, and the work of keeping that up to date."""

    def __init__(
        self,
        viewer: Viewer,
        layer: Image,
        covers: Covers,
        make_runner: Callable[[Callable[[str], None]], Runner],
        request_update: Callable[[], None],
    ) -> None:
        self._layers = viewer.layers
        self._layer = layer
        self._covers = covers
        self._request_update = request_update
        self.runner = make_runner(self._work_failed)
        self.preview = PreviewLayer(viewer, layer, covers)
        self.shown: Shown | None = None
        #: The last plan, for as long as nothing that it depends on has changed.
        self.settled: DisplayPlan[Image] | None = None
        #: Why the last plan could not be shown.
        self.error = ""
        self._reported_error = ""
        #: Whether the curve is too steep for a colormap's steps.
        self.is_coarse = False
        self._coarse_key: Hashable = None
        #: These identify the route, request and look that were last asked for, and last shown.
        self._key: Hashable = None
        self._shown_key: Hashable = None
        #: The view that was last asked for. It is None if one curve serves all views.
        self._view: View | None = None
        self._table: LookupTable | None = None
        self._cover: Cover | None = None
        self._paused: Cover | None = None
        #: The layer's contrast limits as they were left here. Any others are the user's.
        self._limits: list[float] | None = None

    @property
    def is_ready(self) -> bool:
        """Whether the canvas has what was last asked for, or that has failed."""
        if self.error or self._key in (None, ORIGINAL):
            return True
        is_in_step = not self.runner.busy or self.preview.shows_view
        return self._key == self._shown_key and is_in_step

    def _changed(self) -> None:
        self.settled = None
        self._request_update()

    def reuse(self, adjusted: AdjustedLayer) -> AdjustedLayer:
        """Return the one on show if it is the same, since that has its curves and pixels ready."""
        if self.shown and self.shown.adjusted.stamp == adjusted.stamp:
            return self.shown.adjusted
        return adjusted

    def take_dragged_limits(self) -> tuple[float, float] | None:
        """Return the contrast limits that the user has given the layer under its adjustment."""
        limits = list(self._layer.contrast_limits)
        if self._limits in (None, limits) or self._paused or has_auto_contrast(self._layer):
            return None
        self._limits = limits
        gain = self.shown.adjusted.request.display_gain if self.shown and self._table else 1
        low, high = with_gain(limits, 1 / gain)
        if np.dtype(self._layer.dtype).kind in "iu" and round(low) < round(high):
            return round(low), round(high)
        return low, high

    def orphaned_curve(self, *, is_in_dock: bool) -> Fit | None:
        """Return the curve on show, if a layer that shaped it has left the viewer.

        A mask or a reference does not count while a dock shows that it has gone.
        """
        if self.shown is None or self.shown.plan.is_trial:
            return None
        adjusted = self.shown.adjusted
        group = self.shown.plan.group
        inputs: list[Layer | None] = [*group]
        if not is_in_dock:
            inputs += [group[self._layer].mask, group[self._layer].reference]
        if all(each is None or each in self._layers for each in inputs):
            return None
        is_fixed = isinstance(adjusted.request.curve_from, Fit)
        return None if is_fixed or why_no_curve(adjusted) else adjusted.curves()

    # Showing

    def show(
        self,
        plan: DisplayPlan[Image],
        adjusted: AdjustedLayer,
        view: View,
        *,
        has_dock: bool,
    ) -> None:
        """Start the work that shows an adjusted layer, unless it is on show or under way."""
        if self._paused:
            return
        if (coarse_key := (adjusted.counts_key, adjusted.request.method)) != self._coarse_key:
            self._coarse_key = coarse_key
            # It is kept while only parameters change, or a slider would swap routes as it moves.
            self.is_coarse = False
        is_varying = bool(varying_axes(adjusted))
        route = self._route(plan, adjusted, view, is_varying or has_dock)
        if route == "none":
            self.clear()
            if not has_dock:  # An open dock says this beside its Display only box.
                self.error = f"No Display only: {obstacle(adjusted, view)}."
            return

        purpose = plan.is_trial, plan.display_only, plan.hides_results
        image = adjusted.image
        background = background_limit(image, adjusted.request.value_range)
        key = route, purpose, adjusted.stamp, background, look_of(image)
        view_key = view if route == "layer" or is_varying else None
        is_same = key == self._key
        is_lost = self._table is not None and not is_curve_intact(self._layer)
        # While a movie plays, finish this frame and go on to the latest, or none would ever show.
        if is_same and (self.runner.busy or (view_key == self._view and not is_lost)):
            return
        if not view.inside:
            self.runner.cancel()
            self._key = None
            return
        self._key = key
        self._view = view_key
        self.error = ""
        if background is None or is_same:
            adjusted = self.reuse(adjusted)
        if route == "layer":
            done = partial(self._show_layer, plan, image)
            self.runner.submit(self.preview.work(adjusted, view), done, adjusted.counts_key)
            return
        sample = sample_of(self._layer, in_view=is_varying)

        work = partial(lookup_table, adjusted, image, view, sample)
        self.runner.submit(
            work, lambda found: self._show_table(plan, adjusted, *found), adjusted.counts_key
        )
        if is_same and self._is_quick(view):  # So that each frame is drawn with its own curve.
            self.runner.finish(MOST_AWAITED_SECONDS)

    def _route(
        self, plan: DisplayPlan[Image], adjusted: AdjustedLayer, view: View, obstacles_apply: bool
    ) -> Route:
        has_obstacle = bool(obstacle(adjusted, view))
        # A Display only curve stays in 3D, where it is only roughly right, if the dock is closed.
        if not obstacles_apply and self._table is not None:
            has_obstacle = False
        over = images_over(self._layer, self._layers) if plan.is_trial else []
        return choose_route(
            plan,
            has_obstacle=has_obstacle,
            is_coarse=self.is_coarse,
            is_under_another=any(each.blending not in MIXING for each in over),
        )

    def _is_quick(self, view: View) -> bool:
        if self.shown is None:
            return False
        adjusted = self.shown.adjusted
        level = adjusted.image.counted_level
        return adjusted.cost(level, view.position(level)) <= MOST_AWAITED

    def _show_table(
        self, plan: DisplayPlan[Image], adjusted: AdjustedLayer, table: LookupTable, is_coarse: bool
    ) -> None:
        self.is_coarse = is_coarse
        if plan.display_only or not is_coarse:
            self.preview.remove()
            show_curve(self._layer, table)
            self._table = table
            self._set_shown(Shown("colormap", plan, adjusted))
            if not plan.hides_results:
                self._uncover()
            elif self._cover is None:
                self._cover_results(even_if_hidden=plan.is_trial)
        self._changed()

    def _show_layer(self, plan: DisplayPlan[Image], image: Snapshot, preview: PreviewData) -> None:
        self._remove_curve()
        self.preview.show(image, preview, on_top=plan.is_trial)
        self._set_shown(Shown("layer", plan, preview.adjusted))
        self._changed()

    def _set_shown(self, shown: Shown) -> None:
        self.shown = shown
        self._shown_key = self._key
        self._limits = list(self._layer.contrast_limits)

    def show_original(self) -> None:
        """Show the layer as it is, in place of its results."""
        if self._key != ORIGINAL:
            self.clear()
            self._key = ORIGINAL
            self._cover_results(even_if_hidden=False)

    def _cover_results(self, *, even_if_hidden: bool) -> None:
        self._cover = self._covers.cover(self._layer, self._layer, even_if_hidden=even_if_hidden)

    # Taking down

    def _uncover(self) -> None:
        if self._cover:
            self._covers.uncover(self._cover)
        self._cover = None

    def _remove_curve(self) -> None:
        restore(self._layer)
        self._table = None
        self._uncover()

    def clear(self) -> None:
        """End Hold for original, and take down all the rest."""
        self.resume()
        self.take_down()

    def take_down(self) -> None:
        """Stop all work, and remove the curve or the preview layer."""
        self.runner.cancel()
        self.preview.remove()
        self._remove_curve()
        self.shown = None
        self.error = ""
        self.settled = self._key = self._shown_key = self._coarse_key = self._limits = None

    def fail(self, error: str) -> None:
        """Take a preview down, since it is not what Apply would give. Display only stays."""
        key = self._key
        if self.shown and self.shown.plan.display_only:
            self.runner.cancel()
        else:
            self.clear()
        self.error = error
        self._key = key

    def take_news(self) -> bool:
        """Tell whether there is an error that the user has not been told of."""
        is_new = self.error not in ("", self._reported_error)
        self._reported_error = self.error
        return is_new

    def refuse(self, error: str) -> None:
        """Do `fail` for settings that make no request."""
        self.fail(error)
        self._key = None

    def _work_failed(self, error: str) -> None:
        self.fail(error)
        self._table = self._table if is_curve_intact(self._layer) else None
        self._changed()

    # Hold for original

    @property
    def is_paused(self) -> bool:
        return self._paused is not None

    def pause(self) -> None:
        """Show the original, with the adjustment ready to come back at once."""
        if self._paused is None:
            if self.runner.busy:
                self.runner.cancel()
                self._key = None
            self._paused = self._covers.cover(self._layer, self._layer)
            restore(self._layer)

    def resume(self) -> None:
        if self._paused is not None:
            self._covers.uncover(self._paused)
            self._paused = None
            if self._table is not None:
                show_curve(self._layer, self._table)
