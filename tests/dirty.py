"""Designs with fill values, and curves whose matrices were rounded to float32. Each is
checked against linprog on the clean problem that it stands for."""

import numpy as np
from oracles import loss, lp_minimum, lp_restricted, penalised_loss
from scipy import sparse
from scipy.optimize import LinearConstraint
from sklearn.preprocessing import SplineTransformer

from sklearn_l1line import L1LineRegressor

FILLS = [999, -999, 9999, -9999, 1e20, float(np.float32(9.96921e36))]
#: Beyond any fit of the clean rows, and within linprog's reach.
STAND_IN = 1e4


def table(rng):
    """Normal columns, and then the dummies of a factor but for its first level."""
    m, n, k = int(60 * 30 ** rng.random()), rng.integers(2, 6), rng.choice([3, 5, 40])
    m, level = max(m, 6 * k), rng.permutation(max(m, 6 * k)) % k
    X = np.c_[rng.normal(size=(m, n)), np.eye(k)[level, 1:]]
    y = X @ rng.normal(size=X.shape[1]) + rng.standard_t(3, m)
    return X, y.round(rng.choice([1, 9])), level, n


def fitted(rng, X, y, quantile):
    """None if it is refused for its fill values."""
    container = rng.choice([np.asarray, sparse.csr_array])
    try:
        return L1LineRegressor(quantile=quantile).fit(container(X), y)
    except ValueError as error:
        assert "Row " in str(error) and "drop such rows" in str(error).lower(), error
        return None


def check_filled_y(rng):
    """Some rows, and perhaps all those of some levels."""
    X, y, level, _ = table(rng)
    fill, quantile = rng.choice(FILLS), rng.choice([0.5, 0.5, 0.25, 0.8])
    filled = rng.choice(level.max() + 1, rng.integers(3), replace=False)
    is_fill = np.isin(level, filled) | (rng.random(len(y)) < rng.choice([0.002, 0.03]))
    model = fitted(rng, X, np.where(is_fill, fill, y), quantile)
    y = np.where(is_fill, np.clip(fill, -STAND_IN, STAND_IN), y)
    clean = L1LineRegressor(quantile=quantile).fit(X, y)
    least = lp_minimum(X, y, None, quantile)
    assert abs(loss(y - clean.predict(X), 1, quantile) - least) < 1e-8 * least
    is_far = np.abs(clean.predict(X)) > STAND_IN / 2
    if model is None:  # the other levels' dummies would have to cancel the intercept
        assert abs(fill) > STAND_IN and is_far[level == 0].any(), "refused"
        return "filled y, refused"
    change = (model.predict(X) - clean.predict(X))[~is_far]
    assert np.abs(change).max(initial=0) < 1e-6, "another fit"
    return "filled y"


def check_filled_x(rng):
    """A few values of one column or more. A huge one makes its column their dummy."""
    X, y, _, n = table(rng)
    fill, quantile = rng.choice(FILLS), rng.choice([0.5, 0.5, 0.25, 0.8])
    is_fill, columns = np.zeros(X.shape, dtype=bool), rng.integers(1, n + 1)
    is_fill[:, :columns] = rng.random((len(y), columns)) < rng.choice([0.01, 0.1])
    is_fill[rng.integers(len(y)), : rng.choice([1, columns])] = True
    X = np.where(is_fill, fill, X)
    model, is_used = fitted(rng, X, y, quantile), is_fill.any(axis=0)
    is_huge = abs(fill) > STAND_IN
    can_hold = np.linalg.matrix_rank(1.0 * is_fill) == is_used.sum()
    assert (model is None) == (is_huge and not can_hold), "refusal"
    if model is None:
        return "filled X, refused"
    least = lp_minimum(np.where(is_used & is_huge, is_fill, X), y, None, quantile)
    assert loss(y - model.predict(X), 1, quantile) < (1 + 1e-7) * least, "not optimal"
    return "filled X"


def divided_differences(knots):
    slopes = np.diff(np.eye(len(knots)), axis=0) / np.diff(knots)[:, None]
    return np.diff(slopes, axis=0)


def check_float32_matrix(rng):
    """Convexity, or a penalty on bends: at uneven knots, or on a grid."""
    knots = np.cumsum(rng.uniform(0.2, 2, rng.choice([6, 12, 25]))) + rng.choice(
        [0, 1990]
    )
    x = rng.uniform(knots[0], knots[-1], (200, 1))
    splines = SplineTransformer(degree=1, knots=knots[:, None]).fit(x)
    X, u = splines.transform(x), ((x - x.mean()) / x.std())[:, 0]
    y, D = u**2 + np.sin(3 * u) + 0.3 * rng.normal(size=200), divided_differences(knots)
    options = {"positive": rng.random() < 0.2}
    low, kind = 0 if options["positive"] else -1e4, rng.integers(4)
    if kind == 0:
        options |= {"penalty": D.astype(np.float32), "alpha": 10 ** rng.uniform(-3, 0)}
        model = L1LineRegressor(**options).fit(X, y)
        least = lp_restricted(X, y, None, 0.5, True, model.alpha, low, 1e4, D=D)
        assert penalised_loss(model, X, y, D=D) < (1 + 1e-5) * least, "not optimal"
        return "float32 penalty"
    grid = np.linspace(knots[0], knots[-1], 1000)[:, None]
    bends = np.diff(splines.transform(grid), 2, axis=0)
    C = [D, bends, bends / rng.uniform(0.001, 9)][kind - 1].astype(np.float32)
    model = L1LineRegressor(constraints=LinearConstraint(C, 0), **options).fit(X, y)
    least = lp_restricted(X, y, None, 0.5, True, 0, low, 1e4, -D, np.zeros(len(D)))
    assert abs(loss(y - model.predict(X)) - least) < 1e-5 * least, "another fit"
    return "float32 constraint"


def check_dirty(rng):
    return rng.choice([check_filled_y, check_filled_x, check_float32_matrix])(rng)
