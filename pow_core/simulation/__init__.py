"""The compiled simulator."""

from pow_core.simulation.metrics import SimulationResult, violation
from pow_core.simulation.process import ArmProcess
from pow_core.simulation.run import simulate

__all__ = ["ArmProcess", "SimulationResult", "simulate", "violation"]
