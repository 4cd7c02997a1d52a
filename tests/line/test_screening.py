"""Screening changes no result, for a line."""

import tracemalloc

import numpy as np
import pytest
from oracles import RULES, assert_same_fit, lp_minimum
from shapes import SHAPES

from sklearn_l1line import fit_line
from sklearn_l1line._solver.common.enums import Status
from sklearn_l1line._solver.common.options import Method
from sklearn_l1line._solver.line.screening.folding import (
    band_around,
    fold,
    solve_folded,
)
from sklearn_l1line._solver.line.solution import solve_line


@pytest.mark.parametrize("quantile", [0.5, 0.9, 0.001])
@pytest.mark.parametrize("shape", SHAPES)
def test_screened_line_is_the_full_one(shape, quantile):
    rng = np.random.default_rng(0)
    for rule, m in zip(RULES, [700, 3000, 20_000, 100_000], strict=True):
        x, y = SHAPES[shape](rng, m)
        for w in (None, rng.integers(0, 3, m) / 10, 0.5 ** (np.arange(m) / 50)):
            options = {"sample_weight": w, "quantile": quantile, "pivot_rule": rule}
            fit, full = (
                fit_line(x, y, **options),
                fit_line(x, y, start="cold", **options),
            )
            assert_same_fit(fit, full)
            assert fit.support.tolist() == full.support.tolist()


@pytest.mark.parametrize("shape", SHAPES)
def test_screened_line_against_linprog(shape):
    x, y = SHAPES[shape](np.random.default_rng(1), 3000)
    assert fit_line(x, y).objective == pytest.approx(
        lp_minimum(x, y), rel=1e-8, abs=1e-9
    )


@pytest.mark.parametrize("heavy", [10, 300, 3000, 1e6])
def test_subsample_that_misleads(heavy):
    """Three heavy rows, which a subsample all but surely lacks, tilt the line a
    little or a lot: the band holds, has to be widened, or is given up."""
    rng = np.random.default_rng(2)
    x, y = SHAPES["uniform"](rng, 50_000)
    w = np.ones(len(x))
    x[:3], y[:3], w[:3] = 1, 40, heavy
    assert_same_fit(
        fit_line(x, y, sample_weight=w), fit_line(x, y, sample_weight=w, start="cold")
    )


def test_a_band_that_misses_the_optimum_proves_nothing():
    x, y = SHAPES["uniform"](np.random.default_rng(3), 20_000)
    costs = (1.0, 1.0)
    pilot = solve_line(x, y + 0.2 * x, None, costs, Method())
    statuses = []
    for share in (0.001, 0.01, 0.3):
        band = band_around(pilot, x, y, None, costs, share)
        near, sums = fold(band, x, y, None, costs)
        solution = solve_folded(band, sums, x[near], y[near], None, costs)
        statuses.append(solution.status)
    assert statuses == [Status.OUTSIDE, Status.OUTSIDE, Status.OPTIMAL]
    assert solution.objective == pytest.approx(lp_minimum(x, y), rel=1e-9)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, -1.0])
@pytest.mark.parametrize("shape", ["uniform", "mostly zeros"])
def test_bad_values_do_not_slip_through_the_pass(shape, bad):
    rng = np.random.default_rng(4)
    for column, name in enumerate(["x", "y", "sample_weight"]):
        for row in rng.integers(0, 20_000, 8) if bad != -1 or column == 2 else []:
            data = [*SHAPES[shape](rng, 20_000), np.ones(20_000)]
            data[2][row] = row % 2  # with weight or without
            data[column][row] = bad
            with pytest.raises(ValueError, match=f"^{name} contains .* index {row}"):
                fit_line(*data[:2], sample_weight=data[2])


def test_screening_needs_little_memory():
    x, y = SHAPES["uniform"](np.random.default_rng(7), 2_000_000)
    tracemalloc.start()
    fit_line(x, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0 < peak < (x.nbytes + y.nbytes) / 4
