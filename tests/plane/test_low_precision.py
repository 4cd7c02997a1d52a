"""Under restrictions too, a dependence to the input's precision counts as exact."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from oracles import lp_restricted, penalised_loss
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint
from sklearn.preprocessing import OneHotEncoder, SplineTransformer, normalize

from sklearn_l1line import L1LineRegressor


def features(kind, m=2000):
    """A function that builds X in a given precision, and y."""
    r = np.random.default_rng(0)
    x = r.uniform(size=(m, 1))
    y = x[:, 0] + r.normal(size=m)
    z, parts = r.normal(size=(m, 1)), r.exponential(size=(m, 4)) + x
    levels = OneHotEncoder().fit_transform(r.integers(40, size=(m, 1))).toarray()

    def build(dtype):
        t, u, D = x.astype(dtype), z.astype(dtype), levels.astype(dtype)
        return {
            "splines": lambda: SplineTransformer().fit_transform(t),
            "even splines": lambda: SplineTransformer(6).fit_transform(t),
            "many splines": lambda: SplineTransformer(70).fit_transform(t),
            "two splines": lambda: SplineTransformer().fit_transform(np.c_[t, t * u]),
            "splines and more": lambda: np.c_[-u, SplineTransformer().fit_transform(t)],
            "shares": lambda: normalize(parts.astype(dtype), "l1"),
            "a total": lambda: np.c_[t, u, t + u],
            "units": lambda: np.c_[t, u, 1.8 * t + 32],
            "slopes by level": lambda: np.c_[D, D * t, D * (1 - t)],
        }[kind]()

    return build, y


def restrictions(name, n):
    """The estimator's options, and the same for `lp_restricted`."""
    steps = np.diff(np.eye(n), 2 if "convex" in name else 1, axis=0)
    options = {"positive": "positive" in name, "alpha": 1e-4 * (name == "lasso")}
    # linprog takes a spline's tiny values for 0, and unbounded it would lean on that.
    low, high, C = 0 if options["positive"] else -100, 100, None
    if name == "bounds":
        options["constraints"], low, high = Bounds(-50, 50), -50, 50
    elif "rising" in name or "convex" in name:
        options["constraints"], C = LinearConstraint(steps, lb=0), -steps
    return options, (low, high, C, None if C is None else np.zeros(len(C)))


KINDS = [
    *["splines", "even splines", "many splines", "two splines", "splines and more"],
    *["shares", "a total", "units", "slopes by level"],
]


@pytest.mark.parametrize(
    "name", ["rising", "convex", "positive", "positive, rising", "bounds", "lasso"]
)
@pytest.mark.parametrize("kind", KINDS)
def test_float32_fit_is_the_float64_one(kind, name):
    build, y = features(kind)
    single, double = build(np.float32), build(np.float64)
    assert single.dtype == np.float32
    options, limits = restrictions(name, double.shape[1])
    model, expected = (L1LineRegressor(**options).fit(X, y) for X in (single, double))
    minimum = lp_restricted(double, y, None, 0.5, True, model.alpha, *limits)
    assert penalised_loss(model, single, y) == pytest.approx(minimum, rel=1e-6)
    np.testing.assert_allclose(model.coef_, expected.coef_, 1e-3, 1e-3)
    assert (model.rank_, model.is_unique_) == (expected.rank_, expected.is_unique_)


@pytest.mark.parametrize("name", ["rising", "positive"])
@pytest.mark.parametrize(
    "container", [np.asarray, sparse.csr_array, pd.DataFrame, da.from_array]
)
def test_rising_curve_of_many_rows_in_any_container(container, name):
    build, y = features("splines", 400_000)
    options = restrictions(name, 7)[0]
    model = L1LineRegressor(**options).fit(container(build(np.float32)), y)
    expected = L1LineRegressor(**options).fit(build(np.float64), y)
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-4)
