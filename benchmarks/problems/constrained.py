"""Constrained fits in which the data leave some coefficients open."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint
from sklearn.preprocessing import PolynomialFeatures

from benchmarks.problems.building import (
    beside,
    difference_matrix,
    dummies_of,
    kind,
    linear_target,
    splines_of,
    zipf_levels,
)


def _levels(codes, k):
    """One-hot with a column for each of k levels, seen or not."""
    return sparse.eye_array(k, format="csr")[codes]


def _rising(n, order=1):
    return LinearConstraint(difference_matrix(n, order), 0)


def _tensor(a, b):
    return (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)


def _along_both(j, k, order=1):
    down, across = difference_matrix(j, order), difference_matrix(k, order)
    return np.r_[np.kron(down, np.eye(k)), np.kron(np.eye(j), across)]


def _smoothed(X, y, roughness):
    """Pseudo-rows that add the total variation to the loss."""
    return np.r_[X, roughness], np.r_[y, np.zeros(len(roughness))]


def _noise(rng, m, size=0.3):
    return size * rng.standard_t(3, m)


@kind
def rising_over_gap(rng, m):
    """Nothing was measured between 3 and 7."""
    x = rng.uniform(0, 3, m) + 7 * rng.integers(2, size=m)
    X = splines_of(x, 25)
    return X, np.sqrt(x) + _noise(rng, m), {"constraints": _rising(X.shape[1])}


@kind
def rising_by_counts(rng, m):
    """Price by the number of rooms."""
    rooms = 1.0 + rng.poisson(2.5, m)
    X = splines_of(rooms, 12)
    y = (1e5 * rooms**0.7 * rng.lognormal(0, 0.3, m)).round(-3)
    return X, y, {"constraints": _rising(X.shape[1])}


@kind
def convex_by_week(rng, m):
    week = rng.integers(1, 17, m) * 1.0
    X = splines_of(week, 25)
    y = week**2 / 80 + _noise(rng, m)
    return X, y, {"constraints": _rising(X.shape[1], 2)}


@kind
def additive_rising(rng, m):
    """A scorecard: splines of every column, discrete or not, each made to rise."""
    Z = np.c_[rng.lognormal(size=m), rng.poisson(1, m), rng.integers(1, 6, m)]
    Z = np.c_[Z, rng.normal(size=m), rng.integers(2, size=m)]
    rising = LinearConstraint(np.kron(np.eye(5), difference_matrix(10)), 0)
    y = np.tanh(Z / 2).sum(axis=1) + _noise(rng, m)
    return splines_of(Z, 8), y, {"constraints": rising}


@kind
def rising_surface(rng, m):
    """The two variables are correlated, so two corners are empty."""
    Z = rng.uniform(-2, 2, (m, 2)) @ [[1, 0.8], [0, 0.4]]
    X = _tensor(splines_of(Z[:, 0], 7), splines_of(Z[:, 1], 7))
    y = np.tanh(Z).sum(axis=1) + _noise(rng, m)
    return X, y, {"constraints": LinearConstraint(_along_both(9, 9), 0)}


@kind
def smoothed_and_rising(rng, m):
    x = rng.exponential(3, m).round()
    X, y = splines_of(x, 40), np.log1p(x) + _noise(rng, m)
    params = {"constraints": _rising(42), "fit_intercept": False}
    return *_smoothed(X, y, 2 * difference_matrix(42, 2)), params


@kind
def fold_with_lasso_and_order(rng, m):
    k, band = m // 5, rng.binomial(19, 0.3, m)
    X = beside(_levels(band, 20), _levels(zipf_levels(rng, k, m), k))
    rising = LinearConstraint(np.c_[difference_matrix(20), np.zeros((19, k))], 0)
    y = (0.3 * band + linear_target(rng, X, 10)).round()
    return X, y, {"constraints": rising, "alpha": 0.5 / m}


@kind
def huge_bounds_on_splines(rng, m):
    Z = rng.uniform(size=(m, 2))
    y = np.sin(4 * Z).sum(axis=1) + _noise(rng, m)
    return splines_of(Z, 6), y, {"constraints": Bounds(-1e20, 1e20)}


@kind
def huge_limit_unseen_grades(rng, m):
    grade = rng.binomial(24, 0.4, m)
    rising = LinearConstraint(difference_matrix(25), 0, 1e30)
    return _levels(grade, 25), 0.2 * grade + _noise(rng, m, 1), {"constraints": rising}


@kind
def redundant_interactions(rng, m):
    """A passenger list: several columns say nearly the same, and all are crossed."""
    grade, sex, port = (
        zipf_levels(rng, 3, m),
        rng.integers(2, size=m),
        zipf_levels(rng, 4, m),
    )
    siblings, children = rng.geometric(0.65, (2, m)).clip(1, 7)
    who = np.where(rng.random(m) < 0.1, 2, sex)
    deck = np.where(grade == 2, zipf_levels(rng, 7, m), 7)
    codes = grade, sex, siblings, children, port, who, deck, siblings + children == 2
    X = PolynomialFeatures(interaction_only=True, include_bias=False).fit_transform(
        beside(*map(dummies_of, codes))
    )
    y = 8 * 2.5**grade * (siblings + children - 1) * rng.lognormal(0, 0.3, m)
    return X, y.round(1), {"positive": True}


@kind
def positive_splines_with_typos(rng, m):
    """Related sizes, a few of them ten times too large, so some splines are nearly
    empty."""
    Z = rng.lognormal(0, 0.2, (m, 1)) * rng.lognormal(0, 0.02, (m, 5))
    y = (3000 * Z.prod(axis=1) * rng.lognormal(0, 0.3, m)).round()
    Z[rng.integers(m, size=6), rng.integers(2, 5, size=6)] *= rng.uniform(3, 10, 6)
    return splines_of(Z.round(2), 5), y, {"positive": True}


@kind
def rising_by_age(rng, m):
    """Three times as many knots as there are ages."""
    age = rng.integers(0, 40, m) * 1.0
    y = np.round(680 / (1 + np.exp(-(age - 20) / 10 - 1.2 * rng.normal(size=m))))
    return splines_of(age, 120), y, {"constraints": _rising(122)}


@kind
def rising_in_float32(rng, m):
    dose = rng.integers(7, size=m).astype(np.float32)
    y = dose / (3 + dose) + _noise(rng, m)
    return splines_of(dose, 5), y, {"constraints": _rising(7)}


@kind
def falling_and_convex(rng, m):
    """Demand at a few price points."""
    price = rng.choice([1.99, 2.49, 2.99, 3.99, 4.99, 7.99, 9.99], m)
    shape = [LinearConstraint(difference_matrix(17), ub=0), _rising(17, 2)]
    y = rng.poisson(60 / price)
    return splines_of(price, 15), y, {"constraints": shape, "quantile": 0.8}


@kind
def concave_with_long_tail(rng, m):
    spend = rng.lognormal(0, 1.5, m)
    concave = LinearConstraint(difference_matrix(32, 2), ub=0)
    return (
        splines_of(spend, 30),
        np.log1p(spend) + _noise(rng, m),
        {"constraints": concave},
    )


@kind
def rising_between_limits(rng, m):
    """A share, whose curve may neither fall nor leave the range from 0 to 1."""
    x = rng.binomial(12, 0.5, m) * 1.0
    y = rng.binomial(20, 1 / (1 + np.exp(6 - x))) / 20
    params = {"constraints": [_rising(22), Bounds(0, 1)], "fit_intercept": False}
    return splines_of(x, 20), y, params


@kind
def limited_slope(rng, m):
    """Nights are not observed, and the curve may change only so fast."""
    hour = rng.integers(7, 20, m) + 24.0 * rng.integers(3, size=m)
    steps = LinearConstraint(difference_matrix(42), -0.4, 0.4)
    return (
        splines_of(hour, 40),
        np.sin(hour / 4) + _noise(rng, m),
        {"constraints": steps},
    )


@kind
def ordered_grid_with_empty_cells(rng, m):
    grade = rng.binomial(7, 0.5, m)
    tenure = np.minimum(rng.poisson(1 + grade), 9)
    ordered = LinearConstraint(_along_both(8, 10), 0)
    y = (30 + 5 * grade + tenure + _noise(rng, m, 4)).round()
    return _levels(10 * grade + tenure, 80), y, {"constraints": ordered}


@kind
def curves_that_keep_apart(rng, m):
    """One for each group, the second never below the first. Their ranges differ."""
    group = rng.integers(2, size=m)
    x = rng.uniform(0, 6, m) + 4 * group
    X = _tensor(np.eye(2)[group], splines_of(x, 12))
    apart = LinearConstraint(np.kron([[-1, 1]], np.eye(14)), 0)
    return X, np.sin(x) + 0.2 * group + _noise(rng, m), {"constraints": apart}


@kind
def unseen_effects_sum_to_zero(rng, m):
    k = m // 3
    X = beside(rng.normal(size=(m, 2)), _levels(zipf_levels(rng, k, m), k))
    total = LinearConstraint(np.r_[0, 0, np.ones(k)], 0, 0)
    return X, linear_target(rng, X), {"constraints": total}


@kind
def positive_up_to_huge(rng, m):
    x = rng.poisson(4, m) * 1.0
    limits = [Bounds(0, 1e20), LinearConstraint(difference_matrix(14), -1e15, 1e15)]
    return splines_of(x, 12), np.cos(x) + _noise(rng, m), {"constraints": limits}


@kind
def weighted_rising_in_millions(rng, m):
    year = rng.choice([1950, 1960, 1970, 1980, 1990, 2000, 2005, 2010, 2011, 2012], m)
    y = 1e6 * np.exp((year - 1950) / 40 + _noise(rng, m))
    params = {"constraints": [_rising(32), _rising(32, 2)], "quantile": 0.1}
    return 1e-3 * splines_of(1.0 * year, 30), y, params, rng.lognormal(size=m)


@kind
def positive_skewed_splines(rng, m):
    Z = rng.lognormal(0, 0.5, (m, 1)) * rng.lognormal(0, 0.05, (m, 6))
    return (
        splines_of(Z, 5),
        Z[:, 0] ** 1.5 * rng.lognormal(0, 0.3, m),
        {"positive": True},
    )
