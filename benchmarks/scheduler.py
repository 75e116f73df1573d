"""One selection among 100,000 arms against one `numpy.argpartition` of that size."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.harness import Ratio, best_times
from pow_core import Scheduler, builtin_setting
from pow_core.model.checks import Floats, Ints
from pow_core.simulation import ArmProcess

STEPS = 20


def _select_all(scheduler: Scheduler, history: list[Ints]) -> None:
    for states in history:
        scheduler.select(states)


def _partition_all(rows: Floats, capacity: int) -> None:
    for row in rows:
        np.argpartition(row, -capacity)


def measure() -> Iterator[Ratio]:
    system = builtin_setting("activation_4").system(25_000)
    rows = np.random.default_rng(0).random((STEPS, 100_000))
    for policy in ("pow", "pow_feedback"):
        scheduler, process = Scheduler.from_system(system, policy), ArmProcess(system, 0)
        history = []
        for _ in range(200):  # long enough for the arms' prices to spread out
            history.append(process.states)
            actions = np.zeros(len(scheduler), bool)
            actions[scheduler.select(process.states)] = True
            scheduler.observe(process.step(actions)[1])
        ours, plain = best_times(
            partial(_select_all, scheduler, history[-STEPS:]),
            partial(_partition_all, rows, system.total_capacity),
        )
        label = f"`Scheduler.select` / `argpartition`, 100,000 arms, `{policy}`"
        yield Ratio(label, ours / STEPS, plain / STEPS, at_most=3)
