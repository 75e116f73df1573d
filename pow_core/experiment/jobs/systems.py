"""The system that a job works on."""

from collections.abc import Mapping
from typing import Any

from pow_core.errors import located
from pow_core.files import read_arms
from pow_core.model import System
from pow_core.storage import StrPath


def load_system(arms: StrPath, parameters: Mapping[str, Any]) -> System:
    stored = read_arms(arms)
    with located(f"setting {parameters['setting']!r}"):
        return System(stored, parameters["C"], parameters.get("K", 1))
