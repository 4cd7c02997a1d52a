"""The engines' settings, and their outcome."""

from decimal import Decimal
from enum import IntEnum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .aliases import Floats, Indices
from .enums import Rule, Scale, Start

#: What a unit of residual costs above the fit, and below it.
Costs = tuple[float, float]


class Method(NamedTuple):
    """The choices that change the path to the optimum, and nothing else."""

    rule: Rule = Rule.BRSL
    start: Start = Start.AUTO
    scale: Scale = Scale.AS_GIVEN
    trial: tuple[float, ...] = ()

    def on(self, features: Indices) -> "Method":
        """Return the method for a problem that has only these features."""
        terms = [0, *(1 + features).tolist()] if self.trial else []
        return self._replace(trial=tuple(self.trial[term] for term in terms))


class Reason(IntEnum):
    """What the certificate says of a fit with several features, from best to worst."""

    PROVEN = auto()
    #: Proven, but on columns so ill-conditioned that the proof may miss a descent.
    ILL_CONDITIONED = auto()
    #: Proven, but only to an allowance for the data's rounding that could change it.
    COARSE = auto()
    #: Proven, but rounding its large terms has raised the loss a little.
    BLUNTED = auto()
    #: The fit's terms are so large that their rounding leaves the loss no proof.
    CANCELLATION = auto()
    #: The loss exceeds the bound that the duals give.
    GAP = auto()
    #: The duals do not balance some column, so they give no bound.
    UNBALANCED = auto()
    #: The simplex did not reach an optimum.
    STALLED = auto()
    BROKEN_LIMIT = auto()
    #: The fit breaks a limit that was left out, as far or as implied by others.
    FAR_LIMIT = auto()
    OVERFLOW = auto()
    #: There is no fit, since some rows hold fill values in several columns.
    FILL_VALUES = auto()

    @property
    def is_proven(self) -> bool:
        return self <= Reason.BLUNTED


class Regression(NamedTuple):
    """The outcome of a fit. Only `status` has meaning unless it is OPTIMAL or
    UNPROVEN."""

    status: int
    solutions: Floats = np.empty((0, 0))  # rows [intercept, *coef], the answer first
    objective: float = np.nan
    n_iter: int = 0
    rank: int = 0
    support: Indices = np.empty(0, dtype=np.intp)
    is_unique: bool = False
    #: Why the proof failed, if it did and the fit has several features.
    reason: Reason | None = None
    #: Whether an unproven fit is not even known to be about right, and must not be
    #: handed out.
    is_refused: bool = False


@lru_cache(maxsize=4096)
def costs_of(quantile: float) -> Costs:
    """What a unit of residual costs above the fit, and below it.

    The complement is taken in decimal, since ``1 - 0.999`` in binary is too far from
    0.001 to recognise a tie.
    """
    return 2 * quantile, 2 * float(1 - Decimal(repr(quantile)))
