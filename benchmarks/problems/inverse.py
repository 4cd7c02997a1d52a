"""Kinds in which the coefficients are the unknowns of an image, a signal or a plan.

Several have more columns than rows and no penalty, so their ties are countless.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint
from sklearn.preprocessing import OneHotEncoder

from benchmarks.problems.building import (
    basket_counts,
    kind,
    on_simplex,
    word_counts,
)

THROUGH_ZERO = {"fit_intercept": False}
POSITIVE = {"positive": True, "fit_intercept": False}


def _grid_differences(k):
    """Between the neighbours on a grid of k by k."""
    steps = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(k - 1, k))
    same = sparse.eye_array(k)
    return sparse.vstack([sparse.kron(steps, same), sparse.kron(same, steps)])


@kind
def tomography(rng, m):
    k = int(np.sqrt(m / 4)) + 2
    start, end = rng.random((2, m, 2))
    along = np.linspace(0, 1, 2 * k)[:, None]
    cells = ((start[:, None] + along * (end - start)[:, None]) * k).astype(int) @ [k, 1]
    lengths, rays = np.hypot(*(end - start).T), np.arange(m).repeat(2 * k)
    X = sparse.csr_array((lengths[rays], (rays, cells.ravel())), shape=(m, k * k))
    return X, X @ rng.random(k * k) + 0.1 * rng.standard_t(3, m), POSITIVE


@kind
def spike_deconvolution(rng, m):
    m, lags = m // 2, np.arange(15)
    X = sparse.diags_array(np.exp(-lags / 3), offsets=-lags, shape=(m, m)).tocsr()
    spikes = (rng.random(m) < 0.03) * rng.exponential(3, m)
    y = X @ spikes + 0.1 * rng.standard_t(3, m)
    return X, y, {"positive": True, "alpha": 1 / m}


@kind
def total_variation(rng, m):
    k = int(np.sqrt(m / 3))
    X = sparse.vstack([sparse.eye_array(k * k), 0.7 * _grid_differences(k)]).tocsr()
    image = 20 * np.add.outer(np.arange(k) // 7, np.arange(k) // 9)
    image += rng.integers(-5, 6, (k, k))
    return X, np.r_[image.ravel(), np.zeros(X.shape[0] - k * k)], THROUGH_ZERO


@kind
def step_changes(rng, m):
    n = min(m // 5, 400)
    X = (np.arange(m)[:, None] >= np.linspace(0, m, n + 2)[1:-1]) * 1.0
    steps = 3 * (rng.random(n) < 0.05) * rng.normal(size=n)
    return X, X @ steps + rng.standard_t(3, m), {"alpha": 0.002}


@kind
def concave_frontier(rng, m):
    """A plane for each firm, which no other's passes below."""
    n = int(np.sqrt(m) / 2) + 5
    inputs, E = rng.random((n, 2)), sparse.eye_array(n, format="csr")

    def at(plane, firm):
        own = E[plane]
        return sparse.hstack([own, own * inputs[firm, :1], own * inputs[firm, 1:]])

    i, j = np.nonzero(1 - np.eye(n))
    limits = [
        LinearConstraint(at(i, i) - at(j, i), ub=0),
        Bounds(np.r_[np.full(n, -np.inf), np.zeros(2 * n)]),
    ]
    y = np.sqrt(inputs).prod(axis=1) + 0.1 * rng.normal(size=n)
    params = {"quantile": 0.9, "constraints": limits, **THROUGH_ZERO}
    return at(np.arange(n), np.arange(n)).tocsr(), y, params


@kind
def monotone_grid(rng, m):
    k = int(np.sqrt(m / 10)) + 2
    i, j = rng.integers(k, size=(2, m))
    X = sparse.eye_array(k * k, format="csr")[i * k + j]
    params = {"constraints": LinearConstraint(_grid_differences(k), 0), **THROUGH_ZERO}
    return X, (3 * (i + j) / k + rng.normal(size=m)).round(), params


@kind
def ground_motion(rng, m):
    """Radar measures the sum of the motion between two dates."""
    n = m // 6 + 8
    start, span = rng.integers(n - 5, size=(m, 1)), rng.integers(1, 6, (m, 1))
    X = sparse.csr_array(
        12.0 * ((np.arange(n) >= start) & (np.arange(n) < start + span))
    )
    return X, X @ rng.normal(size=n) + rng.standard_t(2, m), THROUGH_ZERO


@kind
def bills_of_materials(rng, m):
    X = basket_counts(rng, m, m // 4 + 5, 4)
    y = X @ rng.integers(1, 50, X.shape[1]) - 5 * (rng.random(m) < 0.1)
    return X, y, POSITIVE


@kind
def compressed_sensing(rng, m):
    k = 2 * int(np.sqrt(m))
    X = rng.normal(size=(k, 4 * k))
    return X, X[:, ::32].sum(axis=1), {"alpha": 1e-3, **THROUGH_ZERO}


@kind
def raking(rng, m):
    people = rng.integers([2, 5, 6, 8], size=(m // 4, 4))
    X = OneHotEncoder(sparse_output=False).fit_transform(people).T
    totals = (X.sum(axis=1) * rng.uniform(0.9, 1.1, len(X))).round()
    return X, totals, {"constraints": Bounds(0.5, 2), **THROUGH_ZERO}


@kind
def bus_trips(rng, m):
    k = int(np.sqrt(m) / 3) + 3
    stop, (on, off) = np.arange(k)[:, None], np.triu_indices(k, 1)
    X = np.vstack([stop == on, stop == off, (stop >= on) & (stop < off)]) * 1.0
    counts = X @ rng.poisson(5, len(on)) * rng.uniform(0.95, 1.05, len(X))
    return X, counts.round(), POSITIVE


@kind
def control_among_donors(rng, m):
    """A synthetic control that many mixes of the donors match exactly."""
    n = m // 10 + 20
    X = rng.normal(size=(40, 4)) @ rng.normal(size=(4, n)) + rng.normal(size=(40, n))
    return X, X[:, :20].mean(axis=1) + 0.1 * rng.normal(size=40), on_simplex(n)


@kind
def words_without_penalty(rng, m):
    return *word_counts(rng, m // 10 + 50), {}
