"""Fill values change no fit, or are refused by name."""

import dask.array as da
import design_campaign
import numpy as np
import pandas as pd
import pytest
from oracles import assert_close, loss, lp_minimum

from sklearn_l1line import Differences, L1LineRegressor, L1LineRegressorCV

HUGE = [1e15, -1e20, 9.96921e36]


def normal(m=200, n=3):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(m, n))
    return X, X @ np.arange(1, n + 1) + rng.normal(size=m)


def stations(filled, fill, m=200):
    X, y = normal(m, 2)
    station = np.arange(m) % 5
    y = np.where(np.isin(station, filled), fill, y + station)
    return np.c_[X, np.eye(5)[station, 1:]], y


@pytest.mark.parametrize("first", range(0, 120, 40))
def test_slice_of_the_campaign(first):
    numbers = design_campaign.FIRST_DIRTY + np.arange(first, first + 40)
    kinds = set(map(design_campaign.check, numbers))
    assert {"filled y", "filled X", "float32 constraint"} <= kinds


@pytest.mark.parametrize("fill", HUGE)
@pytest.mark.parametrize("options", [{}, {"penalty": Differences(1), "quantile": 0.8}])
def test_search_is_blind_to_the_size_of_an_outlier(fill, options):
    X, y = normal(500, 6)
    models = [
        L1LineRegressorCV(**options).fit(X, np.r_[value, y[1:]])
        for value in (fill, np.copysign(1e4, fill))
    ]
    assert_close(models[0].alphas_, models[1].alphas_)
    assert_close(models[0].coef_, models[1].coef_)
    assert np.abs(models[0].coef_ - np.arange(1, 7)).max() < 0.3


@pytest.mark.parametrize("fill", HUGE)
@pytest.mark.parametrize("filled", [[2], [1, 2, 4]])
@pytest.mark.parametrize(
    "options", [{}, {"alpha": 0.003}, {"positive": True}, {"fit_intercept": False}]
)
def test_filled_station_leaves_the_slopes_as_they_were(fill, filled, options):
    fill = abs(fill) if "positive" in options else fill  # or the intercept takes it
    model = L1LineRegressor(**options).fit(*stations(filled, fill))
    X, y = stations(filled, np.copysign(1e4, fill))
    expected = L1LineRegressor(**options).fit(X, y)
    is_real = np.abs(y) < 1e4
    assert_close(model.coef_[:2], expected.coef_[:2])
    assert_close(model.predict(X[is_real]), expected.predict(X[is_real]))


def test_filled_station_in_chunks():
    X, y = stations([2], 1e20, 60_000)
    model = L1LineRegressor().fit(da.from_array(X, (9000, 6)), da.from_array(y, 9000))
    expected = L1LineRegressor().fit(*stations([2], 1e4, 60_000))
    assert_close(np.delete(model.coef_, 3), np.delete(expected.coef_, 3))
    assert model.coef_[3] == pytest.approx(1e20)


@pytest.mark.parametrize("fill", HUGE)
def test_filled_station_without_a_dummy_is_refused(fill):
    """The intercept would be the fill value, and the other dummies its negative."""
    with pytest.raises(ValueError, match=r"Row 0 has y = .*drop such rows"):
        L1LineRegressor().fit(*stations([0], fill))


@pytest.mark.parametrize("m", [200, 100_000, 400_000])
@pytest.mark.parametrize("has_y", [False, True])
def test_filled_record_is_refused(m, has_y):
    X, y = normal(m, 10)
    X[77], y[77] = 1e20, 1e20 if has_y else 0
    with pytest.raises(ValueError, match=r"Row 77 of X .*Drop such rows"):
        L1LineRegressor().fit(X, y)
    with pytest.raises(ValueError, match="Row 77 of X"):
        L1LineRegressor(alpha=0.01).fit(pd.DataFrame(X), y)


@pytest.mark.parametrize("m", [200, 30_000, 400_000])
@pytest.mark.parametrize("fill", [1e10, 1e20])
def test_rows_filled_in_y_and_one_column_hold_its_slope_at_1(m, fill):
    X, y = normal(m, 6)
    X[:, 0] *= 0.5
    X[[5, 77, 150], 0] = y[[5, 77, 150]] = fill
    model = L1LineRegressor().fit(X, y)
    expected = L1LineRegressor().fit(np.c_[X[:, 0] == fill, X[:, 1:]], y - X[:, 0])
    assert_close(model.coef_, [1, *expected.coef_[1:]], 1e-5)


@pytest.mark.parametrize("count", [1, 30])
def test_large_records_that_float64_can_hold_keep_every_column(count):
    """They hold the sum of the slopes at 0, to ten digits."""
    X, y = normal()
    X[:count] = 1e11
    model = L1LineRegressor().fit(X, y)
    level = np.c_[X[:, 1:] - X[:, :1], np.arange(200) < count]
    assert model.rank_ == 4
    assert loss(y - model.predict(X)) == pytest.approx(lp_minimum(level, y), 1e-4)
