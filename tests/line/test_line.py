"""The line engine against exact fractions and linprog."""

import dataclasses
import pickle
from fractions import Fraction

import campaign
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import (
    OPTIONS,
    RULES,
    assert_close,
    assert_same_fit,
    exact_lines,
    long_after,
    loss,
    lp_minimum,
    vertices,
)
from shapes import SHAPES

from sklearn_l1line import fit_line

points = st.lists(
    st.tuples(st.integers(-3, 4), st.integers(0, 5), st.integers(1, 3)),
    min_size=1,
    max_size=10,
)


@settings(max_examples=3000)
@given(
    points,
    st.sampled_from([(1, 0), (10, 0), (10, 978), (100, 10**6)]),
    st.sampled_from([0.5, 0.5, 0.25, 0.7]),
    st.sampled_from(OPTIONS),
)
def test_ties_against_brute_force(points, decimals, quantile, options):
    unit, offset = decimals
    x, y, w = np.array(points).T
    x, y = x / unit, (offset + 23 * x + y) / unit
    minimum, lines = exact_lines(x, y, w, quantile)
    fit = fit_line(x, y, sample_weight=w, quantile=quantile, **options)
    assert_close(vertices(fit), lines)
    assert_close(fit.objective, minimum, atol=1e-9)
    assert fit.is_unique == (len(lines) == 1 and len(set(x)) > 1)


@pytest.mark.parametrize("first", long_after(2, range(0, 4000, 500)))
def test_slice_of_the_campaign(first):
    kinds = {campaign.check(number) for number in range(first, first + 500)}
    assert {"line, all ties", "plane, ties"} <= kinds


@pytest.mark.parametrize("seed", range(64))
def test_against_linprog(seed):
    rng = np.random.default_rng(seed)
    m, quantile = rng.integers(3, 2000), rng.uniform(0.02, 0.98)
    x, w = rng.normal(size=m), rng.exponential(size=m)
    y = x + rng.standard_cauchy(m)
    fit = fit_line(x, y, sample_weight=w, quantile=quantile, **OPTIONS[seed])
    minimum = lp_minimum(x, y, w, quantile)
    assert fit.objective == pytest.approx(minimum, rel=1e-9)
    assert loss(y - fit.predict(x), w, quantile) == pytest.approx(minimum, rel=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_weights_are_copies_and_order_is_nothing(seed):
    rng = np.random.default_rng(seed)
    x, y, w = rng.integers(0, 4, (3, 12))
    order = rng.permutation(w.sum())
    copies = fit_line(x.repeat(w)[order], y.repeat(w)[order])
    assert_same_fit(fit_line(x, y, sample_weight=w), copies)


@pytest.mark.parametrize("rule", RULES)
def test_every_corner_of_a_many_sided_optimum_is_listed(rule):
    x, y = SHAPES["lens"](None, 40)
    minimum, lines = exact_lines(x, y)
    fit = fit_line(x, y, pivot_rule=rule)
    assert len(lines) > 30 and fit.objective == minimum
    assert_close(vertices(fit), lines)


def test_rows_beside_a_huge_outlier_keep_their_digits():
    fit = fit_line([0, 1, 1], [1e15, 0.4, 0])
    assert (fit.objective, fit.is_unique) == (0.4, False)


def test_whole_numbers_at_the_ends_do_not_hide_decimals_between():
    fit = fit_line([0, 2, 4, 5], [1000000007, 1000000003.8, 1000000000.6, 999999999])
    assert (fit.objective, fit.is_unique) == (0, True)


@pytest.mark.parametrize("options", OPTIONS)
def test_x_one_rounding_apart_does_not_put_all_rows_on_the_line(options):
    x, y, w = [0.3, 0.1 + 0.2, 1, 2, 3, 5], [1, 1.5, 4, 2, 9, 7], [9, 9, 1, 1, 1, 1]
    minimum, _ = exact_lines([Fraction(v) for v in x], y, w)
    assert_close(fit_line(x, y, sample_weight=w, **options).objective, minimum)


def test_result_is_frozen_and_pickles():
    fit = fit_line([1, 2, 3, 4], [0, 1, 1, 0])
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.slope = 1
    with pytest.raises(ValueError, match="read-only"):
        fit.alternate_solutions[0, 0] = 1
    assert pickle.loads(pickle.dumps(fit)) == fit != fit_line([1, 2], [0, 1])
