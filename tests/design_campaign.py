"""A differential campaign: several features, as people build them, against linprog.

    python tests/design_campaign.py [number of designs] [first seed]

Design k depends on k alone, so a failure is repeated by its number.
"""

import sys
import warnings

import numpy as np
from campaign import main
from curves import check_curve, surface_problem
from dirty import check_dirty
from features import build
from oracles import RULES, SCALES, loss, lp_minimum, lp_restricted, penalised_loss
from scipy import sparse
from scipy.linalg import svdvals
from scipy.optimize import Bounds, LinearConstraint, linprog
from sklearn.exceptions import ConvergenceWarning

from sklearn_l1line import L1LineRegressor

#: From these numbers on, the designs are curves and surfaces with open coefficients;
#: and then they have fill values or float32 matrices.
FIRST_CURVE, FIRST_SURFACE, FIRST_DIRTY = 100_000, 200_000, 300_000
#: Those that are reported. Each has columns at the very edge of dependence, and comes
#: out differently for another order of the rows, or is refused.
KNOWN = {738, 3845, 7379, 7449, 9180, 43, 1313, 4508, 4916, 7276}
#: Refused, since some rows are a trillion times the others in several columns.
KNOWN |= {3482, 4763, 8876}
#: Surfaces on which linprog gives up.
KNOWN |= {200_501, 200_792, 200_851}
FAST = {"presolve": False}


def unit_columns(X, intercept):
    """Centred and of length 1; or zero, if constant but for rounding."""
    A = X.astype(float)
    size = np.abs(A).max(axis=0)
    if intercept:
        A = A - np.median(A, axis=0)
        A -= A.mean(axis=0)
        A[:, np.ptp(A, axis=0) <= 4 * np.finfo(X.dtype).eps * size] = 0
    A /= np.where(size > 0, size, 1)
    lengths = np.linalg.norm(A, axis=0)
    return A / np.where(lengths > 0, lengths, 1)


def independent(R, threshold):
    """The columns, in order, that keep the least singular value above the threshold."""
    kept, step, left = [], 16, np.flatnonzero(R.any(axis=0)).tolist()
    while left and len(kept) < len(R):
        trial = kept + left[:step]
        if len(trial) <= len(R) and svdvals(R[:, trial])[-1] > threshold:
            kept, left, step = trial, left[step:], 2 * step
        else:
            left, step = left[step == 1 :], max(step // 4, 1)
    return kept


def minimum_on(A, y, w, quantile, intercept, residuals):
    """linprog is slow on many rows. So first the dual variables of those far from our
    fit are fixed by their sides, which can only lower its result: if that still reaches
    our loss, it is the minimum."""
    A = np.c_[np.ones((len(y), int(intercept))), A]
    if A.size == 0:
        return loss(y, w, quantile)
    Q, y = np.linalg.qr(A)[0] * np.sqrt(len(A)), y - intercept * np.median(y)
    size, few = np.abs(residuals), 100 + 4 * A.shape[1]
    if len(y) > 2 * few:
        near = size <= max(np.sort(size)[few], 1e-6 * size.mean())
        cost = np.where(near, 0, 2 * w * (quantile - (residuals < 0)))
        bounds = 2 * np.outer(w[near], [quantile - 1, quantile])
        part = linprog(-y[near], None, None, Q[near].T, -cost @ Q, bounds, options=FAST)
        if part.success and cost @ y - part.fun > (1 - 1e-7) * loss(
            residuals, w, quantile
        ):
            return cost @ y - part.fun
    return lp_minimum(Q, y, w, quantile, fit_intercept=False)


def problem(number):
    rng = np.random.default_rng(number)
    m = int(20 * 1000 ** (rng.random() ** 4))
    X, name = build(rng, m)
    A = unit_columns(X, True) * np.sqrt(m)
    signal = A[:, rng.integers(X.shape[1], size=3)].clip(-5, 5) @ rng.normal(size=3)
    y = rng.choice([1, 1, 10]) * signal + rng.standard_t(3, m)
    y = [y, y, y, np.round(y), np.maximum(y, 0), 1000 + y / 10][rng.integers(6)]
    weights = [None, None, rng.integers(0, 4, m) * 1.0, rng.exponential(size=m)]
    options = {
        "quantile": rng.choice([0.5, 0.5, 0.5, 0.1, 0.25, 0.9, 0.99]),
        "fit_intercept": rng.random() < 0.9,
    }
    return rng, X, y, weights[rng.integers(4)], options, name


def refit(rng, X, y, w, options):
    """The same fit with the rows shuffled, in another container, by another path."""
    order = rng.permutation(len(y))
    container = rng.choice([np.asarray, np.asfortranarray, sparse.csr_array])
    other = L1LineRegressor(
        pivot_rule=rng.choice(RULES),
        start=rng.choice(["auto", "cold", "l2"]) if X.size < 30_000 else "auto",
        scale=SCALES[rng.integers(4)],
        **options,
    )
    return other.fit(container(X[order]), y[order], None if w is None else w[order])


def assert_same(model, other, X, y, used):
    assert model.rank_ == other.rank_, "rank depends on the path"
    change = np.abs(model.predict(X) - other.predict(X))[used].max()
    assert change <= 1e-4 * np.abs(y - np.median(y)).max() + 1e-9, "fit depends on path"
    assert model.is_unique_ == other.is_unique_, "uniqueness depends on the path"


def check_free(rng, X, y, w, options):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", ConvergenceWarning)
        model = L1LineRegressor(**options).fit(X, y, w)
    quantile, intercept = options["quantile"], options["fit_intercept"]
    weights = np.ones(len(y)) if w is None else w
    used = weights > 0
    residuals = y - model.predict(X)
    found = loss(residuals, weights, quantile)
    rounding = 1e-8 * (weights @ np.abs(y))
    assert abs(model.objective_ - found) <= 1e-5 * found + rounding, "objective_"

    # No float64 coefficients can do better than the rounding of their terms allows.
    spread = weights @ np.abs(y - np.median(y))
    terms = np.abs(X) @ np.abs(model.coef_) + abs(model.intercept_)
    rounding += min(
        np.finfo(float).eps * (weights @ terms), 1e-3 * found + 1e-5 * spread
    )
    A = unit_columns(X[used], intercept)
    R = np.linalg.qr(A, mode="r")
    limits = (1e-8, 1e-12) if X.dtype == np.float64 else (1e-3, 1e-7)
    # A column far from zero has fewer good digits than its spread suggests.
    given = X[used].astype(float)
    offset = np.abs(given).max(axis=0) / (given.std(axis=0) + 1e-300) * intercept
    sure = independent(R / (1 + offset / (1e3 if X.itemsize == 8 else 100)), limits[0])
    possible = independent(R, limits[1])
    data = y[used], weights[used], quantile, intercept, residuals[used]
    if warned:  # which only columns at the very edge of dependence may cause
        constant = minimum_on(A[:, :0], *data)
        assert sure != possible and found <= constant + rounding, "warned"
        return "free, warned"
    if sharp := sure == possible:
        assert model.rank_ == len(sure) + intercept, "rank"
        minimum = minimum_on(A[:, sure], *data)
        assert abs(found - minimum) <= 1e-6 * minimum + rounding, "not optimal"
    else:
        # Near the threshold either choice of columns is right. The fit must be the best
        # on its own, and no worse than on those that come before the first doubtful
        # one.
        agreed = [j for j in sure if j < min(set(sure) ^ set(possible))]
        for columns in (agreed, np.flatnonzero(model.coef_)):
            minimum = minimum_on(A[:, columns], *data)
            assert found <= (1 + 1e-4) * minimum + 1000 * rounding, "not optimal"
    assert_same(model, refit(rng, X, y, w, options), X, y, used)
    return "free, rank clear" if sharp else "free, rank near the threshold"


def check_restricted(rng, X, y, w, options):
    """On columns of like size, since the oracle has no orthonormal basis to work on."""
    n, size = X.shape[1], np.abs(X).max(axis=0)
    X = X.astype(float) / np.where(size > 0, size, 1)
    options |= {"alpha": rng.choice([0, 1e-4, 0.003, 0.03]), "constraints": []}
    limit = rng.choice([np.inf, 3, 100]) if options["alpha"] else rng.choice([3, 100])
    options["positive"] = rng.random() < 0.3
    options["constraints"].append(Bounds(-limit, limit))
    C = b = None
    if rng.random() < 0.5:
        C = [np.ones((1, n)), np.diff(np.eye(n), axis=0)][rng.integers(2)]
        b = np.full(len(C), rng.integers(2))
        options["constraints"].append(LinearConstraint(C, ub=b))
    model = L1LineRegressor(**options).fit(X, y, w)
    low = 0 if options["positive"] else -limit
    assert low <= model.coef_.min() and model.coef_.max() <= limit, "bounds"
    assert C is None or (C @ model.coef_ <= b + 1e-9).all(), "constraints"
    settings = options["quantile"], options["fit_intercept"], options["alpha"]
    minimum = lp_restricted(X, y, w, *settings, low, limit, C, b)
    found = penalised_loss(model, X, y, w)
    assert abs(found - minimum) <= 1e-6 * minimum + 1e-8 * np.abs(y).sum(), (
        "not optimal"
    )
    used = slice(None) if w is None else w > 0
    assert_same(model, refit(rng, X, y, w, options), X, y, used)
    return "restricted"


def check(number):
    """Check one design, and return what kind of check it got."""
    if number >= FIRST_DIRTY:
        return check_dirty(np.random.default_rng(number - FIRST_DIRTY))
    if number >= FIRST_SURFACE:
        rng = np.random.default_rng(number - FIRST_SURFACE)
        return check_curve(rng, surface_problem)
    if number >= FIRST_CURVE:
        return check_curve(np.random.default_rng(number - FIRST_CURVE))
    rng, X, y, w, options, _ = problem(number)
    restricted = number % 5 == 0 and len(y) < 3000
    return (check_restricted if restricted else check_free)(rng, X, y, w, options)


if __name__ == "__main__":
    sys.exit(main(check, *map(int, sys.argv[1:] or [10_000]), known=KNOWN))
