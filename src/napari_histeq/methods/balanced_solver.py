"""The solver behind `balanced`.

Over runs of steps with lengths n, weights w and shares S of the pixels above them, it maximises
sum(n w log s) such that sum(n s) = sum(n), which fills the range, and sum(n S s) = sum(n S),
which keeps the mean, with every slope s between its bounds. The optimum is
s = clip(w / (a + b S)), and both sums fall as a and b grow.

Each multiplier is bracketed, and the slopes at the bracket's two ends are then blended so that
the constraint holds exactly. The guarantees so never depend on how far a search converged.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel, numpy_form

Vector = NDArray[np.float64]
#: Lengths, weights, shares above, lower bounds and upper bounds.
Problem = tuple[Vector, Vector, Vector, Vector, Vector]

TOLERANCE = 1e-11
MOST_ROUNDS = 100


@kernel
def _slopes_in_one_loop(
    problem: Problem, a: float, b: float, slopes: Vector
) -> tuple[float, float]:
    lengths, weights, above, lower, upper = problem
    excess = fall = 0.0
    for i in range(len(slopes)):
        price = a + b * above[i]
        if weights[i] >= upper[i] * price:
            slopes[i] = upper[i]
        elif weights[i] <= lower[i] * price:
            slopes[i] = lower[i]
        else:
            inverse = 1 / price
            slopes[i] = weights[i] * inverse
            fall += lengths[i] * slopes[i] * inverse
        excess += lengths[i] * (slopes[i] - 1)
    return excess, fall


@numpy_form(of=_slopes_in_one_loop)
def _slopes_at(problem: Problem, a: float, b: float, slopes: Vector) -> tuple[float, float]:
    """Set the slopes for two multipliers; return their excess over the range, and its fall in a."""
    lengths, weights, above, lower, upper = problem
    price = a + b * above
    capped = weights >= upper * price
    floored = weights <= lower * price
    inverse = 1 / price
    slopes[:] = np.where(capped, upper, np.where(floored, lower, weights * inverse))
    falls = np.where(capped | floored, 0.0, lengths * slopes * inverse)
    return _total(lengths * (slopes - 1)), _total(falls)


def _total(values: Vector) -> float:
    """Add up in order, as a loop does."""
    return float(np.add.accumulate(values)[-1])


def _blend(over: Vector, excess: float, under: Vector, shortfall: float) -> Vector:
    """Mix slopes that overshoot and undershoot a constraint into ones that meet it."""
    share = excess / (excess - shortfall) if excess > shortfall else 0.0
    return over + share * (under - over)


def _fill_range(problem: Problem, a: float, b: float, size: float) -> tuple[Vector, float, float]:
    """For one b, find a from a guess; return the slopes, their error in the mean, and a."""
    lengths, _, above, _, _ = problem
    over, under = np.empty(len(lengths)), np.empty(len(lengths))
    # At a_over no price is positive; at a_under all exceed the greatest weight.
    a_over = -max(b, 0.0)
    a_under = 2 - min(b, 0.0)
    excess, _ = _slopes_at(problem, a_over, b, over)
    shortfall, _ = _slopes_at(problem, a_under, b, under)
    for _ in range(MOST_ROUNDS):
        if min(excess, -shortfall) <= TOLERANCE * size:
            break
        if not a_over < a < a_under:
            a = (a_over + a_under) / 2
            if not a_over < a < a_under:
                break
        slopes = np.empty(len(lengths))
        error, fall = _slopes_at(problem, a, b, slopes)
        if error > 0:
            a_over = a
            excess = error
            over = slopes
        else:
            a_under = a
            shortfall = error
            under = slopes
        # Newton's step on the reciprocal of the sum.
        a += error * (1 + error / size) / fall if fall else math.inf
    slopes = _blend(over, excess, under, shortfall)
    return slopes, _total(lengths * above * (slopes - 1)), a if math.isfinite(a) else a_over


def best_slopes(
    lengths: Vector, weights: Vector, above: Vector, lower: Vector, upper: Vector
) -> Vector:
    """Return the optimal slope of each run. Weights are at most about 1."""
    problem = (lengths, weights, above, lower, upper)
    size = float(lengths.sum())
    near, near_error, a = _fill_range(problem, 0.5, 0.0, size)
    far = near
    far_error = near_error
    b_near = 0.0
    b_far = 0.0
    while far_error * near_error > 0 and abs(far_error) > TOLERANCE * size:
        if abs(b_far) > 1e9:  # The bounds leave only the identity.
            return np.ones(len(lengths))
        near = far
        near_error = far_error
        b_near = b_far
        b_far = 4 * b_far if b_far else math.copysign(1 / 16, far_error)
        far, far_error, a = _fill_range(problem, a, b_far, size)

    # False position, with the Illinois rule's halving of an end that stays.
    pull = near_error
    for _ in range(MOST_ROUNDS):
        if abs(far_error) <= 1e-7 * size:
            break
        b = b_far - far_error * (b_far - b_near) / (far_error - pull)
        slopes, error, a = _fill_range(problem, a, b, size)
        if error * far_error < 0:
            near = far
            near_error = far_error
            b_near = b_far
            pull = far_error
        else:
            pull /= 2
        far = slopes
        far_error = error
        b_far = b
    if far_error * near_error >= 0:
        return far
    if far_error > 0:
        return _blend(far, far_error, near, near_error)
    return _blend(near, near_error, far, far_error)
