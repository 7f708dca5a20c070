"""A curve as plain JSON values, and back. A loaded curve is checked, as kernels trust it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..methods.shaping import MOST_LEVELS
from ..pixels import NEAREST, GlobalCurve, GreyRange, Grid, LogScale, Unchanged


def curve_to_data(curve: GlobalCurve | Unchanged) -> dict[str, object]:
    """Return a curve as values that give it back exactly."""
    ranges: dict[str, object] = {
        "input_range": [curve.source.low, curve.source.high],
        "output_range": [curve.target.low, curve.target.high],
    }
    if (shown := curve.source.shown) is not None:
        ranges["shown_range"] = [shown.low, shown.high]
    if isinstance(curve, Unchanged):
        return ranges | {"unchanged": True}
    grid = curve.grid
    return ranges | {
        "levels": {
            "origin": float(grid.origin),
            "step": float(grid.step),
            "snap": float(grid.snap),
            "exact": grid.exact,
            "warp": grid.log_scale and [float(each) for each in grid.log_scale],
        },
        "spikes": None if curve.spikes is None else curve.spikes.tolist(),
        "offsets": curve.knots.tolist(),
    }


def _numbers(name: str, values: object, count: int | None = None) -> list[float]:
    if not (
        isinstance(values, list)
        and len(values) == (count or len(values))
        and all(type(value) in (int, float) and math.isfinite(value) for value in values)
    ):
        raise ValueError(f"{name} must be a list of {count or 'finite'} numbers")
    return values


def _range(name: str, values: object) -> GreyRange:
    low, high = _numbers(name, values, 2)
    if type(low) is not type(high):  # Some editors write 1.0 as 1.
        low, high = float(low), float(high)
    if low > high or (type(low) is int and not -(2**63) <= low <= high < 2**64):
        raise ValueError(f"{name} must be a range of values, not {low} to {high}")
    return GreyRange(low, high)


def curve_from_data(data: Mapping[str, Any]) -> GlobalCurve | Unchanged:
    """Undo `curve_to_data`, or raise an error."""
    source, target = (_range(name, data[name]) for name in ("input_range", "output_range"))
    if "shown_range" in data:
        source = replace(source, shown=_range("shown_range", data["shown_range"]))
    if data.get("unchanged") is True:
        return Unchanged(source, target)
    knots = np.array(_numbers("offsets", data["offsets"]), np.float64)
    levels = data["levels"]
    if not 2 <= len(knots) <= MOST_LEVELS:
        raise ValueError(f"a curve must have 2 to {MOST_LEVELS} offsets, not {len(knots)}")
    slack = 1e-9 * target.span + (0.25 if target.whole else 1e-3 * target.span)
    if knots.min() < -slack or knots.max() > target.span + slack or np.diff(knots).min() < -slack:
        raise ValueError("offsets must rise, within the output range")

    given = [levels[name] for name in ("origin", "step", "snap")]
    origin, step, snap = map(float, _numbers("levels", given))
    log_scale = levels["warp"] and LogScale(*map(float, _numbers("warp", levels["warp"], 2)))
    grid = Grid(origin, step, len(knots), snap, bool(levels["exact"]), log_scale or None)
    if not (step > 0 and 0 <= snap <= NEAREST and (not log_scale or log_scale.reach > 0)):
        raise ValueError("levels must have a step above 0, and a snap from 0 to a half")
    with np.errstate(all="ignore"):
        below, above = grid.offsets(len(knots) - 1 + np.array([-0.5, 1]))
    lacks_top_level = grid.is_unit and source.whole and above == source.span
    if not below < source.span <= above or lacks_top_level:
        raise ValueError("the levels of its offsets do not span the input range")

    spikes = None
    if data["spikes"] is not None:
        spikes = np.array(_numbers("spikes", data["spikes"]), np.intp)
        if not ((spikes >= 0) & (spikes < len(knots))).all():
            raise ValueError("spikes must be among the levels")
    same = (source, source.whole) == (target, target.whole)
    return GlobalCurve(source, grid, source if same else target, knots, spikes)
