"""From arms to the tables of each built-in policy."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from pow_core.model import Arm, InputError, System
from pow_core.model.checks import (
    Floats,
    as_floats,
    check_choice,
    check_discount,
    check_number,
    frozen,
)
from pow_core.model.limits import MAX_MAGNITUDE, ZERO_NOISE
from pow_core.model.system import check_system
from pow_core.planning.index import SOLVERS, pow_index, whittle_index
from pow_core.policies.feedback import feedback_tables
from pow_core.policies.policy import ArmTable, Policy, Rule

POLICIES = {
    "pow": Rule.INDEX,
    "whittle": Rule.INDEX,
    "fawt": Rule.FAWT,
    "dpp": Rule.DPP,
    "pow_feedback": Rule.FEEDBACK,
}


def make_policy(
    name: str,
    system: System,
    *,
    discount: float = 0.99,
    mu_max: float = 5.0,
    fill_capacity: bool = False,
    solver: str = "lp",
    tradeoff: float = 10.0,
) -> Policy:
    """Build a built-in policy for the arm types of ``system``.

    Args:
        name: "pow", "whittle", "fawt" or "dpp" from the paper, or our "pow_feedback".
        discount: β of the indices.
        mu_max: U of "pow". "pow_feedback" takes its range of prices from the arms instead.
        fill_capacity: serve K·C arms even if some of them have a negative score.
        solver: for the indices of "pow", "whittle" and "fawt"; see `pow_index`.
        tradeoff: V of "dpp", the weight of reward against backlog.
    """
    rule = POLICIES[check_choice("policy", name, POLICIES)]
    check_system(system)
    check_options(discount, mu_max, solver, tradeoff)
    if rule is Rule.FEEDBACK:
        tables = feedback_tables(system, discount)
    else:
        tables = [arm_table(name, a, discount, mu_max, solver, tradeoff) for a in system.arms]
    return Policy(rule, tuple(tables), bool(fill_capacity))


def check_options(discount: float, mu_max: float, solver: str, tradeoff: float) -> None:
    check_discount(discount)
    check_number("mu_max", mu_max, 0)
    check_choice("solver", solver, SOLVERS)
    check_number("tradeoff", tradeoff, 0, MAX_MAGNITUDE)


def arm_table(
    name: str, arm: Arm, discount: float, mu_max: float, solver: str, tradeoff: float
) -> ArmTable:
    """One arm's table for a policy of the paper; it depends on no other arm."""
    if name == "dpp":
        return dpp_table(arm, tradeoff)
    if name == "pow":
        return index_table(pow_index(arm, discount, mu_max, solver).indices)
    indices = whittle_index(arm, discount, solver).indices
    return index_table(indices, *([penalty_direction(arm)] if name == "fawt" else []))


def index_policy(indices: Iterable[ArrayLike], *, fill_capacity: bool = False) -> Policy:
    """The policy that serves the highest ``indices``: one array of shape (S,) per arm type."""
    return Policy(Rule.INDEX, tuple(map(index_table, indices)), bool(fill_capacity))


def fawt_policy(
    indices: Iterable[ArrayLike], directions: Iterable[float], *, fill_capacity: bool = False
) -> Policy:
    """FaWT over any indices, given each type's `penalty_direction`."""
    tables = (index_table(*pair) for pair in zip(indices, directions, strict=True))
    return Policy(Rule.FAWT, tuple(tables), bool(fill_capacity))


def index_table(indices: ArrayLike, *constants: float) -> ArmTable:
    values = as_floats("indices", indices)
    if values.ndim != 1 or not len(values):
        raise InputError(f"an arm's indices must have shape (S,), not {values.shape}")
    for state in np.flatnonzero(~(np.abs(values) <= MAX_MAGNITUDE**2)):
        raise InputError(f"the index of state {state} is {values[state]}, not a usable number")
    return ArmTable(frozen(values[:, None]), tuple(map(float, constants)))


def dpp_table(arm: Arm, tradeoff: float) -> ArmTable:
    gains = [tradeoff * activation_effect(arm, arm.rewards), activation_effect(arm, arm.penalties)]
    return ArmTable(frozen(np.column_stack(gains)))


def activation_effect(arm: Arm, values: Floats) -> Floats:
    """Δx(s) = x(s,1) − x(s,0) + (P1 − P0)x̄, with x̄ the mean of ``values`` over the actions.

    It looks one step ahead because activation often changes nothing in the step itself.
    """
    ahead = (arm.transitions[1] - arm.transitions[0]) @ values.mean(axis=1)
    effect = values[:, 1] - values[:, 0] + ahead
    return np.where(np.abs(effect) < ZERO_NOISE * np.abs(values).max(), 0.0, effect)


def penalty_direction(arm: Arm) -> float:
    """−1 if activation lowers the penalty on average over the states, +1 if it raises it."""
    effect = activation_effect(arm, arm.penalties).mean()
    return float(np.sign(effect)) if abs(effect) > ZERO_NOISE * np.abs(arm.penalties).max() else 0.0
