"""Curves under a shape or a smoothing penalty, whose data leave coefficients open: x
has gaps, a long tail or fewer values than there are knots."""

import numpy as np
from oracles import lp_restricted, penalised_loss
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint
from sklearn.preprocessing import SplineTransformer

from sklearn_l1line import Differences, L1LineRegressor

XS = [
    lambda rng, m: rng.uniform(0, 10, m),
    lambda rng, m: rng.uniform(0, 3, m) + 7 * rng.integers(2, size=m),
    lambda rng, m: rng.integers(rng.integers(3, 40), size=m),
    lambda rng, m: rng.gamma(3, size=m),
    lambda rng, m: 1 + rng.poisson(2.5, m),
    lambda rng, m: rng.lognormal(0, 1.2, m).round(2),
    lambda rng, m: rng.choice([1.99, 2.49, 2.99, 3.99, 4.99, 7.99, 9.99], m),
    lambda rng, m: rng.choice([1950, 1960, 1980, 2000, 2005, 2010, 2011, 2012], m),
]


def differences(n, order, n_blocks=1):
    return np.kron(np.eye(n_blocks), np.diff(np.eye(n // n_blocks), order, axis=0))


def _basis(rng, Z):
    if rng.random() < 0.2:  # a dummy for each of 20 bands, seen or not
        bands = (19 * (Z - Z.min(axis=0)) / np.ptp(Z, axis=0)).round().astype(int)
        return np.eye(20)[bands].reshape(len(Z), -1)
    n_knots, degree = rng.choice([5, 12, 20, 25, 60]), rng.choice([1, 2, 3, 3])
    return SplineTransformer(n_knots, degree).fit_transform(Z)


def curve_problem(rng):
    """X, y, w, the estimator's options, and the last arguments of `lp_restricted`."""
    m, n_blocks = int(40 * 25 ** rng.random()), rng.choice([1, 1, 2, 3])
    Z = np.column_stack([XS[k](rng, m) for k in rng.integers(len(XS), size=n_blocks)])
    X, u = _basis(rng, 1.0 * Z), (Z - Z.mean(axis=0)) / Z.std(axis=0)
    y = [np.tanh(u), np.sin(3 * u), u**2][rng.integers(3)].sum(axis=1)
    y += 0.3 * rng.standard_t(3, m)
    y = [y, y, np.round(3 * y), np.maximum(y, 0), (1e5 + 1e4 * y).round(-3)][
        rng.integers(5)
    ]
    w = [None, None, rng.integers(0, 4, m) * 1.0, rng.lognormal(size=m)][
        rng.integers(4)
    ]
    n, shapes, rows, D = X.shape[1], [], [np.empty((0, X.shape[1]))], None
    options = {
        "quantile": rng.choice([0.5, 0.5, 0.1, 0.9]),
        "fit_intercept": rng.random() < 0.8,
        "positive": rng.random() < 0.15,
        "constraints": shapes,
    }
    for order in [[], [1], [1], [2], [1, 2]][rng.integers(5)]:
        sign = rng.choice([1, 1, -1])
        rows.append(-sign * differences(n, order, n_blocks))
        far = LinearConstraint(-rows[-1], 0, rng.choice([1e20, 1e30, np.inf]))
        own = Differences(order, n_blocks=n_blocks, sign=sign)
        shapes.append(far if rng.random() < 0.3 else own)
    if not shapes or rng.random() < 0.4:
        order = rng.integers(1, 4)
        options["penalty"] = Differences(order, n_blocks=n_blocks)
        options["alpha"] = 10 ** rng.uniform(-6, 0)
        D = differences(n, order, n_blocks)
    if rng.random() < 0.15:
        shapes.append(Bounds(-1e20, 1e20))
    C = np.vstack(rows)
    low = 0 if options["positive"] else -np.inf
    return X, y, w, options, (low, np.inf, C, np.zeros(len(C)), D)


def _along_both(j, k, order):
    return np.r_[
        np.kron(differences(j, order), np.eye(k)), differences(j * k, order, j)
    ]


def surface_problem(rng):
    """The same for products of splines in two variables. Their corners are empty, or
    hold a few tiny values."""
    m, degree = rng.choice([200, 700]), rng.choice([1, 2, 3, 3])
    Z = np.column_stack([1.0 * XS[k](rng, m) for k in rng.integers(len(XS), size=2)])
    u = (Z - Z.mean(axis=0)) / Z.std(axis=0)
    u[:, 1] += rng.integers(2) * u[:, 0]
    a, b = (
        SplineTransformer(rng.integers(4, 13), degree).fit_transform(u[:, [j]])
        for j in (0, 1)
    )
    X, sizes = (a[:, :, None] * b[:, None]).reshape(m, -1), (a.shape[1], b.shape[1])
    y = 2 * np.tanh(u[:, 0]) + np.sin(u[:, 1]) + 0.3 * rng.standard_t(3, m)
    options, C, D = {"quantile": rng.choice([0.5, 0.9])}, X[:0], None
    is_shaped, is_smoothed = [(1, 0), (0, 1), (1, 1)][rng.integers(3)]
    if is_shaped:
        C = -_along_both(*sizes, rng.choice([1, 1, 2]))
        options["constraints"] = LinearConstraint(C, ub=0)
    if is_smoothed:
        D = _along_both(*sizes, rng.integers(1, 4))
        options |= {"penalty": D, "alpha": 10 ** rng.uniform(-5, 0)}
    return X, y, None, options, (-np.inf, np.inf, C, np.zeros(len(C)), D)


def check_curve(rng, problem=curve_problem):
    """Against linprog, and against the same rows shuffled and sparse."""
    X, y, w, options, limits = problem(rng)
    model = L1LineRegressor(**options).fit(X, y, w)
    low, _, C, b, D = limits
    size = np.abs(model.coef_).max() + y.std()
    assert (C @ model.coef_ <= 1e-9 * size).all(), "constraints"
    assert model.coef_.min() >= low, "bounds"
    # linprog takes a spline's tiny values for 0, and unbounded it would lean on that.
    reach, settings = 100 * size, (model.quantile, model.fit_intercept, model.alpha)
    minimum = lp_restricted(X, y, w, *settings, max(low, -reach), reach, C, b, D)
    found = penalised_loss(model, X, y, w, D)
    assert found <= (1 + 1e-6) * minimum + 1e-8 * np.abs(y).sum(), "not optimal"
    order = rng.permutation(len(y))
    other = L1LineRegressor(**options)
    other.fit(sparse.csr_array(X[order]), y[order], None if w is None else w[order])
    change = np.abs(model.predict(X) - other.predict(X))[w is None or w > 0]
    assert change.max() <= 1e-4 * y.std(), "fit depends on path"
    assert model.is_unique_ == other.is_unique_, "uniqueness depends on the path"
    return problem.__name__.removesuffix("_problem")
