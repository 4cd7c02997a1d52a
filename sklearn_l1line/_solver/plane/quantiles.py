"""Several quantiles of one table, each screened from the fits below it (Chernozhukov,
Fernandez-Val and Melly, 2022)."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..common.enums import Start, Status
from ..common.options import Costs, Method, Regression
from .pilot import Pilot, pilot_from
from .repair import best_answer, with_no_features
from .setting import Setting

#: Extrapolation over more than this many steps would mostly magnify noise.
_FARTHEST_GUESS = 3


def _guess(below: list[tuple[Costs, Pilot]], costs: Costs) -> Pilot | None:
    """From the fits at the last two quantiles, as if the noise were normal."""
    if len(below) < 2:
        return below[0][1] if below else None
    (first, far), (second, near) = below[-2:]
    z = special.ndtri(np.array([first[0], second[0], costs[0]]) / 2)
    ratio = (z[2] - z[1]) / (z[1] - z[0])
    if near.delta or far.delta or not ratio < _FARTHEST_GUESS:
        return near
    return near._replace(coef=near.coef + ratio * (near.coef - far.coef), is_near=True)


def fit_quantiles(
    setting: Setting, all_costs: Sequence[Costs], method: Method, ties: bool = True
) -> list[Regression]:
    """A fit at each of the costs, in their order."""
    if len(setting.frame.terms) == 0:
        return [with_no_features(setting, costs) for costs in all_costs]
    found: dict[Costs, Regression] = {}
    below: list[tuple[Costs, Pilot]] = []
    for costs in sorted(set(all_costs)):
        answer = best_answer(setting, costs, method, _guess(below, costs), ties)
        found[costs], optima = answer.regression, answer.optima
        is_usable = answer.frame is setting.frame and optima.status == Status.OPTIMAL
        if is_usable and method.start == Start.AUTO and len(found) < len(all_costs):
            sample = setting.rows(costs).sample(setting.spanning)
            below.append((costs, pilot_from(optima, sample or setting.design)))
    return [found[costs] for costs in all_costs]
