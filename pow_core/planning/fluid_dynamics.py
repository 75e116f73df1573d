"""Fluid-Ind: where an index policy settles when there are infinitely many copies of each arm."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pow_core.model import InputError, System
from pow_core.model.checks import Floats, as_floats
from pow_core.model.limits import RELATIVE_NOISE
from pow_core.model.system import violation

_STEPS = 6_000
_RANDOM_STARTS = 5
_SETTLED = 1e-12
_SAME = 1e-6


@dataclass(frozen=True, eq=False)
class FluidLimit:
    """The K = ∞ point from the arms' initial distributions, per step and per copy.

    If the iteration never settles, the figures are averages over its second half.
    """

    reward: float
    violation: float
    type_penalties: Floats
    one_attractor: bool
    """Whether every start that was tried settled, all at the same point. Evidence, not proof."""
    strict_separator: bool
    """Whether, at that point, the states above some λ > 0 fill the capacity exactly."""


def fluid_limit(
    system: System, indices: Sequence[ArrayLike], *, fill_capacity: bool = False
) -> FluidLimit:
    """Iterate the index policy on state distributions; ``indices`` has one array per arm type.

    Besides α, it starts from every arm in its first state, in its last, and from random points.
    """
    tables = [as_floats("indices", table) for table in indices]
    shapes = [(arm.size,) for arm in system.arms]
    if [table.shape for table in tables] != shapes or not np.isfinite(np.hstack(tables)).all():
        raise InputError(f"indices must be finite arrays of the shapes {shapes}")
    ranking = _Ranking(np.concatenate(tables), system.capacity, fill_capacity)
    passive, active = (
        sparse.block_diag([sparse.csr_array(arm.transitions[a].T) for arm in system.arms], "csr")
        for a in (0, 1)
    )
    shares = _starts(system)
    mean = np.zeros((len(shares), 2))
    settled = False
    for step in range(_STEPS):
        served = ranking.serve(shares)
        split = np.column_stack([shares[:, 0] - served[:, 0], served[:, 0]])
        following = passive @ (shares - served) + active @ served
        if np.abs(following - shares).max() < _SETTLED:
            mean, settled = split, True
            break
        if step >= _STEPS // 2:
            mean += split / (_STEPS // 2)
        shares = following
    parts = np.split(mean, np.cumsum([arm.size for arm in system.arms])[:-1])
    pairs = list(zip(parts, system.arms, strict=True))
    penalties = np.array([np.vdot(x, arm.penalties) for x, arm in pairs])
    return FluidLimit(
        reward=float(sum(np.vdot(x, arm.rewards) for x, arm in pairs)),
        violation=violation(penalties, system.budgets, 1),
        type_penalties=penalties,
        one_attractor=settled and bool(np.ptp(shares, axis=1).max() < _SAME),
        strict_separator=settled and ranking.separates(shares[:, 0]),
    )


class _Ranking:
    """States grouped into levels of equal index, the highest first."""

    def __init__(self, indices: Floats, capacity: int, fill_capacity: bool) -> None:
        order = np.argsort(-indices)
        ranked = indices[order]
        opens = np.append(True, -np.diff(ranked) > RELATIVE_NOISE * np.abs(ranked[1:]))
        levels = np.cumsum(opens) - 1
        self._members = sparse.csr_array((np.ones(len(order)), (levels, order)))
        self._levels = levels[np.argsort(order)]
        self._positive = ranked[opens] > 0
        self._allowed = ((ranked[opens] >= 0) | fill_capacity)[:, None]
        self._capacity = capacity

    def serve(self, shares: Floats) -> Floats:
        """Fill the capacity from the top; random tie-breaking serves a level's states alike."""
        mass = self._members @ shares
        room = np.clip(self._capacity - (mass.cumsum(axis=0) - mass), 0, mass) * self._allowed
        fraction = np.divide(room, mass, out=np.zeros_like(mass), where=mass > 0)
        return np.asarray(shares * fraction[self._levels])

    def separates(self, shares: Floats) -> bool:
        filled = np.append(0.0, (self._members @ shares).cumsum()[self._positive])
        return bool((np.abs(filled - self._capacity) < _SAME).any())


def _starts(system: System) -> Floats:
    """One column per start."""
    rng = np.random.default_rng(0)
    blocks = []
    for arm in system.arms:
        corners = np.zeros((arm.size, 2))
        corners[0, 0] = corners[-1, 1] = 1
        scattered = rng.dirichlet(np.full(arm.size, 0.3), _RANDOM_STARTS).T
        blocks.append(np.column_stack([arm.initial, corners, scattered]))
    return np.concatenate(blocks)
