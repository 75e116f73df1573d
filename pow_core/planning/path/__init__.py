"""The index by following the optimal policy along (λ, μ*(λ)), one switch of action at a time."""

from pow_core.planning.path.solver import PathSolver

__all__ = ["PathSolver"]
