"""Arms and systems of arms, checked once when they are made."""

from pow_core.errors import InputError
from pow_core.model.arm import Arm
from pow_core.model.system import System

__all__ = ["Arm", "InputError", "System"]
