"""Lines whose x or y is mostly rounding noise."""

import itertools

import numpy as np
import pytest
from oracles import RULES, assert_close, exact_lines, vertices

from sklearn_l1line import fit_line

WAVES = {
    "sin(pi t / 2)": lambda t: np.sin(np.pi * t / 2),
    "cos(pi t / 3)": lambda t: np.cos(np.pi * t / 3),
    "one peak in four": lambda t: np.maximum(np.sin(np.pi * t / 2), 0),
}


def every_path(x, y):
    orders = np.arange(len(x)), np.random.default_rng(0).permutation(len(x))
    for order, start, rule in itertools.product(orders, ["auto", "cold", "l2"], RULES):
        yield fit_line(x[order], y[order], start=start, pivot_rule=rule)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("wave", WAVES.values(), ids=WAVES)
def test_x_has_the_ties_of_the_values_that_were_meant(wave, seed):
    x = wave(np.arange(24 + seed // 2 * 12))
    y = np.random.default_rng(seed).normal(size=len(x)).round(2)
    lines = np.array(exact_lines(x.round(6), y)[1], dtype=float)
    for fit in every_path(x, y):
        assert_close(vertices(fit), lines)
        assert fit.is_unique == (len(lines) == 1)


@pytest.mark.parametrize("m", [40, 4000])
@pytest.mark.parametrize("wave", WAVES.values(), ids=WAVES)
@pytest.mark.parametrize("dusty", "xy")
def test_no_path_changes_the_answer(dusty, wave, m):
    data = wave(np.arange(m)), np.random.default_rng(0).normal(size=m)
    first, *others = every_path(*(data if dusty == "x" else data[::-1]))
    for fit in others:
        assert_close(vertices(fit), vertices(first))
        assert fit.is_unique == first.is_unique
