"""A scenario and a policy of one's own, as study.yaml names them."""

import numpy as np

from pow_core import Arm


def buffer_arm(arrival, budget, size=6):
    """A buffer that gets a packet with probability ``arrival`` per step, and sends one if served.

    The reward is the packet sent, and the penalty is the chance of losing one to a full buffer.
    """
    levels = np.arange(size + 1)
    kept = np.stack([levels, np.maximum(levels - 1, 0)])  # [action, state]
    unit = np.eye(size + 1)
    transitions = (1 - arrival) * unit[kept] + arrival * unit[np.minimum(kept + 1, size)]
    rewards = (levels - kept).T
    penalties = arrival * (kept == size).T
    return Arm(transitions, rewards, penalties, budget)


def furthest_behind(system, noise=0.0):
    """Serve the arms that have used the most of their budgets, whatever their states.

    The pipeline calls this once per run. The function that it returns is called in each step,
    and gives every arm a priority.
    """

    def priorities(seen):
        backlog = seen.penalty_totals - seen.step * seen.budgets
        return backlog + noise * seen.rng.random(len(backlog))

    return priorities
