"""The μ actor u(λ). Levels and the net price ν are explained in `Experience`."""

from torch import Tensor

from pow_core.learning.deep.experience import Experience
from pow_core.learning.deep.networks import Network

CLIP = 0.05
"""The unused budget beyond which the gradient grows no further."""
OVERSHOOT = 0.1
"""How far the output may pass the levels of μ = 0 and μ = U before it is pushed no further."""


class PriceActor:
    """A network from the level of λ to that of ν, held to 0 ≤ μ ≤ U. Shapes are (N, 1, B)."""

    def __init__(self, network: Network, experience: Experience) -> None:
        self.network, self._experience = network, experience

    def __call__(self, levels: Tensor) -> Tensor:
        least = levels.sinh().mul_(self._experience.coupling).neg_()
        most = least + self._experience.ceiling
        proposed = self.network(levels / 2)
        allowed = proposed.clamp(least.asinh_(), most.asinh_())
        self._beyond = proposed - allowed
        return allowed

    @property
    def binding(self) -> Tensor:
        """Where the last call gave 0 < μ < U."""
        return self._beyond == 0

    def descend(self, usage: Tensor, rate: float) -> None:
        """Descend K, whose slope in μ is the budget less the penalty per step, ``usage``."""
        slope = (self._experience.budgets - usage).div_(CLIP).clamp_(-1, 1)
        outward = (self._beyond.abs() > OVERSHOOT) & (self._beyond * slope < 0)
        self.network.descend(slope.masked_fill_(outward, 0.0), rate)
