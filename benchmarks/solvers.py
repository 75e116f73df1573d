"""The path solver against the LP search, and against markovianbandit-pkg."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.harness import Ratio, best_times
from pow_core.model import Arm
from pow_core.planning.index import solve_index
from pow_core.scenarios import builtin_setting

with np.errstate():  # importing it makes NumPy raise on division by zero, for the whole process
    from markovianbandit.whittle_computation import compute_whittle_indices

DISCOUNT = 0.99
MU_MAX = 5.0


def measure() -> Iterator[Ratio]:
    regularity = builtin_setting("regularity_6").system().arms[0]
    for name, arm in (("regularity", regularity), ("dense", _dense_arm(100, budget=0.45))):
        solvers = (partial(solve_index, arm, DISCOUNT, MU_MAX, solver) for solver in ("lp", "path"))
        lp, path = best_times(*solvers, repeats=3)
        yield Ratio(f"POW index, {name} arm of 100 states: LP / path", lp, path, at_least=50)
    for size in (100, 1000, 2000):
        arm = _dense_arm(size, budget=math.inf)
        ours = partial(solve_index, arm, DISCOUNT, 0.0, "path")
        # The peer stops early on an arm that is not indexable, which would be no fair race.
        if not np.allclose(_peer(arm), ours().indices, rtol=0, atol=1e-8):
            raise RuntimeError(f"markovianbandit finds other indices for {size} states")
        peer, path = best_times(partial(_peer, arm), ours, repeats=max(2, 2000 // size))
        label = f"Whittle index, {size:,} dense states: markovianbandit / path"
        yield Ratio(label, peer, path, at_least=2)
    arm = _dense_arm(1000, budget=0.45)
    ours = partial(solve_index, arm, DISCOUNT, MU_MAX, "path")
    path, peer = best_times(ours, partial(_peer, arm), repeats=2)
    label = "1,000 dense states: path with a binding budget / markovianbandit without"
    yield Ratio(label, path, peer, at_most=5)


def _dense_arm(size: int, budget: float) -> Arm:
    """Penalties average 0.5 unless they are priced, so a lower budget binds at every λ."""
    rng = np.random.default_rng(size)
    transitions = rng.dirichlet(np.ones(size), (2, size))
    return Arm(transitions, rng.random((size, 2)), rng.random((size, 2)), budget)


def _peer(arm: Arm) -> np.ndarray:
    _, indices = compute_whittle_indices(
        *arm.transitions, *arm.rewards.T, beta=DISCOUNT, check_indexability=True
    )
    return np.asarray(indices)
