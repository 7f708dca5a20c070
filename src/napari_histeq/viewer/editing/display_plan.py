"""What each layer should show. These functions are pure, and any key can stand for a layer."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, Literal, TypeVar

from .state import USER_DECISIONS, LayerState

if TYPE_CHECKING:
    from .editor import Editor

L = TypeVar("L", bound=Hashable)

#: How a layer is shown: as the user left it, in place of its results, or adjusted in two ways.
Route = Literal["none", "original", "colormap", "layer"]


@dataclass(frozen=True)
class Trial(Generic[L]):
    """The preview of a method's widget or of Compare methods. A viewer has one at a time."""

    layer: L
    #: None stands for the original.
    state: LayerState | None
    #: The settings of the dock that it belongs to.
    editor: "Editor | None" = None


@dataclass(frozen=True)
class DisplayPlan(Generic[L]):
    """What one layer should show."""

    #: The layer and those that share its curve. It is empty for the original.
    group: Mapping[L, LayerState]
    is_trial: bool = False
    #: Whether a preview layer may be added.
    is_preview: bool = False
    display_only: bool = False
    #: Whether the layer's results should make way for it.
    hides_results: bool = True


def group_of(layer: L, states: Mapping[L, LayerState]) -> dict[L, LayerState]:
    """Return a layer and those that it is grouped with, in the order of `states`."""
    group = states[layer].group
    if group is None:
        return {layer: states[layer]}
    return {each: state for each, state in states.items() if state.group is group}


def plan_displays(
    states: Mapping[L, LayerState], *, is_previewing: bool, trial: Trial[L] | None = None
) -> dict[L, DisplayPlan[L]]:
    """Return what to show for the settings of Enhance contrast. Other layers stay as they are."""
    plans = {}
    for layer, state in states.items():
        group = group_of(layer, states)
        # Half a group under its curve would invite a comparison that does not hold.
        is_group_held = any(each.hold in USER_DECISIONS for each in group.values())
        is_preview = is_previewing and state.hold is None and not is_group_held
        if is_preview or state.display_only:
            plans[layer] = DisplayPlan(
                group,
                is_preview=is_preview,
                display_only=state.display_only,
                hides_results=state.hold is None,
            )
    if trial is not None:
        alone = {} if trial.state is None else {trial.layer: trial.state}
        plans[trial.layer] = DisplayPlan(alone, is_trial=True, is_preview=True)
    return plans


def choose_route(
    plan: DisplayPlan[L], *, has_obstacle: bool, is_coarse: bool, is_under_another: bool
) -> Route:
    """Return how to carry a plan out.

    With an obstacle, no colormap can stand for the result. A coarse one can do so roughly.
    A layer is covered if another image lies over it.
    """
    if not plan.group:
        return "original"
    if plan.display_only and not has_obstacle:
        return "colormap"
    if not plan.is_preview:
        return "none"
    # A trial's result will go on top of the list, so that is where it has to be seen.
    if has_obstacle or is_coarse or (plan.is_trial and is_under_another):
        return "layer"
    return "colormap"
