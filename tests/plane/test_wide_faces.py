"""More bounded columns than rows, so that the tied fits fill a wide face."""

import numpy as np
import pytest
from oracles import assert_close, vertices
from scipy.optimize import Bounds, LinearConstraint, linprog
from sklearn.preprocessing import OneHotEncoder

from sklearn_l1line import L1LineRegressor
from sklearn_l1line._solver.plane import routes


def raking(rng):
    """Weights of people, which must meet the totals of each age, region and so on."""
    people = rng.integers([2, 5, 6, 7], size=(70, 4))
    return OneHotEncoder(sparse_output=False).fit_transform(people).T, 0.5, 2


def trips(rng):
    """Trips between the stops of a bus, from the counts of who got on and off."""
    stops, (on, off) = np.arange(12)[:, None], np.triu_indices(12, 1)
    return np.vstack([stops == on, stops == off]) * 1.0, 0, np.inf


def donors(rng):
    return rng.normal(size=(12, 60)).cumsum(axis=0), 0, 3


def counts(rng):
    return rng.poisson(0.5, (11, 80)) * 1.0, -5, 5


def first_in_order(X, y, low, high, order, sign):
    """Among the exact fits, by one linear program for each coefficient."""
    ends = np.tile([low, high], (X.shape[1], 1)).astype(float)
    for j in order:
        ends[j] = linprog(sign * np.eye(len(ends))[j], None, None, X, y, ends).x[j]
    return ends[:, 0]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("make", [raking, trips, donors, counts])
def test_exact_fits_are_listed_in_their_order(make, seed, monkeypatch):
    rng = np.random.default_rng(seed)
    X, low, high = make(rng)
    n = X.shape[1]
    y = X @ rng.integers(1, 3, n)
    model = L1LineRegressor(fit_intercept=False, constraints=Bounds(low, high))
    found = vertices(model.fit(X, y))[:, 1:]
    assert_close(found[0], first_in_order(X, y, low, high, range(n), 1), 0, 1e-6)
    assert_close(found[1], first_in_order(X, y, low, high, range(n), -1), 0, 1e-6)
    assert_close(found @ X.T, [y] * len(found), 1e-9, 1e-9)
    monkeypatch.setattr(routes, "are_dense_edges", lambda *sizes: False)
    assert_close(vertices(model.fit(X, y))[:, 1:], found, 0, 1e-7)


@pytest.mark.parametrize("seed", [8, 11, 17, 19])
def test_rounding_in_a_long_walk_adds_no_alternate(seed, monkeypatch):
    """Each of the first coefficients can reach its bound, so all orders end alike."""
    rng = np.random.default_rng(seed)
    X = rng.poisson(0.5, (11, 150)) * 1.0
    limits = [Bounds(-5, 5), LinearConstraint(np.ones(150), 0, 0)]
    model = L1LineRegressor(fit_intercept=False, constraints=limits)
    monkeypatch.setattr(routes, "are_dense_edges", lambda *sizes: False)
    model.fit(X, X @ rng.random(150))
    assert_close(model.alternate_solutions_[:, 1:9], [[5] * 8])
