"""The engines' settings, and their outcome."""

from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .enums import Rule, Scale, Start

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Costs = tuple[float, float]


class Method(NamedTuple):
    """The choices that change the path to the optimum, and nothing else."""

    rule: Rule = Rule.BRSL
    start: Start = Start.AUTO
    scale: Scale = Scale.AS_GIVEN
    trial: tuple[float, ...] = ()


class Regression(NamedTuple):
    """Only `status` has meaning unless it is OPTIMAL or UNPROVEN."""

    status: int
    solutions: Floats = np.empty((0, 0))  # rows [intercept, *coef], the answer first
    objective: float = np.nan
    n_iter: int = 0
    rank: int = 0
    support: Indices = np.empty(0, dtype=np.intp)
    is_unique: bool = False


@lru_cache(maxsize=64)
def costs_of(quantile: float) -> Costs:
    """What a unit of residual costs above the fit, and below it.

    The complement is taken in decimal, since ``1 - 0.999`` in binary is too far from
    0.001 to recognise a tie.
    """
    return 2 * quantile, 2 * float(1 - Decimal(repr(quantile)))
