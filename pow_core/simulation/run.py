"""Run a policy on a system."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pow_core.compiled import kernel
from pow_core.model import InputError, System
from pow_core.model.checks import as_floats, check_integer, frozen
from pow_core.model.limits import MAX_STEPS
from pow_core.model.system import check_system
from pow_core.policies.controller import Controller
from pow_core.policies.policy import Observation, Policy
from pow_core.policies.rules import Accounts, Tables, account, act
from pow_core.policies.selection import Selection, choose_by_priority, new_selection
from pow_core.policies.streams import POLICY, seed_sequence
from pow_core.simulation.dynamics import Dynamics, Motion, advance
from pow_core.simulation.metrics import SimulationResult, measure
from pow_core.simulation.process import ArmProcess

PolicyFunction = Callable[[Observation], ArrayLike]

# Compiled code returns to Python this often, so that Ctrl-C is heard.
_ARM_STEPS_PER_CALL = 20_000_000


def simulate(
    system: System, policy: Policy | PolicyFunction, steps: int = 10_000, seed: int = 0
) -> SimulationResult:
    """Time averages of ``policy`` over ``steps`` steps, from the arms' initial distributions.

    The seed fixes the result, and gives every policy the same random numbers. ``policy`` may
    also be a function from an `Observation` to one priority per arm, which runs in Python.
    """
    check_system(system)
    steps = check_integer("steps", steps, 1, MAX_STEPS)
    process = ArmProcess(system, seed)
    if isinstance(policy, Policy):
        return _simulate_tables(system, process, policy, steps, seed)
    if callable(policy):
        return _simulate_function(system, process, policy, steps, seed)
    raise InputError(f"policy must come from make_policy or be a function, not {policy!r}")


def _simulate_tables(
    system: System, process: ArmProcess, policy: Policy, steps: int, seed: int
) -> SimulationResult:
    policy.check_fits(system)
    control = Controller(policy, system.arm_types, system.budgets, system.total_capacity, seed)
    stride = max(_ARM_STEPS_PER_CALL // len(process.motion.cells), 1)
    reward = 0.0
    for done in range(0, steps, stride):
        reward += _run(
            process.dynamics,
            process.motion,
            control.tables,
            control.accounts,
            control.selection,
            control.capacity,
            min(stride, steps - done),
        )
    return measure(system, reward, control.accounts.totals, steps)


@kernel
def _run(
    dynamics: Dynamics,
    motion: Motion,
    tables: Tables,
    accounts: Accounts,
    selection: Selection,
    capacity: int,
    steps: int,
) -> float:
    reward = 0.0
    for _ in range(steps):
        act(tables, accounts, motion.cells, selection, capacity)
        reward += advance(dynamics, motion, selection.actions)
        account(tables, accounts, motion.penalties)
    return reward


def _simulate_function(
    system: System, process: ArmProcess, policy: PolicyFunction, steps: int, seed: int
) -> SimulationResult:
    types, capacity = frozen(system.arm_types), system.total_capacity
    budgets = frozen(system.budgets[types])
    selection = new_selection(len(types), seed)
    rng = np.random.default_rng(seed_sequence(seed, POLICY))
    reward, totals = 0.0, np.zeros(len(types))
    for step in range(steps):
        seen = Observation(step, process.states, types, budgets, totals.copy(), capacity, rng)
        priorities = as_floats(f"step {step}: the policy's result", policy(seen))
        if priorities.shape != types.shape:
            raise InputError(
                f"step {step}: the policy returned shape {priorities.shape}, "
                f"not one priority for each of the {len(types)} arms"
            )
        for arm in np.flatnonzero(np.isnan(priorities)):
            raise InputError(f"step {step}: the policy gave arm {arm} the priority NaN")
        selection.scores[:] = priorities
        choose_by_priority(selection, capacity)
        rewards, penalties = process.step(selection.actions)
        reward += float(rewards.sum())
        totals += penalties
    return measure(system, reward, totals, steps)
