"""Dask arrays, on a cluster of two worker processes on loopback."""

import logging
import subprocess
import sys

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from oracles import assert_same_fit
from shapes import SHAPES

from sklearn_l1line import RecencyWeights, fit_line, fit_lines

pytestmark = pytest.mark.filterwarnings("ignore:Sending large graph")


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def on_cluster(client):
    with dask.config.set(scheduler=client):
        yield


@pytest.fixture
def gathered(caplog):
    """A function that gives the bytes gathered by each pass so far."""
    caplog.set_level(logging.INFO, "sklearn_l1line")
    return lambda: [r.args[1] for r in caplog.records if r.name == "sklearn_l1line"]


def assert_same_as_in_memory(x, y, w=None, chunks=7000, **options):
    lazy = [None if a is None else da.from_array(a, chunks) for a in (x, y, w)]
    fit = fit_line(*lazy[:2], sample_weight=lazy[2], **options)
    expected = fit_line(x, y, sample_weight=w, **options)
    assert_same_fit(fit, expected)
    assert fit.support.tolist() == expected.support.tolist()


@pytest.mark.parametrize(
    "shape", ["uniform", "mostly zeros", "mostly on a line", "small integers"]
)
def test_two_passes_that_gather_little(shape, on_cluster, gathered):
    x, y = SHAPES[shape](np.random.default_rng(0), 10**6)
    assert_same_as_in_memory(x, y, chunks=250_000)
    assert len(gathered()) == 2 and sum(gathered()) < (x.nbytes + y.nbytes) / 6


def test_line_that_cuts_through_tied_rows(on_cluster, gathered):
    x, y = SHAPES["half zeros"](np.random.default_rng(0), 10**6)
    assert_same_as_in_memory(x, y, chunks=250_000)
    assert len(gathered()) <= 4 and max(gathered()) < (x.nbytes + y.nbytes) / 6


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape(shape):
    rng = np.random.default_rng(0)
    for m in (4, 60, 30_000):
        x, y = SHAPES[shape](rng, m)
        assert_same_as_in_memory(x, y, chunks=m // 3)
        assert_same_as_in_memory(x, y, rng.integers(1, 3, m) / 10, m // 2, quantile=0.8)


def test_misleading_subsample_widens_the_band(gathered):
    x, y = SHAPES["uniform"](np.random.default_rng(0), 50_000)
    w = np.ones(len(x))
    x[7:10], y[7:10], w[7:10] = 1, 40, 3000
    assert_same_as_in_memory(x, y, w)
    assert len(gathered()) > 2


def test_dates_gaps_and_unequal_chunks(on_cluster):
    x, y = (
        np.arange(20_000).astype("M8[h]"),
        np.random.default_rng(0).normal(size=20_000),
    )
    y[:5000], x[9000] = np.nan, "NaT"
    expected = fit_line(x, y, nan_policy="omit")
    for other in (y, da.from_array(y, 3000)):
        fit = fit_line(da.from_array(x, 5000), other, nan_policy="omit")
        assert_same_fit(fit, expected)
        assert fit.support.tolist() == expected.support.tolist()
    with pytest.raises(
        ValueError, match=r"starts at row 0: y contains NaN.*nan_policy"
    ):
        fit_line(np.arange(20_000), da.from_array(y))


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_very_large_and_small(unit):
    x, y = SHAPES["uniform"](np.random.default_rng(0), 20_000)
    assert_same_as_in_memory(x * unit, y / unit)


def test_slips():
    x = da.arange(9, chunks=4)
    for arguments, options, message in [
        ((x, x[1:]), {}, "same length"),
        ((x[:0], x[:0]), {}, "empty"),
        ((x, x), {"start": "cold"}, "Only start='auto'"),
        ((x, x), {"sample_weight": 0}, "Every sample_weight is zero"),
        ((x, x), {"sample_weight": RecencyWeights(2)}, "pass the weights as an array"),
        ((x, x * np.nan), {"nan_policy": "omit"}, "nothing to fit"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            fit_line(*arguments, **options)


@pytest.mark.parametrize("chunks", [(20, 2, 3), (7, 4, 5)])
def test_many_series_lazily(chunks, client):
    rng = np.random.default_rng(0)
    x, y, w = (
        np.arange(20).astype("M8[D]"),
        rng.normal(size=(20, 4, 5)),
        rng.random((20, 4, 1)),
    )
    y[3, 1] = np.nan
    options = {"axis": 0, "sample_weight": w, "nan_policy": "omit"}
    with dask.config.set(scheduler=lambda *args, **kwargs: pytest.fail("not lazy")):
        fits = fit_lines(x, da.from_array(y, chunks), **options)
    assert all(isinstance(field, da.Array) for field in fits)
    np.testing.assert_equal(
        dask.compute(*fits, scheduler=client), tuple(fit_lines(x, y, **options))
    )


def test_dask_is_not_imported_otherwise():
    code = (
        "import sys, sklearn_l1line as s; s.fit_line([0, 1], [0, 1]); "
        "s.fit_lines([0, 1], [[0, 1]]); "
        "print({'dask', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
