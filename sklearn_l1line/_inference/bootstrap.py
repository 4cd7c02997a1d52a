"""The weighted bootstrap (Jin, Ying and Wei, 2001): refits under exponential weights.

Every row stays in every resample, so no level goes missing and no column is lost.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._solver.common.aliases import Floats, Indices
from .._solver.line.solution import solve_line
from .density import is_discrete
from .evidence import Evidence
from .sample import Estimates, Fit, Sample, from_root, lengths
from .sandwich import shortfall
from .workers import Workers

#: A term that moves by less than this share of itself, or of the spread of y, has moved
#: only by rounding.
_STILL = 1e-13
#: Resamples of a few large groups vary too little. That shows once their number alone
#: would widen the interval this many times.
_UNEVEN_GROUPS = 1.15


def _refits(
    sample: Sample,
    fit: Fit,
    groups: Indices | None,
    seeds: Sequence[np.random.SeedSequence],
) -> Floats:
    """Return a row for each seed with the change of the terms in its resample, or NaN
    if that refit was not proven."""
    moves, size = [], sample.m if groups is None else groups.max() + 1
    with np.errstate(all="ignore"):
        refit = fit.optimum.reweighter(solve_line)
        for seed in seeds:
            factors = np.random.default_rng(seed).standard_exponential(size)
            coef = refit(
                sample.weights * (factors if groups is None else factors[groups])
            )
            moves.append(sample.gradients @ (coef - fit.optimum.coef))
    return np.array(moves)


def bootstrap(
    sample: Sample,
    fit: Fit,
    level: float,
    groups: Indices | None,
    evidence: Evidence,
    seeds: list[np.random.SeedSequence],
    workers: Workers,
) -> Estimates:
    """Estimate how sure each term is from refits under random weights. Resample k
    depends on `seeds[k]` alone, whichever worker draws it."""
    task = partial(_refits, sample, fit._replace(path=None), groups)
    moves = workers.run(task, seeds)
    is_proven = np.isfinite(moves).all(axis=1, keepdims=True)
    spread = np.where(is_proven, moves - moves.mean(axis=0, where=is_proven), 0)
    root = spread.T / np.sqrt(is_proven.sum() - 1)
    # A coefficient that moves by its rounding alone has not moved.
    size = np.abs(fit.terms) + sample.units * np.sqrt(sample.m)
    is_still = lengths(root) <= _STILL * size
    root[is_still | evidence.is_lone] = np.nan
    doubts = evidence.doubts(fit) | {
        "rough": (is_still & ~evidence.is_lone) | is_discrete(fit, sample.m**-0.5),
        "narrow": shortfall(evidence, level) > _UNEVEN_GROUPS,
        "unproven": not is_proven.all(),
    }
    return from_root(fit, root, len(seeds), level, evidence.df)._replace(doubts=doubts)
