"""The default method: the sandwich where it holds, and otherwise what does.

It takes the rank method if y is rough, allows for the bias of a fit with many terms,
and withholds the figures of terms that too few rows decide.
"""

import numpy as np

from .._solver.common.aliases import Floats, Indices
from .._solver.line.solution import solve_line
from .evidence import Evidence
from .rank import rank
from .sample import Estimates, Fit, Sample, from_root
from .sandwich import sandwich
from .workers import Workers

#: With n terms and m rows, the bias is up to about n / sqrt(m) standard errors, and
#: mostly under half of that. Below this, it moves no interval's coverage by much.
_BIAS_SHOWS = 1.5
#: The bias is measured on this many pairs of halves. Their noise then widens an error
#: by 5%.
_PAIRS = 3
#: A row's weight in the half that it is not in. With a weight of 0, a level could go
#: missing.
_LEFT_OUT = 1e-3


def bias(sample: Sample, fit: Fit) -> Floats:
    """An estimate of each term's bias, from refits on halves of the rows.

    With a dummy for every few rows, a quantile is drawn toward the median. Half as many
    rows double that bias, so the halves' mean move measures it (Dhaene and Jochmans,
    2015). The halves are drawn in the order of y, which the rows' order cannot change.
    """
    order = np.lexsort([fit.residuals, sample.y])
    refit, rng = fit.optimum.reweighter(solve_line), np.random.default_rng(0)
    is_in = np.empty((_PAIRS, sample.m), dtype=bool)
    is_in[:, order] = rng.random(is_in.shape) < 0.5
    weights = sample.weights * np.where(np.r_[is_in, ~is_in], 1, _LEFT_OUT)
    mean = np.mean([refit(half) for half in weights], axis=0)
    return np.asarray(sample.gradients @ (mean - fit.optimum.coef))


def auto(
    sample: Sample,
    fit: Fit,
    level: float,
    groups: Indices | None,
    evidence: Evidence,
    wanted: list[int],
    workers: Workers,
) -> Estimates:
    """Estimate how sure each term is by the method "auto". If it comes to rank tests,
    only the terms at the `wanted` places get them."""
    found = sandwich(sample, fit, level, groups, evidence, "auto")
    is_withheld = evidence.is_too_thin(fit)
    if found.is_rough:
        wanted = [j for j in wanted if not is_withheld[j]]
        found = rank(
            sample, fit, level, evidence, wanted, workers, groups, is_widened=True
        )._replace(root=found.root, n_shared=found.n_shared, is_rough=True)
    elif sample.n > _BIAS_SHOWS * np.sqrt(sample.m):
        root = np.c_[found.root, bias(sample, fit)]
        found = from_root(fit, root, found.n_shared, level, evidence.own_df)._replace(
            doubts=found.doubts, is_plain=False
        )
    return found._replace(
        low=np.where(is_withheld, np.nan, found.low),
        high=np.where(is_withheld, np.nan, found.high),
        p_value=np.where(is_withheld, np.nan, found.p_value),
        doubts=found.doubts | {"withheld": is_withheld},
        is_plain=found.is_plain and not (found.is_rough or is_withheld.any()),
    )
