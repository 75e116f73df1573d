"""Uncertainty across seeds."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit


@dataclass(frozen=True)
class Estimate:
    """A mean with its sample standard deviation and 95% Student-t interval (NaN for one seed)."""

    mean: float
    std: float
    low: float
    high: float


def summarise(values: ArrayLike) -> Estimate:
    sample = np.asarray(values, dtype=float)
    mean = float(sample.mean())
    if len(sample) < 2:
        return Estimate(mean, math.nan, math.nan, math.nan)
    std = float(sample.std(ddof=1))
    half = float(stdtrit(len(sample) - 1, 0.975)) * std / math.sqrt(len(sample))
    return Estimate(mean, std, mean - half, mean + half)
