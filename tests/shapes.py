"""Large data sets of the kinds that trouble L1 fitters, as functions of (rng, m)."""

import numpy as np


def _noisy(rng, x):
    return x, 1 + 2 * x + rng.standard_t(2, len(x))


def _integers(rng, m, top):
    return rng.integers(1, top + 1, m).astype(float)


def _mostly_on_a_line(rng, m):
    x = rng.integers(0, 10_000, m) / 10
    return x, np.round(0.3 * x - 7.1, 2) + (rng.random(m) < 0.3) * rng.normal(size=m)


def _one_far_x(rng, m):
    x, y = _noisy(rng, rng.random(m))
    x[m // 3] = 1e7
    return x, y


def _lens(rng, m):
    """Two parabolas back to back: there are about m optimal vertices."""
    x = np.arange(m // 2) - (m // 2 - 1) / 2
    return np.r_[x, x], np.r_[x**2 + m**2, -(x**2) - m**2]


def _steps(m):
    return np.arange(m, dtype=float)


SHAPES = {
    "uniform": lambda rng, m: _noisy(rng, rng.random(m)),
    "sorted": lambda rng, m: _noisy(rng, _steps(m) / m),
    "reversed": lambda rng, m: _noisy(rng, _steps(m)[::-1] / m),
    "organ pipe": lambda rng, m: (_steps(m), np.minimum(_steps(m), m - _steps(m))),
    "parabola": lambda rng, m: (_steps(m), (_steps(m) - m // 3) ** 2),
    "seasonal": lambda rng, m: (
        _steps(m),
        np.sin(_steps(m) / 8) + rng.normal(size=m) / 9,
    ),
    "log-normal x": lambda rng, m: _noisy(rng, rng.lognormal(0, 2, m)),
    "one far x": _one_far_x,
    "small integers": lambda rng, m: (_integers(rng, m, 5), _integers(rng, m, 5)),
    "integer y": lambda rng, m: (rng.random(m), _integers(rng, m, 5)),
    "binary": lambda rng, m: (_integers(rng, m, 2), _integers(rng, m, 2)),
    "two groups": lambda rng, m: _noisy(rng, _steps(m) % 2),
    "mostly zeros": lambda rng, m: (
        rng.random(m),
        (rng.random(m) < 0.3) * rng.random(m),
    ),
    "half zeros": lambda rng, m: (
        _steps(m),
        (rng.random(m) < _steps(m) / m) * rng.random(m),
    ),
    "mostly on a line": _mostly_on_a_line,
    "constant y": lambda rng, m: (rng.random(m), np.full(m, 0.1)),
    "all equal": lambda rng, m: (np.full(m, 0.7), np.full(m, 0.1)),
    "lens": _lens,
}
