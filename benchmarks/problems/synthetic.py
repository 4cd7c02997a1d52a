"""The data sets, as functions of a random generator and a number of rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

Shape = Callable[[Generator, int], tuple]


def cases(shape: Shape, m: int) -> list[tuple]:
    """Several draws: the number of pivots varies, and a processor learns one path."""
    count = 20 if m <= 1000 else 3 if m <= 10**6 else 1
    return [shape(np.random.default_rng(seed), m) for seed in range(count)]


def noisy(rng: Generator, x: Any) -> tuple:
    return x, 1 + 2 * x + rng.standard_t(2, len(x))


def uniform(rng: Generator, m: int) -> tuple:
    return noisy(rng, rng.random(m))


def table(n_features: int) -> Shape:
    def shape(rng: Generator, m: int) -> tuple:
        X = rng.normal(size=(m, n_features))
        return X, 1 + X @ rng.normal(size=n_features) + rng.standard_t(2, m)

    return shape


def _curve(y_of: Callable[[Generator, Any], Any], in_order: bool = False) -> Shape:
    def shape(rng: Generator, m: int) -> tuple:
        x = np.arange(1, m + 1) / m if in_order else rng.random(m)
        return x, y_of(rng, x).astype(float)

    return shape


def _normal(rng: Generator, x: Any) -> Any:
    return rng.normal(size=len(x))


REAL_SHAPES: dict[str, Shape] = {
    "sorted x": lambda rng, m: noisy(rng, np.sort(rng.random(m))),
    "seasonal series": _curve(
        lambda rng, x: x + np.sin(200 * np.pi * x) + 0.1 * _normal(rng, x), True
    ),
    "small-integer y": _curve(lambda rng, x: rng.poisson(2 + 3 * x)),
    "70% zeros": _curve(
        lambda rng, x: (rng.random(len(x)) > 0.7) * rng.exponential(1 + x)
    ),
    "40% one-sided outliers": _curve(
        lambda rng, x: 2 * x + _normal(rng, x) + 50 * (rng.random(len(x)) < 0.4)
    ),
    "log-normal x": lambda rng, m: noisy(rng, rng.lognormal(0, 2, m)),
    "noise-free line": _curve(lambda rng, x: 1 + 2 * x),
    "logarithmic curve": _curve(lambda rng, x: np.log(x), True),
}

HARD_SHAPES: dict[str, Shape] = {
    "sorted": _curve(lambda rng, x: np.sort(_normal(rng, x)), True),
    "reversed": lambda rng, m: (np.arange(m, 0.0, -1), np.sort(rng.normal(size=m))),
    "organ pipe": _curve(lambda rng, x: np.minimum(x, 1 - x), True),
    "all equal": lambda rng, m: (np.full(m, 0.7), np.full(m, 0.1)),
    "parabola": _curve(lambda rng, x: (x - 0.3) ** 2, True),
    "x and y in 1..5": lambda rng, m: tuple(rng.integers(1, 6, (2, m)).astype(float)),
}
