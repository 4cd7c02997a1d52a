"""Ratings by category: a table of few distinct rows is merged, to the same result."""

import numpy as np
import pytest
from oracles import assert_close, lp_restricted, penalised_loss, vertices
from sklearn.preprocessing import OneHotEncoder

from sklearn_l1line import L1LineRegressor
from sklearn_l1line._solver.plane.table import Table, merge_repeats


def ratings(m=2500):
    rng = np.random.default_rng(0)
    X = OneHotEncoder().fit_transform(rng.integers([7, 12], size=(m, 2)))
    return X, (3 + X @ rng.normal(size=19) + rng.normal(size=m)).round().clip(1, 5)


@pytest.mark.parametrize(
    "options",
    [{}, {"quantile": 0.9}, {"alpha": 0.002}, {"positive": True}],
    ids=str,
)
@pytest.mark.parametrize("is_sparse", [False, True])
def test_merged_rows_give_the_fit_of_all(is_sparse, options):
    X, y = ratings()
    X = X if is_sparse else X.toarray()
    assert merge_repeats(Table(X, y, None))[0].shape[0] <= 7 * 12 * 5
    model = L1LineRegressor(**options).fit(X, y)
    low = 0 if model.positive else -np.inf
    minimum = lp_restricted(X, y, None, model.quantile, True, model.alpha, low, np.inf)
    assert penalised_loss(model, X, y, None) == pytest.approx(minimum, rel=1e-9)
    assert len(model.support_) > 0
    assert_close(model.predict(X)[model.support_], y[model.support_])

    unmerged = L1LineRegressor(**options).fit(X, y, np.ones(len(y)))
    assert_close(vertices(model), vertices(unmerged))
    assert_close(model.objective_, unmerged.objective_)
    assert (model.rank_, model.is_unique_) == (unmerged.rank_, unmerged.is_unique_)


def test_rows_that_differ_only_beside_a_huge_column_are_kept_apart():
    flags = np.random.default_rng(0).integers(2, size=(3000, 3))
    X = flags * [1e20, 1, 1] + [1e20, 0, 0]
    model = L1LineRegressor().fit(X, flags @ [0, 2, 3])
    assert_close(model.coef_, [0, 2, 3])


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_bad_value_among_repeats_is_named_by_its_own_row(bad):
    X, y = ratings()
    X = X.toarray()
    X[2345, 3] = bad
    with pytest.raises(ValueError, match="2345"):
        L1LineRegressor().fit(X, y)
