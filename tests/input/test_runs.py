"""`Differences` never passes from one variable to another, and closes a cycle."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from oracles import assert_close, lp_restricted, penalised_loss
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer, StandardScaler

from sklearn_l1line import Differences, L1LineRegressor, L1LineRegressorCV

CONTAINERS = [np.asarray, np.float32, sparse.csr_array, lambda X: da.from_array(X, 900)]


def people(m):
    r = np.random.default_rng(0)
    columns = {"age": r.uniform(0, 80, m), "pay": r.lognormal(10, 0.5, m)}
    columns |= {"a": r.integers(2, size=m), "b": r.integers(2, size=m)}
    columns |= {"town": r.integers(6, size=m), "rare": 1 * (np.arange(m) == 77)}
    return pd.DataFrame(columns | {"debt": -r.random(m)}), r.normal(size=m)


SPLINES, SHORT = SplineTransformer(10), SplineTransformer(10, include_bias=False)
MIXED = {
    "dummies after": [(SPLINES, ["age"]), ("passthrough", ["a", "b"])],
    "dummies before": [("passthrough", ["a", "b"]), (SPLINES, ["age"])],
    "large values": [("passthrough", ["pay"]), (SPLINES, ["age"])],
    "negative values": [(SPLINES, ["age"]), ("passthrough", ["debt"])],
    "a dummy of one row": [(SPLINES, ["age"]), ("passthrough", ["rare"])],
    "two curves": [(SPLINES, ["age", "pay"])],
    "two curves with no bias": [(SHORT, ["age", "pay"])],
    "two factors": [(OneHotEncoder(), ["town", "a"])],
    "a factor and a slope": [(OneHotEncoder(), ["town"]), (StandardScaler(), ["pay"])],
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("m", [300, 9000])
@pytest.mark.parametrize("role", ["penalty", "constraints"])
@pytest.mark.parametrize("design", MIXED)
def test_differences_across_variables_are_refused(design, role, m, container):
    frame, y = people(m)
    X = make_column_transformer(*MIXED[design], sparse_threshold=0).fit_transform(frame)
    with pytest.raises(ValueError, match=r"unrelated columns.*n_blocks.*matrix"):
        L1LineRegressor(alpha=0.01, **{role: Differences(2)}).fit(container(X), y)


def test_the_matrix_that_the_refusal_offers_leaves_dummies_free():
    frame, noise = people(1000)
    y = np.sin(frame["age"] / 10) + 5 * frame["a"] - 10 * frame["b"] + 0.1 * noise
    columns = make_column_transformer(*MIXED["dummies after"])
    with pytest.raises(ValueError, match="Columns 0 to 11 of X sum to 1"):
        make_pipeline(columns, L1LineRegressorCV(penalty=Differences(3))).fit(frame, y)
    smoother = L1LineRegressorCV(penalty=np.diff(np.eye(14)[:12], 3, axis=0))
    model = make_pipeline(columns, smoother).fit(frame, y)
    assert_close(model[-1].coef_[12:], [5, -10], 0.01)


def lags(series, count=12):
    return np.lib.stride_tricks.sliding_window_view(series, count)


def across_a_gap(r, m):
    x = r.uniform(0, 3, (m, 1)) + 7 * r.integers(2, size=(m, 1))
    return SplineTransformer(30).fit_transform(x)


ONE_VARIABLE = {
    "lags": lambda r, m: lags(r.normal(size=m)),
    "lags of a rate": lambda r, m: lags(r.random(m).round(1)),
    "lags of a small rate": lambda r, m: lags(0.1 + 0.01 * r.random(m)),
    "lags of an event": lambda r, m: lags(1.0 * (r.random(m) < 0.1)),
    "lags of pay day": lambda r, m: lags(
        1.0 * (pd.date_range("2020", periods=m).day == 1), 40
    ),
    "levels": lambda r, m: np.eye(9)[r.integers(9, size=m)],
    "rare and empty levels": lambda r, m: np.eye(25)[r.poisson(2, m)],
    "all levels but one": lambda r, m: np.eye(9)[r.integers(9, size=m), 1:],
    "cumulative levels": lambda r, m: np.tri(9)[r.integers(9, size=m)],
    "shares": lambda r, m: r.multinomial(4, np.full(8, 1 / 8), m) / 4,
    "a gap": across_a_gap,
    "no bias": lambda r, m: SHORT.fit_transform(r.random((m, 1))),
}


@pytest.mark.parametrize("m", [200, 3000])
@pytest.mark.parametrize("design", ONE_VARIABLE)
def test_one_variable_gets_the_plain_differences(design, m):
    r = np.random.default_rng(0)
    X = ONE_VARIABLE[design](r, m)
    y, D = X @ r.normal(size=X.shape[1]), np.diff(np.eye(X.shape[1]), 2, axis=0)
    fits = [
        L1LineRegressor(alpha=0.01, penalty=p).fit(X, y) for p in (Differences(2), D)
    ]
    assert_close(fits[0].coef_, fits[1].coef_)


def year(degree=3, **options):
    knots = np.linspace(0, 360, 25)[:, None]
    return SplineTransformer(
        knots=knots, degree=degree, extrapolation="periodic", **options
    )


def days():
    r = np.random.default_rng(0)
    day = r.uniform(0, 360, (400, 1))
    return day, np.cos(day[:, 0] * np.pi / 180) + 0.5 * r.normal(size=400)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("degree", [1, 3])
def test_a_cycle_does_not_depend_on_where_it_starts(degree, order):
    day, y = days()
    D = np.linalg.matrix_power(np.roll(np.eye(24), 1, axis=1) - np.eye(24), order)
    X = year(degree).fit_transform(day)
    least = lp_restricted(X, y, None, 0.5, True, 0.02, -99, 99, D=D)
    for shift in (0, 90):
        X = year(degree).fit_transform(day + shift)
        model = L1LineRegressor(alpha=0.02, penalty=Differences(order)).fit(X, y)
        assert_close(penalised_loss(model, X, y, None, D), least, 1e-8)


def test_a_cycle_beside_a_curve_closes_alone():
    day, y = days()
    X = np.c_[year().fit_transform(day), SplineTransformer(22).fit_transform(day[::-1])]
    eye = np.eye(48)
    D = np.diff(np.r_[eye[:24], eye[:1]], axis=0), np.diff(eye[24:], axis=0)
    penalties = Differences(n_blocks=2), np.vstack(D)
    fits = [L1LineRegressor(alpha=0.02, penalty=p).fit(X, y) for p in penalties]
    assert_close(fits[0].predict(X), fits[1].predict(X))


def test_cycles_that_cannot_be_closed_are_refused():
    day, y = days()
    with pytest.raises(ValueError, match="cannot constrain periodic splines"):
        L1LineRegressor(constraints=Differences()).fit(year().fit_transform(day), y)
    X = year(include_bias=False).fit_transform(day)
    with pytest.raises(ValueError, match="include_bias=True"):
        L1LineRegressor(alpha=0.02, penalty=Differences()).fit(X, y)


def test_penalty_by_name_needs_names():
    frame, y = people(100)
    by_name = pd.Series(1.0, frame.columns[::-1]).mask(lambda s: s.index == "age", 0)
    for penalty in (by_name, pd.DataFrame(np.diag(by_name), columns=by_name.index)):
        model = make_pipeline(
            StandardScaler(), L1LineRegressor(alpha=9, penalty=penalty)
        )
        with pytest.raises(ValueError, match=r"no names.*set_output"):
            model.fit(frame, y)
        model.set_output(transform="pandas").fit(frame, y)
        assert np.flatnonzero(model[-1].coef_).tolist() == [0]
