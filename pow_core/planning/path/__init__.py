"""The index by following the optimal policy along (λ, μ*(λ)), one switch of action at a time."""

from pow_core.planning.path.follow import path_index

__all__ = ["path_index"]
