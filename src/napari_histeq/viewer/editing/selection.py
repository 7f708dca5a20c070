"""The settings of Enhance contrast, which follow the selection in the layer list."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial

from napari.components import LayerList
from napari.layers import Image

from ...adjustment.fitted import Fit
from ...adjustment.settings import Channel, Settings
from ...adjustment.storage import Look, from_record
from ..layers.family import (
    channels_with,
    is_preview,
    made_from,
    make_source,
    results_of,
    source_of,
    sources_in,
)
from ..layers.layer_record import input_of, record_of
from ..layers.sampling import has_window
from .display_plan import group_of
from .editor import Change, Editor
from .holds import first_hold, has_changed, hold_after_edit, hold_on_reopening
from .looks import give_look, look_of, on_show
from .merges import pictures_of, pools_of, starting_gain
from .state import USER_DECISIONS, FixedCurve, LayerState, NoPreviewReason


@dataclass(frozen=True)
class _BeforeGroup:
    """What a layer had of its own, and the settings and look that One curve gave it instead."""

    state: LayerState
    look: Look
    given: tuple[Settings, Look]


def _with_gain(state: LayerState, gain: float | None) -> LayerState:
    return replace(state, settings=replace(state.settings, display_gain=gain))


def _with_tuning_of(other: LayerState, state: LayerState) -> LayerState:
    return replace(other, display_only=state.display_only, hold=state.hold)


class SelectionEditor(Editor):
    """A result or a preview stands for its source. A group is edited and applied as one."""

    def __init__(self, layers: LayerList) -> None:
        super().__init__(layers, Settings())
        #: The settings that each result was made with.
        self.result_states: dict[Image, LayerState] = {}
        #: For each source that is selected only through a result, that result.
        self._selected_results: dict[Image, Image] = {}
        #: Whether One curve was set for a single layer, as a script can. The next layers get it.
        self.wants_group = False
        self._before_group: dict[Image, _BeforeGroup] = {}
        # Each control asks for the settings, and an image may have dozens of channels.
        self._first_states: dict[Image, LayerState] = {}
        self._has_window = cache(has_window)
        self.is_paused = False
        layers.selection.events.changed.connect(self.follow_selection)
        layers.events.inserted.connect(self.follow_selection)
        self.follow_selection()

    # Which layers

    def follow_selection(self) -> None:
        """Take the sources of the selected layers. With no image among them, the last ones stay."""
        if self.is_paused:
            return
        self._first_states.clear()
        layers = list(self._layers)  # napari's own list is slow to search.
        selection = self._layers.selection
        sources = sources_in(layers)[::-1]
        # napari selects a preview for an instant as it is added, still hidden.
        chosen = [
            each for each in layers if each in selection and (each.visible or not is_preview(each))
        ]
        meant = {source_of(each, layers) for each in chosen}
        selected = [each for each in sources if each in meant]
        if selected:
            results = [each for each in chosen if isinstance(each, Image) and not is_preview(each)]
            origins = {made_from(each, layers): each for each in results}
            self._selected_results = {
                source: origins[source]
                for source in selected
                if source in origins and source not in chosen
            }
        earlier = [each for each in self.selected if each in sources]
        selected = selected or earlier or sources[:1]
        # While the selection grows, the controls stay on the layer that they show.
        self.selected = sorted(selected, key=lambda each: each is not self.layer)
        if self.wants_group and len(selected) > 1:
            self.set_one_curve(True)
        self.changed.emit()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Look at the layers once after a `with` block, and not for each that comes or goes."""
        self.is_paused = True
        try:
            yield
        finally:
            self.is_paused = False
            self._forget_removed()

    def group_of(self, layer: Image) -> dict[Image, LayerState]:
        """Return a layer and those that it is grouped with, topmost first."""
        # A layer that is being removed has left the list before the selection knows of it.
        if self.state_of(layer).group is None or layer not in self._layers:
            return {layer: self.state_of(layer)}
        known = [each for each in reversed(self._layers) if each in self.states or each is layer]
        return group_of(layer, {each: self.state_of(each) for each in known})

    @property
    def targets(self) -> list[Image]:
        grouped = [each for layer in self.selected for each in self.group_of(layer)]
        return list(dict.fromkeys([*self.selected, *grouped]))

    def with_split_channels(self, layers: Iterable[Image]) -> list[Image]:
        """Return some layers, and the split channels that belong with them."""
        found: list[Image] = []
        for layer in layers:
            if layer not in found:
                found += channels_with(layer, self._layers)
        return found

    def _sharing_gain(self, layer: Image) -> list[Image]:
        """Return a layer's channels, and those of all images that are compared with it."""
        found = [layer]
        while True:
            more = self.with_split_channels(each for one in found for each in self.group_of(one))
            if len(more) == len(found):
                return found
            found = more

    # The settings that a layer starts on

    def _recorded_state(self, result: Image) -> LayerState | None:
        """Return the settings that a result was made with, or None for any other layer."""
        if result in self.result_states:
            return self.result_states[result]
        if (record := record_of(result)) is None:
            return None
        images = [each for each in self._layers if isinstance(each, Image)]
        return LayerState(
            from_record(record, result.ndim, result.rgb),
            mask=input_of(result, "mask", self._layers),
            reference=input_of(result, "reference", images),
        )

    def defaults_for(self, layer: Image) -> Settings:
        is_additive = len(channels_with(layer, self._layers)) > 1
        return replace(self.defaults, is_additive=is_additive)

    def _first_state(self, layer: Image | None) -> LayerState:
        state = super()._first_state(layer)
        if layer is None:
            return state
        if made_with := self._recorded_state(layer):  # It is a result whose source is gone.
            state = replace(made_with, group=None, curve=None)
        settings = replace(state.settings, is_additive=self.defaults_for(layer).is_additive)
        is_asked = state.display_only or state.curve
        hold = None if is_asked else first_hold(layer, self._layers, self._has_window)
        return replace(state, settings=settings, hold=hold)

    def _own_state(self, layer: Image) -> LayerState:
        if layer in self.states:
            return self.states[layer]
        if layer not in self._first_states:
            self._first_states[layer] = self._first_state(layer)
        return self._first_states[layer]

    def look_again(self) -> None:
        """Forget what the layers with no settings would start on, since they may have changed."""
        self._first_states.clear()
        self._has_window.cache_clear()

    def state_of(self, layer: Image) -> LayerState:
        state = self._own_state(layer)
        if (result := self._selected_results.get(layer)) is None:
            return state
        made_with = self._recorded_state(result) or state
        return _with_tuning_of(made_with, state)

    def ensure_states(self) -> None:
        """Give the selected layers settings of their own, and their split channels too."""
        self.look_again()
        new = [
            layer
            for layer in self.selected
            if layer not in self.states and layer not in self._selected_results
        ]
        self.states |= {layer: self._own_state(layer) for layer in self.with_split_channels(new)}
        self.start_gains()
        if self._blank and self._blank.curve and self._blank.curve.look:
            self.share_look(self._blank.curve.look, new)
        if self.selected:
            self._blank = None

    def start_gains(self) -> None:
        """Find a display gain for each merge that has none yet."""
        for layer in list(self.states):
            settings = self.states[layer].settings
            if settings.display_gain is not None or not settings.is_additive:
                continue
            states = {each: self._own_state(each) for each in self._sharing_gain(layer)}
            gain = next(filter(None, (s.settings.display_gain for s in states.values())), None)
            channels = {each: states[each].settings for each in channels_with(layer, self._layers)}
            gain = gain or starting_gain(channels, self._layers)
            self.states |= {each: _with_gain(state, gain) for each, state in states.items()}

    def start_afresh(self, defaults: Settings, last: Settings) -> None:
        """Take what a new dock starts on. The layers keep their settings."""
        self.defaults = defaults
        self.last = last
        self._blank = None
        self.wants_group = False
        self.look_again()

    # Editing

    def copy_settings_to(self, layer: Image) -> None:
        source = source_of(layer, self._layers)
        if source is self.layer:
            return
        old = self._own_state(source)
        was_grouped = self.one_curve
        super().copy_settings_to(source)
        new = self.states[source]
        if was_grouped and old.group is self.current.group:
            new = replace(new, group=old.group)
        if new.curve and new.curve.look:
            self.share_look(new.curve.look, [source])
        self.states[source] = replace(new, hold=hold_after_edit(old, new))

    def edit(self, change: Change, layers: Sequence[Image] | None = None) -> None:
        """Change settings. Where a result was selected, its source is selected in its place."""
        self.ensure_states()
        edited = list(self.targets if layers is None else layers)
        before = {layer: self._own_state(layer) for layer in edited}
        after = {layer: change(self.state_of(layer)) for layer in edited}
        gains = {layer: state.settings.display_gain for layer, state in self.states.items()}
        for layer, state in after.items():
            self.states[layer] = replace(state, hold=hold_after_edit(before[layer], state))
        self._align_groups(edited)
        if any(
            state.settings.display_gain != gains.get(each) for each, state in self.states.items()
        ):
            self._align_gains(edited)
        derived = [each for each in edited if before[each].hold == "derived"]
        self.release(self.with_split_channels(derived), ("derived",))

        had_results = bool(self._selected_results)
        self._selected_results = {}
        if self.layer is None:
            self._blank = change(self.current)
        self.last = self.current.settings
        self._first_states.clear()
        if had_results:  # Or napari's own controls would act on a layer that is now hidden.
            self._layers.selection = set(self.selected)
        self.changed.emit()

    def _align_groups(self, leaders: Sequence[Image]) -> None:
        """Give all of a group the settings of its first layer among some."""
        aligned: list[Image] = []
        for layer in leaders:
            leader = self.states[layer]
            for member, own in group_of(layer, self.states).items():
                if member in aligned:
                    continue
                settings = replace(leader.settings, channel_axis=own.settings.channel_axis)
                self.states[member] = replace(
                    leader, settings=settings, display_only=own.display_only, hold=own.hold
                )
                aligned.append(member)

    def _align_gains(self, leaders: Sequence[Image]) -> None:
        """Give all that share a display gain that of their first layer among some."""
        aligned: list[Image] = []
        for layer in leaders:
            if layer in aligned:
                continue
            gain = self.states[layer].settings.display_gain
            for member in self._sharing_gain(layer):
                old = self._own_state(member)
                new = _with_gain(old, gain)
                self.states[member] = replace(new, hold=hold_after_edit(old, new))
                aligned.append(member)
        self.start_gains()

    def share_look(self, look: Look, layers: Sequence[Image]) -> None:
        """Give some layers one look. Several channels of a picture keep their colours."""
        for picture in pictures_of(layers, self._layers):
            colormap = look.colormap if len(picture) == 1 else None
            for layer in picture:
                give_look(layer, Look(colormap, look.gamma))

    def set_display_gain(self, gain: float) -> None:
        """Dim the targets, their channels and the images compared with them. Curves stay."""
        self.edit(lambda state: _with_gain(state, gain))

    def set_window(
        self, layer: Image, low: float, high: float, channel: Channel | None = None
    ) -> None:
        for member, state in group_of(layer, self.states).items():
            settings = state.settings.with_exact_window(low, high).only_for(channel, state.settings)
            self.states[member] = replace(state, settings=settings, curve=None)
        self.changed.emit()

    @property
    def pools(self) -> list[list[Image]]:
        """The groups that One curve makes of the targets."""
        return pools_of(self.targets, self._layers)

    @property
    def one_curve(self) -> bool:
        """Whether all the targets share a curve, or all their like channels do."""
        targets = self.targets
        if len(targets) < 2:
            return self.wants_group
        if all(self.state_of(each).group is None for each in targets):
            return False
        return all(self.group_of(pool[0]).keys() >= set(pool) for pool in self.pools)

    def set_one_curve(self, is_on: bool) -> None:
        targets = self.targets
        self.wants_group = is_on and len(targets) < 2
        if len(targets) < 2:
            return
        self.ensure_states()
        with self.changed.blocked():
            if is_on:
                self._group(self.pools)
            else:
                self._ungroup(targets)
        self.changed.emit()

    def _group(self, pools: list[list[Image]]) -> None:
        """Give each pool the settings and the look of its first layer."""
        states = {layer: self.state_of(layer) for pool in pools for layer in pool}
        looks = {layer: look_of(on_show(layer, self._layers)) for layer in states}
        self.edit(lambda state: state, list(states))  # Selected results give way to their sources.
        for pool in pools:
            group = object() if len(pool) > 1 else None
            self.edit(partial(replace, group=group, curve=None), pool)
        for pool in pools:
            look = replace(looks[pool[0]], blending=None)
            # Layers that are not one channel of several images may be told apart by their colours.
            for layer in pool:
                give_look(layer, look if len(pools) > 1 else replace(look, colormap=None))
                if states[layer].group is None:
                    given = self.states[layer].settings, look_of(layer)
                    self._before_group[layer] = _BeforeGroup(states[layer], looks[layer], given)

    def _ungroup(self, layers: Sequence[Image]) -> None:
        """Give some layers their own settings and looks back, unless they have been tuned since."""
        shared = {layer: self.state_of(layer).settings for layer in layers}
        self.edit(lambda state: replace(state, group=None, curve=None))
        for layer in layers:
            if (before := self._before_group.pop(layer, None)) is None:
                continue
            settings, look = before.given
            if look_of(layer) == look:
                give_look(layer, replace(before.look, blending=None))
            if shared[layer] == settings:
                own = self._without_removed(before.state)
                self.edit(partial(_with_tuning_of, own), [layer])

    def set_display_only(self, is_on: bool) -> None:
        """Keep the targets' curves in their colormaps, or give the layers their own look back."""
        hold: NoPreviewReason | None = None if is_on else "idle"
        self.edit(lambda state: replace(state, display_only=is_on, hold=hold))

    def reset(self) -> None:
        def to_defaults(state: LayerState) -> LayerState:
            settings = replace(self.defaults, is_additive=state.settings.is_additive)
            return replace(state, settings=settings, reference=None, group=None, curve=None)

        self.wants_group = False
        self.edit(to_defaults)

    # Holding previews back

    def hold(self, layer: Image, hold: NoPreviewReason) -> None:
        """Keep a layer from being previewed, unless there is a stronger reason already."""
        state = self._own_state(layer)
        if state.hold not in USER_DECISIONS or hold in ("applied", "result"):
            state = replace(state, hold=hold)
        self.states[layer] = state
        self.changed.emit()

    def release(self, layers: Iterable[Image], holds: Sequence[NoPreviewReason]) -> None:
        """Let some layers be previewed, if they are held for one of some reasons."""
        for layer in layers:
            if layer in self.states and self.states[layer].hold in holds:
                self.states[layer] = replace(self.states[layer], hold=None)

    def ask_for_preview(self) -> None:
        """Do what ticking Preview does for the selected layers."""

        def asked(state: LayerState) -> LayerState:
            return state if state.hold == "applied" else replace(state, hold=None)

        if any(self.state_of(layer).hold not in (None, "applied") for layer in self.targets):
            self.edit(asked)
        self.release(self.with_split_channels(self.targets), ("derived", "window"))
        self.changed.emit()

    def preview_within_windows(self) -> None:
        """Preview the selected picture, with its contrast limits as the grey range."""
        self.ensure_states()
        for layer in filter(has_window, self.with_split_channels(self.targets)):
            if layer in self.states and self.states[layer].hold == "window":
                self.set_window(layer, *layer.contrast_limits)
        self.ask_for_preview()

    def last_result(self, source: Image) -> Image | None:
        """Return the result that a source is selected through, or else its newest."""
        newest = [each for each in results_of(source, self._layers) if each in self.result_states]
        newest.sort(key=list(self.result_states).index)
        return self._selected_results.get(source, newest[-1] if newest else None)

    def enhance_results(self) -> None:
        """Go on from the results of the selected pictures. Settings changed since go with them."""
        sources = self.with_split_channels(self.targets)
        results = {each: result for each in sources if (result := self.last_result(each))}
        selected = {results[each] for each in self.selected if each in results}
        groups: dict[object, object] = {None: None}
        for source, result in results.items():
            state = self.state_of(source)
            group = groups.setdefault(state.group, object())
            made_with = self._recorded_state(result)
            if made_with is None or not has_changed(made_with, state):
                state = LayerState(replace(self.defaults, is_additive=state.settings.is_additive))
            self.states[result] = replace(state, group=group, hold=None)
            self.states[source] = replace(made_with or state, display_only=False, hold="idle")
        for result in results.values():
            make_source(result)
        self._layers.selection = selected
        self.follow_selection()

    def note_result(self, source: Image, result: Image, made_with: LayerState) -> None:
        """Let a result show for its source, unless the settings have changed while it was made."""
        self.result_states[result] = made_with
        state = replace(self.state_of(source), display_only=False)
        hold: NoPreviewReason | None = None if has_changed(made_with, state) else "applied"
        self.states[source] = replace(state, hold=hold)

    def review_holds(self) -> None:
        """Look again at what the user has done to the layers while the dock was closed."""
        for layer, state in self.states.items():
            self.states[layer] = replace(state, hold=hold_on_reopening(layer, state, self._layers))

    def notice_new_pixels(self, edited: object) -> None:
        """Preview anew where a result is out of date, because its source or its mask changed."""
        for layer, state in self.states.items():
            if any(edited is each for each in (layer, state.mask, state.reference)):
                self.release(group_of(layer, self.states), ("applied",))

    def notice_results(self, on_show: Iterable[Image]) -> None:
        """Untick Preview where the result that stood for it has been hidden or deleted."""
        made_with = {source_of(each, self._layers): self.result_states[each] for each in on_show}
        for layer, state in self.states.items():
            is_shown = layer in made_with and not has_changed(made_with[layer], state)
            if state.hold == "applied" and not is_shown:
                self.states[layer] = replace(state, hold="idle")

    def keep_curve(self, layer: Image, fit: Fit) -> None:
        """Let a layer go on with a shared curve, though a layer that shaped it has gone."""
        self.states[layer] = replace(self.states[layer], curve=FixedCurve(fit, None))

    def _forget_removed(self) -> None:
        if self.is_paused:
            return
        self.result_states = self._pruned(self.result_states)
        self._before_group = {
            layer: before for layer, before in self._before_group.items() if layer in self._layers
        }
        self._selected_results = {
            source: result
            for source, result in self._selected_results.items()
            if source in self._layers and result in self._layers
        }
        with self.changed.blocked():
            super()._forget_removed()
        self.follow_selection()
