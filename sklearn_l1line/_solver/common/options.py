"""The engines' settings."""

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


@lru_cache(maxsize=64)
def costs_of(quantile: float) -> Costs:
    """What a unit of residual costs above the fit, and below it.

    The complement is taken in decimal, since ``1 - 0.999`` in binary is too far from
    0.001 to recognise a tie.
    """
    return 2 * quantile, 2 * float(1 - Decimal(repr(quantile)))
