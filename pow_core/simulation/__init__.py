"""The compiled simulator."""

from pow_core.model.system import violation
from pow_core.simulation.metrics import SimulationResult
from pow_core.simulation.process import ArmProcess
from pow_core.simulation.run import simulate

__all__ = ["ArmProcess", "SimulationResult", "simulate", "violation"]
