"""Threads that share an object get what one thread would."""

import logging
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_l1line import IncrementalLine, L1LineRegressor, coef_table, fit_line
from sklearn_l1line._solver.plane import routes
from sklearn_l1line._solver.plane.matrix import DenseMatrix, SparseMatrix


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("method", ["rank", "bootstrap"])
def test_refits_in_threads(method):
    r = np.random.default_rng(0)
    X, y = r.integers(0, 3, (100_000, 8)), r.poisson(3, 100_000)
    X, y = (X, y) if method == "rank" else (X[:20_000], y[:20_000] + r.random(20_000))
    model = L1LineRegressor().fit(X, y)
    options = {"method": method, "n_resamples": 20, "random_state": 0}
    alone = coef_table(model, X, y, **options)
    with joblib.parallel_config(backend="threading"):
        shared = coef_table(model, X, y, n_jobs=2, **options)
    np.testing.assert_equal(shared.p_value, alone.p_value)
    assert shared.to_frame().equals(alone.to_frame())


@pytest.mark.parametrize("kind", [DenseMatrix, SparseMatrix.of])
def test_sums_of_one_matrix(kind):
    r = np.random.default_rng(0)
    X = np.asfortranarray(r.integers(0, 3, (100_000, 8)), float)
    A, costs = kind(X), r.integers(-9, 9, (60, len(X))) * 1.0
    with ThreadPoolExecutor(4) as pool:
        sums = [both[0] for both in pool.map(A.sums, costs)]
    np.testing.assert_array_equal(sums, costs @ X)


def test_fits_and_predictions_on_the_same_data():
    r = np.random.default_rng(0)
    X = sparse.random_array((20_000, 40), density=0.1, format="csr", random_state=r)
    y = X @ r.normal(size=40) + r.standard_t(2, 20_000)

    def predict(quantile):
        return L1LineRegressor(quantile=quantile).fit(X, y).predict(X)

    quantiles = [0.2, 0.4, 0.6, 0.8]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(predict, quantiles))
    np.testing.assert_array_equal(found, list(map(predict, quantiles)))


def test_readers_of_one_incremental_line():
    r = np.random.default_rng(0)
    x, y = r.normal(size=(2, 220_000))
    line = IncrementalLine()
    line.add(x[:200_000], y[:200_000])
    with ThreadPoolExecutor(4) as pool:
        for stop in range(201_000, 220_001, 1000):
            line.add(x[stop - 1000 : stop], y[stop - 1000 : stop])
            results = list(pool.map(lambda _: line.result, range(4)))
            assert all(result is results[0] for result in results)
    assert line.result.slope == pytest.approx(fit_line(x, y).slope)


def blas_threads():
    return [
        each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"
    ]


class Watcher(logging.Handler):
    """Notes BLAS's threads at each stage of a fit."""

    def __init__(self):
        super().__init__()
        self.seen = set()

    def emit(self, record):
        self.seen.update(blas_threads())


def test_blas_has_one_thread_in_a_fit_and_the_callers_afterwards(caplog, monkeypatch):
    rng, watcher = np.random.default_rng(0), Watcher()
    X, y = rng.normal(size=(3000, 40)), rng.normal(size=3000)
    monkeypatch.setattr(routes, "FEWEST_FOR_THREADS", 10)
    with threadpool_limits(3, "blas"):
        before = blas_threads()
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda _: L1LineRegressor().fit(X, y), range(12)))
        assert blas_threads() == before
        with pytest.raises(ValueError, match="NaN"):
            L1LineRegressor().fit(np.where(X > 3, np.nan, X), y)
        assert blas_threads() == before
        caplog.set_level(logging.DEBUG, "sklearn_l1line")
        monkeypatch.setattr(routes.logger, "handlers", [watcher])
        L1LineRegressor().fit(X[:500], y[:500])
        assert blas_threads() == before
    assert watcher.seen == {1}


@pytest.mark.parametrize("n_fits", [1, 12])
def test_caller_keeps_control_of_blas_after_fits_in_other_threads(n_fits, monkeypatch):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(3000, 40)), rng.normal(size=3000)
    monkeypatch.setattr(routes, "FEWEST_FOR_THREADS", 10)
    original = max(blas_threads())

    def leave_blas_at(count):
        """From a thread that ends, and so keeps no control of it."""
        with ThreadPoolExecutor(1) as once:
            once.submit(threadpool_limits, count, "blas").result()

    with threadpool_limits(original, "blas"):
        pass  # gives up any control that this thread had
    leave_blas_at(3)
    try:
        with ThreadPoolExecutor(4) as pool:  # its threads stay alive
            list(pool.map(lambda _: L1LineRegressor().fit(X, y), range(n_fits)))
            assert set(blas_threads()) == {3}
            with threadpool_limits(2, "blas"):
                assert set(blas_threads()) == {2}
    finally:
        leave_blas_at(original)
