"""Input on which L1 fitters hang, crash or go wrong, through every entry point."""

from functools import partial

import numpy as np
import pytest
from entry_points import ENTRY_POINTS
from oracles import RULES, assert_close, exact_lines, loss, vertices
from shapes import SHAPES

from sklearn_l1line import L1LineRegressor, fit_line

every_entry = pytest.mark.parametrize("fit", ENTRY_POINTS.values(), ids=ENTRY_POINTS)
every_rule = pytest.mark.parametrize("rule", RULES)
STEPS = np.arange(25.0)
NOISY = np.round(4 + 2 * STEPS + np.random.default_rng(0).standard_t(2, 25), 2)


def assert_optimal(fit, x, y, w=None):
    minimum, lines = exact_lines(x, y, w)
    assert_close(fit(x, y, w), [*lines[0], minimum])


@every_entry
@pytest.mark.parametrize(
    ("start", "unit"),
    [(1.7e12, 1), (1e18, 1), (1.7e18, 1), (1e18, 1024), (1.7e18, 1e6)],
)
def test_timestamps(fit, start, unit):
    _, slope, objective = fit(start + 800 * unit * STEPS, 4 + 2 * unit * STEPS)
    assert slope == pytest.approx(0.0025, rel=1e-12) and objective == 0


@every_entry
@pytest.mark.parametrize(
    ("start", "step"), [(1.7e12, 800), (1.7e15, 1), (2.0**60, 2048)]
)
def test_noise_on_timestamps_is_not_taken_for_rounding(fit, start, step):
    minimum, lines = exact_lines(STEPS, NOISY)
    assert_close(
        fit(start + step * STEPS, NOISY)[1:], [lines[0][1] / step, minimum], atol=0
    )


@every_entry
@pytest.mark.parametrize("x_unit", [1e-150, 1, 1e150])
@pytest.mark.parametrize(
    ("y_unit", "w_unit"), [(1e-150, 1e-15), (1, 1e15), (1e150, 1e15)]
)
def test_very_large_and_small(fit, x_unit, y_unit, w_unit):
    w = 1 + STEPS % 3
    minimum, ((intercept, slope), *_) = exact_lines(STEPS, NOISY, w)
    expected = [intercept * y_unit, slope * y_unit / x_unit, minimum * y_unit * w_unit]
    assert_close(fit(STEPS * x_unit, NOISY * y_unit, w * w_unit), expected, atol=0)


@every_entry
@pytest.mark.parametrize(
    ("x", "y", "minimum"),
    [
        ([2e150, 0, 0, 2e-75, 1e-150], [1e150, 1e150, -1e150, 0, 0], 2e150),
        ([0, 2e300, 0, 0, 1e-300], [-2, -1, 1e-150, 0, -1e-300], 2),
        ([2e-300, 2e-300, 2e150, 0, 2e-300], [-3, 3e-150, -2, 0, -3e-300], 3),
    ],
)
def test_row_whose_ratio_underflows_is_still_met(fit, x, y, minimum):
    assert fit(np.array(x), np.array(y))[2] == pytest.approx(minimum)


@every_entry
def test_offset_y(fit):
    minimum, ((intercept, slope), *_) = exact_lines(STEPS, NOISY)
    assert_close(
        fit(STEPS, NOISY + 1e9), [intercept + 1e9, slope, minimum], 1e-15, 3e-6
    )


@every_entry
@pytest.mark.parametrize("huge", [1e15, -1e300])
def test_one_huge_y(fit, huge):
    assert_optimal(fit, STEPS, np.where(STEPS == 7, huge, NOISY))


@every_entry
def test_one_far_x(fit):
    assert_optimal(fit, np.append(STEPS[1:] / 25, 1e7), NOISY)


@every_entry
def test_weights(fit):
    assert_optimal(fit, STEPS, NOISY, 10.0 ** (STEPS * 8 % 21 - 10))
    w = 1.0 * (STEPS % 4 > 0)
    assert fit(STEPS, np.where(w, NOISY, 1e300), w) == pytest.approx(
        fit(STEPS[w > 0], NOISY[w > 0])
    )


@every_entry
@pytest.mark.parametrize(
    "shape", ["small integers", "binary", "mostly zeros", "mostly on a line"]
)
@pytest.mark.parametrize("m", [10, 60])
def test_ties(fit, shape, m):
    assert_optimal(fit, *SHAPES[shape](np.random.default_rng(m), m))


@every_rule
@pytest.mark.parametrize("start", ["auto", "cold"])
@pytest.mark.parametrize("shape", ["small integers", "binary"])
def test_a_million_tied_rows(shape, start, rule):
    x, y = SHAPES[shape](np.random.default_rng(0), 10**6)
    counts = np.bincount((6 * x + y).astype(int), minlength=36)
    minimum, lines = exact_lines(*np.divmod(np.arange(36), 6), counts)
    fit = fit_line(x, y, pivot_rule=rule, start=start)
    assert_close(vertices(fit), lines)
    assert_close(fit.objective, minimum)


@every_rule
@pytest.mark.parametrize("shape", SHAPES)
def test_pivots_stay_few(shape, rule):
    x, y = SHAPES[shape](np.random.default_rng(0), 30_000)
    assert fit_line(x, y, pivot_rule=rule, start="cold").n_iter < 40


@every_rule
@pytest.mark.parametrize("start", ["auto", "cold", "l2"])
@pytest.mark.parametrize("m", [2, 25, 50_000])
def test_exact_fits(m, start, rule):
    x = np.random.default_rng(m).uniform(2000, 2020, m)
    for intercept, slope in [(0.3, 0.1), (-201.7, 0.1), (0.7, 0), (0, 0)]:
        fit = fit_line(x, intercept + slope * x, pivot_rule=rule, start=start)
        assert (fit.objective, fit.is_unique) == (0, True)
        assert_close(vertices(fit), [[intercept, slope]], atol=1e-9)


@every_rule
@pytest.mark.parametrize("noise", [1e-16, 1e-15, 1e-14, 1e-13, 1e-12])
@pytest.mark.parametrize("n", [1, 3])
def test_noise_at_the_level_of_rounding(n, noise, rule):
    rng = np.random.default_rng(0)
    for m in (12, 100, 5000):
        X = rng.random((m, n))
        y = 1 + 2 * X.sum(axis=1) + noise * rng.normal(size=m)
        model = L1LineRegressor(pivot_rule=rule).fit(X, y)
        assert_close(vertices(model)[0], [1] + [2] * n, atol=100 * noise + 1e-12)


@every_rule
@pytest.mark.parametrize(
    ("y", "medians"),
    [([5], [5]), ([9, 1, 4], [4]), ([9, 1, 4, 2], [2, 4]), ([3, 3], [3])],
)
def test_no_slope_to_find(y, medians, rule):
    model = L1LineRegressor(pivot_rule=rule).fit(np.full((len(y), 1), 0.1), y)
    assert vertices(model).tolist() == [[median, 0] for median in medians]
    assert (model.rank_, model.is_unique_) == (1, False)
    assert np.take(y, model.support_).tolist() == medians[:1]


def test_tied_median_under_many_inexact_weights():
    y = np.random.default_rng(0).permutation(200_000)
    fit = fit_line(np.zeros(len(y)), y, sample_weight=0.1)
    assert vertices(fit).tolist() == [[99_999, 0], [100_000, 0]]


@every_rule
def test_weight_split_in_half(rule):
    fit = fit_line(
        [0, 0, 0, 1], [1, 2, 3, 5], sample_weight=[1, 1, 2, 1], pivot_rule=rule
    )
    assert vertices(fit).tolist() == [[3, 2], [2, 3]] and not fit.is_unique


@every_rule
@pytest.mark.parametrize("quantile", [0.001, 0.999])
def test_extreme_quantiles(quantile, rule):
    solve = partial(fit_line, quantile=quantile, pivot_rule=rule)
    assert_close(
        vertices(solve(STEPS[:20], NOISY[:20])),
        exact_lines(STEPS[:20], NOISY[:20], None, quantile)[1],
    )
    # At this size, check the optimality conditions: the two rows on the line must be
    # able to balance the others with costs inside their limits.
    x, y = SHAPES["uniform"](np.random.default_rng(0), 10**6)
    fit = solve(x, y)
    residuals = y - fit.predict(x)
    cost = quantile - (residuals < 0)
    cost[fit.support] = 0
    balance = np.linalg.solve([[1, 1], x[fit.support]], [-cost.sum(), -cost @ x])
    assert (quantile - 1 <= balance).all() and (balance <= quantile).all()
    assert fit.objective == pytest.approx(loss(residuals, 1, quantile), rel=1e-12)


@every_rule
@pytest.mark.parametrize("start", [(1e12, -1e12), (-1e12, 0), (1e308, 1e308)])
def test_far_start_costs_no_accuracy(start, rule):
    fit, near = (
        fit_line(STEPS, NOISY, start=start, pivot_rule=rule),
        fit_line(STEPS, NOISY),
    )
    assert (fit.intercept, fit.slope) == (near.intercept, near.slope)


@every_entry
def test_a_slope_beyond_float64_is_refused(fit):
    with pytest.raises(ValueError, match="out of the range of float64"):
        fit(STEPS * 1e-200, NOISY * 1e200)
