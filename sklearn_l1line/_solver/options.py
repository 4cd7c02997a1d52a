"""The engines' settings and outcomes. The enumerations mirror those in base.pxd."""

from decimal import Decimal
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Costs = tuple[float, float]


class Rule(IntEnum):
    BRSL = 0
    BR = 1
    WM = 2
    RESTART = 3


class Start(IntEnum):
    AUTO = 0
    L2 = 1
    TRIAL = 2  # a cold start is the trial solution zero


class Scale(IntEnum):
    AS_GIVEN = 0
    BALANCED = 1
    INTERCEPT_FIRST = 2
    SLOPE_FIRST = 3


class Status(IntEnum):
    OPTIMAL = 0
    UNPROVEN = 1  # rounding stopped the simplex; the line is its best
    INVALID = 2  # a value is not finite, or a weight is negative
    EMPTY = 3  # no row has weight
    OUTSIDE = 4  # the optimum needs rows that screening has folded away
    EXTREME = 5  # the values span more than float64 can work with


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
