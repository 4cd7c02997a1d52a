"""Sandwich covariances: Hendricks and Koenker's, Powell's, and the first made safe.

The bread weighs each row by the density of y there. With groups, the filling sums the
scores of each group first (Parente and Santos Silva, 2016).

The plain sandwich takes the scores' variance from the quantile, and the density as even
across a window. The default takes that variance from the rows if their weights differ,
and the least density in the window if y is rough there.

The window suits the whole table. If it holds few of a term's rows, that term's error
comes out far too small. A second sandwich, from a window that suits those terms, then
widens them or puts them in doubt.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from .._solver.common.aliases import Flags, Floats, Indices
from .density import (
    LEAST_DISTANCE,
    Window,
    bandwidth,
    by_kernel,
    oversmoothing,
    roughness,
    wide_bandwidth,
)
from .doubts import FEW_GROUPS
from .evidence import Evidence, groups_behind
from .sample import NEGLIGIBLE, Estimates, Fit, Sample, from_root, lengths

#: The plain sandwich's intervals hold if its window has this many of a term's rows.
_OWN_IN_WINDOW = 20
#: With r rows in the window for each term, its variances are about 3 / r too small. A
#: test of k terms adds that up, and holds if r is this many times the root of k.
_FOR_JOINT_TEST = 7
#: An error that the count of rows makes larger by this share, and by this many times
#: its own noise, shows a spread that is not linear in X.
_CLEARLY_LARGER, _NOISE = 0.15, 2.5
#: An interval that should be this many times as wide would miss in one sample of five.
_TOO_NARROW = 1.5


class Bread(NamedTuple):
    """The outer factor of the sandwich. `moves` tell how each term responds to the
    rows' scores, given the densities. `unknown` marks the terms for which those
    densities cannot tell."""

    moves: Floats
    unknown: Flags

    @classmethod
    def of(cls, sample: Sample, density: Floats) -> "Bread":
        moves, unknown = sample.responses(density)
        return cls(moves * ~unknown[:, np.newaxis], unknown)


def _filled(sample: Sample, fit: Fit, groups: Indices | None, moves: Floats) -> Floats:
    """Return a root of the covariance of the scores along these moves: the sandwich
    with its filling."""
    q, m, n = fit.quantile, sample.m, sample.n
    if groups is None:
        return np.asarray(np.sqrt(q * (1 - q)) * moves)
    sums = sample.group_sums(
        moves, (q - (fit.residuals < 0)) * (fit.residuals != 0), groups
    )
    # The fit has used up one group's worth of the sums, and the scores of n rows.
    correction = sums.shape[1] / (sums.shape[1] - 1) * m / (m - n)
    return np.asarray((sums - sums.mean(axis=1, keepdims=True)) * np.sqrt(correction))


def observed_squares(fit: Fit) -> Floats:
    """Return each row's own squared score. Under sampling weights that depend on y, the
    heavy rows lie more often on one side of the fit than the quantile says."""
    q = fit.quantile
    return np.where(fit.residuals == 0, q * (1 - q), (q - (fit.residuals < 0)) ** 2)


def _as_observed(sample: Sample, fit: Fit, moves: Floats, is_few: bool) -> Floats:
    """Like `_filled`, from the observed scores. If the rows behind the terms are few,
    their scores may be small by chance, so with `is_few` they count for no less than
    expected."""
    U, sizes, axes = np.linalg.svd(moves, full_matrices=False)
    values, vectors = np.linalg.eigh(sample.gram(axes, observed_squares(fit)))
    values = values.clip(is_few * fit.quantile * (1 - fit.quantile))
    # A symmetric root keeps the columns in step from one quantile to the next.
    return np.asarray((U * sizes) @ (vectors * np.sqrt(values) @ vectors.T) @ axes)


def most_contrasts(m: int, n: int, quantile: float) -> float:
    """Return how many contrasts the plain sandwich can test at once, with m rows and n
    terms."""
    return (2 * bandwidth(quantile, m) * m / n / _FOR_JOINT_TEST) ** 2


def is_crowded(sample: Sample, fit: Fit) -> bool:
    """Whether there are too few rows for the plain sandwich to test all the terms at
    once."""
    return most_contrasts(sample.m, sample.n, fit.quantile) < sample.n


def _in_need(
    sample: Sample, fit: Fit, evidence: Evidence, window: Window, bread: Bread
) -> Flags:
    """Tell which terms need a wider window than the plain sandwich's."""
    own = 2 * window.h * evidence.rows
    in_need = bread.unknown | (own < _OWN_IN_WINDOW) | is_crowded(sample, fit)
    if in_need.all():
        return in_need
    counted = Bread.of(sample, window.by_count(NEGLIGIBLE))
    errors = [lengths(each.moves) for each in (bread, counted)]
    margin = np.maximum(_CLEARLY_LARGER, _NOISE / np.sqrt(own))
    return in_need | (errors[1] > (1 + margin) * errors[0])


def _lacking(root: Floats, wide: Floats, moves: Floats) -> Floats:
    """Return a root of what the covariance of `root` lacks of that of `wide`, within
    these orthonormal moves."""
    root, wide = moves.T @ root, moves.T @ wide
    values, vectors = np.linalg.eigh(wide @ wide.T - root @ root.T)
    values *= values > NEGLIGIBLE * np.abs(values).max(initial=0)
    return np.asarray((moves @ vectors) * np.sqrt(values) @ (moves @ vectors).T)


def _across(directions: Floats) -> Floats:
    """Orthonormal moves that have no part along any of these rows."""
    return np.linalg.qr(directions.T, "complete")[0][:, len(directions) :]


def _widening(sample: Sample, root: Floats, wide: Floats, in_need: Flags) -> Floats:
    """Return columns to add to the root of the terms' covariance, which widen the terms
    `in_need` to their `wide` estimate. Each term is in its own unit.

    They are moves of the fit that leave the other terms as they are. To scale each term
    alone would spoil sums of terms that nearly cancel, which bands and tests rely on.
    The fit's level is kept apart, so that a feature's origin does not matter.
    """
    # In orthonormal coordinates for the moves that change any wanted term.
    directions = np.transpose(np.linalg.qr(sample.directions.T, "r"))
    root, wide = (
        linalg.solve_triangular(directions, each, lower=True) for each in (root, wide)
    )
    is_feature, level = sample.terms > 0, np.empty((len(directions), 0))
    if not is_feature.all():
        level = _across(directions[1:])
    others = np.r_[directions[is_feature & ~in_need], level.T]
    moves = _lacking(root, wide, _across(others))
    if level.size and in_need[0]:
        moves += _lacking(root, wide, level)
    more = directions @ moves
    is_kept = ~in_need
    if level.size:  # it must follow a widened feature that lies far from 0
        reach = np.linalg.norm(directions[0] @ level) * np.linalg.norm(moves)
        is_kept[0] &= np.linalg.norm(more[0]) < reach
    more[is_kept] = 0
    return more


def _wide_bread(
    sample: Sample, fit: Fit, evidence: Evidence, groups: Indices | None, in_need: Flags
) -> tuple[Bread, float]:
    """Return the bread from a window that suits the terms in need, and a factor for its
    errors."""
    is_own = in_need & (sample.terms > 0)
    h = wide_bandwidth(sample, fit, evidence.rows[is_own if is_own.any() else 0].min())
    density = Window.around(sample, fit, h).by_count(LEAST_DISTANCE)
    gain = oversmoothing(fit.quantile, h) ** -0.5
    if (
        groups is not None
        and (is_own := is_own & (evidence.groups >= FEW_GROUPS / 2)).any()
    ):
        # Where groups differ much, only those near the fit tell the density. It is then
        # too high, as the fit passes through one of them, and its noise calls for twice
        # as much again.
        telling = groups_behind(sample, groups, density * sample.weights)
        excess = np.nan_to_num(1 / telling - 1 / evidence.groups)[is_own]
        gain *= 1 + 3 * max(float(np.median(excess)), 0)
    return Bread.of(sample, density), gain


def sandwich(
    sample: Sample,
    fit: Fit,
    level: float,
    groups: Indices | None,
    evidence: Evidence,
    method: str,
) -> Estimates:
    """Estimate how sure each term is by the method "sandwich", "kernel" or "auto"."""
    h = bandwidth(fit.quantile, sample.m)
    window, is_auto = Window.around(sample, fit, h), method == "auto"
    bread = Bread.of(sample, window.by_distance(is_filled=is_auto))
    sparsest = roughness(sample, fit, window)
    doubts = evidence.doubts(fit) | {"rough": sparsest > 1}
    in_need = _in_need(sample, fit, evidence, window, bread)
    if method == "kernel":
        bread = Bread.of(sample, by_kernel(fit, h))
    is_uneven = groups is None and np.ptp(sample.weights) > 0

    def safely(moves: Floats, is_few: bool) -> Floats:
        """Fill the sandwich as the default does: with the least density in the window,
        and under uneven weights with the observed scores."""
        moves = moves * (sparsest if np.isfinite(sparsest) else 1)
        if is_uneven:
            return _as_observed(sample, fit, moves, is_few)
        return _filled(sample, fit, groups, moves)

    root = wide = safely(bread.moves, is_few=False)
    other, n_shared = bread, 0 if groups is None else root.shape[1]
    if in_need.any():
        other, gain = _wide_bread(sample, fit, evidence, groups, in_need)
        wide = gain * safely(other.moves, is_few=True)
    df: Any = evidence.own_df if is_auto else evidence.df
    if is_auto:
        unknown = bread.unknown & (other.unknown | ~in_need) | np.isinf(sparsest)
        root = np.where((bread.unknown & in_need)[:, np.newaxis], wide, root)
        more = _widening(sample, root, wide, in_need) if in_need.any() else root[:, :0]
        is_plain = not (more.any() or is_uneven or bread.unknown.any())
        root = np.c_[root, more if more.any() else more[:, :0]]
        doubts["rows"] |= unknown
    else:
        safe = np.where(in_need, lengths(wide), lengths(root))
        root, unknown = _filled(sample, fit, groups, bread.moves), bread.unknown
        ratio, is_plain = safe / lengths(root) * shortfall(evidence, level), True
        doubts["narrow"] = unknown | (ratio > _TOO_NARROW)
    root = root * sample.units[:, np.newaxis]
    root[unknown | evidence.is_lone] = np.nan
    return from_root(fit, root, n_shared, level, df)._replace(
        doubts=doubts, is_plain=is_plain, is_rough=is_auto and sparsest > 1
    )


def shortfall(evidence: Evidence, level: float) -> Floats:
    """How many times wider each term's own groups would make its interval."""
    own, usual = (
        special.stdtrit(df, (1 + level) / 2) for df in (evidence.own_df, evidence.df)
    )
    return np.asarray(own / usual)
