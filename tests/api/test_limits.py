"""A large job finishes in little memory, or is refused at once in our own words."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from sklearn_l1line import L1LineRegressor, L1LineRegressorCV, coef_table


@pytest.fixture
def peak():
    """A function that gives the most megabytes held so far."""
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()


def dummies(rng, m, k):
    return sparse.eye_array(k, format="csr")[rng.integers(k, size=m)]


def test_wide_dense_table(peak):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(20, 30_000)), rng.normal(size=20)
    model = L1LineRegressor().fit(X, y)
    assert model.rank_ == 20 and np.abs(model.predict(X) - y).max() < 1e-9
    assert peak() < 15 * X.nbytes / 1e6


def test_two_large_crossed_factors(peak):
    rng = np.random.default_rng(0)
    X = sparse.hstack([dummies(rng, 200_000, 15_000) for _ in range(2)], "csr")
    with pytest.raises(MemoryError, match=r"too wide to factorise.*min_frequency"):
        L1LineRegressor().fit(X, rng.normal(size=200_000))
    assert peak() < 1000


def test_band_of_many_sparse_rows(peak):
    rng = np.random.default_rng(0)
    X, y = dummies(rng, 6000, 200), rng.normal(size=6000)
    table = coef_table(L1LineRegressor(fit_intercept=False).fit(X, y), X, y)
    rows = dummies(rng, 200_000, 200)
    np.testing.assert_allclose(table.band(rows), [rows @ table.low, rows @ table.high])
    assert peak() < 100


@pytest.mark.filterwarnings("ignore:.*are unreliable")
def test_counts_without_end():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(300, 4)), rng.normal(size=300)
    with pytest.raises(ValueError, match=r"alphas asks for .*the limit is 10,000"):
        L1LineRegressorCV(alphas=10**9).fit(X, y)
    with pytest.raises(ValueError, match=r"n_resamples .*at most 100,000"):
        coef_table(
            L1LineRegressor().fit(X, y), X, y, method="bootstrap", n_resamples=10**9
        )
    model = L1LineRegressor(quantile=np.linspace(0.2, 0.8, 230)).fit(X, y)
    with pytest.raises(ValueError, match="230 quantiles has too many contrasts"):
        coef_table(model, X, y, method="kernel").wald_test(across_quantiles=True)


def test_more_stored_values_than_an_index_can_count():
    X = sparse.csr_array((2**16, 2**15))
    X.data, X.indices = (np.broadcast_to(one, 2**31) for one in (1.0, np.int64(0)))
    X.indptr = 2**15 * np.arange(2**16 + 1)
    with pytest.raises(ValueError, match=r"2,147,483,648 stored values.*Dask"):
        L1LineRegressor().fit(X, np.zeros(2**16))
