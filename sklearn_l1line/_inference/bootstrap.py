"""The weighted bootstrap (Jin, Ying and Wei, 2001): refits under exponential weights.

Every row stays in every resample, so no level goes missing and no column is lost.
"""

import sys
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from .._solver.common.options import Floats, Indices
from .._solver.line.solution import solve_line
from .sample import (
    Estimates,
    Fit,
    Sample,
    degrees_of_freedom,
    from_root,
    has_thin_tail,
    is_discrete,
    lengths,
    shortened,
    warn,
)

#: A move by this share of the spread of y, or of a coefficient, is rounding.
_STILL = 1e-13
#: The work is cut into this many rounds, and progress is shown after each.
_ROUNDS = 20


class Resampling(NamedTuple):
    """Resample k depends on `seeds[k]` alone, whichever worker draws it."""

    seeds: list[np.random.SeedSequence]
    n_jobs: int
    verbose: bool


def _refits(
    sample: Sample, fit: Fit, groups: Indices | None, seeds: list[Any]
) -> Floats:
    """The move of the fit in each resample; NaN if it was not proven."""
    moves, size = [], sample.m if groups is None else groups.max() + 1
    with np.errstate(all="ignore"):
        move = sample.reweighter(fit.optimum, solve_line)
        for seed in seeds:
            factors = np.random.default_rng(seed).standard_exponential(size)
            moves.append(move(factors if groups is None else factors[groups]))
    return np.array(moves)


def _all_refits(
    sample: Sample, fit: Fit, groups: Indices | None, how: Resampling
) -> Floats:
    total, parts = len(how.seeds), []
    step = -(-total // (_ROUNDS * how.n_jobs))
    tasks = [
        delayed(_refits)(sample, fit, groups, how.seeds[start : start + step])
        for start in range(0, total, step)
    ]
    # In rounds, since not all of joblib's backends can yield results as they come.
    with Parallel(how.n_jobs) as parallel:
        for first in range(0, len(tasks), how.n_jobs):
            parts += parallel(tasks[first : first + how.n_jobs])
            if how.verbose:
                done = sum(map(len, parts))
                line = f"\rQuantile {fit.quantile}: {done} of {total} resamples"
                print(line, end="\n" * (done == total), file=sys.stderr, flush=True)
    return np.vstack(parts)


def bootstrap(
    sample: Sample, fit: Fit, level: float, groups: Indices | None, how: Resampling
) -> Estimates:
    changes = _all_refits(sample, fit, groups, how)
    if (failed := ~np.isfinite(changes).all(axis=1)).any():
        warn(f"{failed.sum()} resamples were not proven optimal, and are left out.")
        changes = changes[~failed]
    spread = (changes - changes.mean(axis=0)) / np.sqrt(len(changes) - 1)
    root = sample.loadings @ shortened(spread).T
    # A coefficient that moves by its rounding alone has not moved.
    still = lengths(root) <= _STILL * (
        np.abs(fit.terms) + sample.units * np.sqrt(sample.m)
    )
    root[unknown := still | sample.rest_on(sample.lone_rows())] = np.nan
    if unknown.any() or is_discrete(fit, sample.m**-0.5) or has_thin_tail(fit):
        warn(
            f"At quantile {fit.quantile}, y is too discrete, or too few rows decide "
            "some coefficient, for the resamples to vary as new data would. The "
            "standard errors are unreliable, or NaN. Use method='rank'."
        )
    return from_root(fit, root, level, degrees_of_freedom(sample, groups))
