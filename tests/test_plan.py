"""What each layer should show, worked out with no viewer."""

import pytest

from napari_histeq.adjustment.settings import Settings
from napari_histeq.viewer.editing.display_plan import (
    DisplayPlan,
    Trial,
    choose_route,
    plan_displays,
)
from napari_histeq.viewer.editing.state import LayerState

PLAIN = LayerState(Settings())
GROUPED = LayerState(Settings(), group=object())
HELD = LayerState(Settings(), hold="window")
KEPT = LayerState(Settings(), display_only=True)
STATES = {"plain": PLAIN, "one": GROUPED, "other": GROUPED, "held": HELD, "kept": KEPT}


def test_every_layer_that_is_not_held_back_is_previewed_with_its_group():
    plans = plan_displays(STATES, is_previewing=True)
    assert {name: list(plan.group) for name, plan in plans.items()} == {
        "plain": ["plain"],
        "one": ["one", "other"],
        "other": ["one", "other"],
        "kept": ["kept"],
    }


def test_a_window_holds_its_whole_group_back():
    windowed = LayerState(Settings(), group=GROUPED.group, hold="window")
    assert plan_displays({"one": GROUPED, "other": windowed}, is_previewing=True) == {}


def test_without_previews_only_display_only_is_left():
    assert plan_displays(STATES, is_previewing=False) == {
        "kept": DisplayPlan({"kept": KEPT}, display_only=True)
    }


def test_a_trial_takes_over_its_own_layer_and_no_other():
    usual = plan_displays(STATES, is_previewing=True)
    plans = plan_displays(STATES, is_previewing=True, trial=Trial("one", HELD))
    assert plans.pop("one").group == {"one": HELD}
    assert plans == {name: each for name, each in usual.items() if name != "one"}


@pytest.mark.parametrize(
    ("asked", "fact", "route"),
    [
        ({"is_preview": True}, None, "colormap"),
        ({"is_preview": True}, "has_obstacle", "layer"),
        ({"is_preview": True}, "is_coarse", "layer"),
        ({"is_preview": True}, "is_under_another", "colormap"),
        ({"is_preview": True, "is_trial": True}, "is_under_another", "layer"),
        ({"display_only": True}, "is_coarse", "colormap"),
        ({"display_only": True}, "has_obstacle", "none"),
        ({"display_only": True, "is_preview": True}, "has_obstacle", "layer"),
    ],
)
def test_a_preview_layer_serves_only_where_a_colormap_cannot(asked, fact, route):
    facts = {name: name == fact for name in ("has_obstacle", "is_coarse", "is_under_another")}
    assert choose_route(DisplayPlan({"a": PLAIN}, **asked), **facts) == route
    assert choose_route(DisplayPlan({}, **asked), **facts) == "original"
