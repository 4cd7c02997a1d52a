"""A differential campaign: small, awkward problems against exact fractions.

    python tests/campaign.py [number of problems] [first seed]

Problem k depends on k alone, so a failure is repeated by its number.
"""

import random
import sys
import warnings
from collections import Counter
from fractions import Fraction as F
from itertools import pairwise

import numpy as np
from oracles import (
    RULES,
    SCALES,
    exact_lines,
    exact_loss,
    exact_planes,
    exact_restricted,
    vertices,
)
from scipy.optimize import Bounds, LinearConstraint

from sklearn_l1line import (
    IncrementalLine,
    L1LineRegressor,
    fit_line,
    fit_lines,
    rolling_lines,
)

QUANTILES = [F(1, 2)] * 6 + [F(1, 4), F(3, 10), F(9, 10), F(1, 1000), F(999, 1000)]


def floats(values):
    return np.array(values, dtype=float)


def column(rng, m):
    kind = rng.randrange(7)
    if kind == 0:
        return [F(i) for i in range(m)]
    if kind == 1:
        return [F(rng.random() < 0.3) * rng.randint(1, 9) for _ in range(m)]
    top, unit = rng.choice([(1, 1), (2, 1), (5, 1), (5, 10), (30, 10), (999, 100)])
    return [F(rng.randint(-top * (kind == 2), top), unit) for _ in range(m)]


def weights(rng, m):
    """Weights, and whether float64 can tell all the ties that they make."""
    kind = rng.randrange(8)
    if kind < 3:
        return [F(1)] * m, True
    if kind == 3:
        return [
            rng.randint(1, 99) * F(10) ** rng.randint(-10, 10) for _ in range(m)
        ], False
    unit = rng.choice([1, 1, F(1, 10), F(10) ** 15, F(10) ** -15])
    w = [rng.randint(0, 4) * F(unit) for _ in range(m)]
    return (w if any(w) else [F(1)] * m), True


def distort(rng, values, is_x):
    """Move or stretch a column; and say whether its ties can still be told."""
    kind = rng.randrange(16)
    if kind == 0:
        factor = F(10) ** rng.choice([-150, -20, 20, 150])
        return [v * factor for v in values], True
    if kind == 1:
        return [v + 2000 for v in values], True
    if kind == 2:
        start, step = rng.choice(
            [(17 * 10**11, 800), (17 * 10**14, 100), (2**60, 25600 * 2**20)]
        )
        return [start + step * v if is_x else v + 10**9 for v in values], is_x
    if kind == 3:
        i = rng.randrange(len(values))
        return [*values[:i], F(10**7 if is_x else 10**15), *values[i + 1 :]], not is_x
    return values, True


def options(rng, n_terms):
    trial = [rng.choice([0, 1, -7.5, 1e12]) for _ in range(n_terms)]
    start = rng.choice(["auto", "cold", "l2", trial])
    return {
        "pivot_rule": rng.choice(RULES),
        "start": start,
        "scale": rng.choice(SCALES),
    }


def same_fits(found, exact, A, y):
    """Whether each solution gives the exact one's fitted values, to rounding."""
    found, exact, A = floats(found), floats(exact), floats(A)
    if found.shape != exact.shape:
        return False
    sizes = np.abs(exact) @ np.abs(A).T
    limit = 1e-11 * (sizes.max(axis=1, keepdims=True) + np.median(np.abs(floats(y))))
    return bool((np.abs((found - exact) @ A.T) <= limit).all())


def other_entry_point(rng, x, y, w, quantile):
    """The intercept, slope and uniqueness of the same rows by another route."""
    kind = rng.randrange(3)
    if kind == 0:
        fits = fit_lines(x, y, sample_weight=w, quantile=quantile)
        return fits.intercept, fits.slope, fits.is_unique
    if kind == 1:
        twice = [np.r_[v[::-1], v] for v in (x, y, w)]
        fits = rolling_lines(
            *twice[:2], len(x), min_periods=1, sample_weight=twice[2], quantile=quantile
        )
        return fits.intercept[-1], fits.slope[-1], fits.is_unique[-1]
    line = IncrementalLine(quantile=quantile)
    stale = line.add(x, y[::-1], w)
    assert line.result.objective >= 0
    line.add(x, y, w)
    line.remove(stale)
    return line.result.intercept, line.result.slope, line.result.is_unique


def check_line(rng):
    m = rng.choice([1, 2, 3, 4, 4, 5, 6, 7, 8, 9, 12, 16])
    x, y = column(rng, m), column(rng, m)
    if rng.random() < 0.25:  # most points on one line
        a, b = F(rng.randint(-99, 99), 10), F(rng.randint(-30, 30), 10)
        y = [a + b * u + v * (rng.random() < 0.3) for u, v in zip(x, y, strict=True)]
    (x, sharp_x), (y, _) = distort(rng, x, True), distort(rng, y, False)
    (w, sharp_w), quantile = weights(rng, m), rng.choice(QUANTILES)
    minimum, lines = exact_lines(x, y, w, quantile)
    if max(abs(v) for line in lines for v in line) > 1e307:
        return "out of range"
    data = floats(x), floats(y), floats(w)
    fit = fit_line(
        *data[:2], sample_weight=data[2], quantile=float(quantile), **options(rng, 2)
    )

    # The line through the two supporting rows, taken exactly, must be optimal.
    i, j = fit.support[0], fit.support[-1]
    slope = (y[j] - y[i]) / (x[j] - x[i]) if i != j else 0
    intercept = y[i] - slope * x[i]
    excess = exact_loss(x, y, w, quantile, intercept, slope) - minimum
    # Rows that miss that line by less than the rounding of their y may count as on it.
    misses = [(w[k], abs(y[k] - intercept - slope * x[k]), abs(y[k])) for k in range(m)]
    unseen = sum(wk * miss for wk, miss, size in misses if miss < size / 2**50)
    assert excess <= minimum / 10**12 + 2 * unseen, "not optimal"
    used = [k for k in range(m) if w[k] > 0]
    A, targets = [[1, x[k]] for k in used], [y[k] for k in used]
    given = [[F(v) for v in values[[i, j]]] for values in data[:2]]
    assert same_fits(vertices(fit)[:1], exact_lines(*given)[1], A, targets), "line"
    # Each residual that is not zero inherits the rounding of its inputs.
    off = [k for k in used if y[k] != intercept + slope * x[k]]
    reach = (abs(x[i]) + abs(x[j])) * abs(slope) + abs(y[i]) + abs(y[j])
    run = abs(x[j] - x[i]) or 1
    rounding = sum(
        w[k] * (abs(y[k]) + reach * (1 + abs(x[k] - x[i]) / run)) for k in off
    )
    assert abs(F(fit.objective) - minimum) <= (minimum * 1000 + rounding) / 10**15, (
        "objective"
    )
    steepness = sorted({abs(line[1]) for line in lines})
    sharp_order = all(b - a > b / 10**13 for a, b in pairwise(steepness))
    if not (sharp_x and sharp_w and sharp_order):
        return "line, optimum"
    assert same_fits(vertices(fit), lines, A, targets), "vertices"
    assert fit.is_unique == (len(lines) == 1 and i != j), "uniqueness"
    if i != j and rng.random() < 0.2:
        *line, is_unique = other_entry_point(rng, *data, float(quantile))
        assert same_fits([line], lines[:1], A, targets) and is_unique == fit.is_unique
    return "line, all ties"


def check_plane(rng):
    m, n, intercept = rng.randint(1, 8), rng.randint(1, 3), rng.random() < 0.75
    columns = [column(rng, m) for _ in range(n)]
    if n > 1 and rng.random() < 0.15:
        columns[-1] = [1 - 3 * v for v in columns[0]]
    y, sharp = column(rng, m), True
    if rng.random() < 0.3:
        k = rng.randrange(n)
        columns[k], sharp = (
            distort(rng, columns[k], True) if intercept else (columns[k], True)
        )
    elif rng.random() < 0.3:
        y, _ = distort(rng, y, False)
        sharp = max(y) < 10**9 or min(y) > 10**19
    X = list(zip(*columns, strict=True))
    (w, sharp_w), quantile = weights(rng, m), rng.choice(QUANTILES)
    minimum, rank, planes = exact_planes(X, y, w, quantile, intercept)
    model = L1LineRegressor(
        quantile=float(quantile), fit_intercept=intercept, **options(rng, n + 1)
    )
    model.fit(floats(X), floats(y), floats(w))
    assert model.rank_ == rank == len(model.support_), "rank"

    # The plane through the supporting rows, taken exactly, must be optimal.
    rows = model.support_.tolist()
    terms = [0] * (n + 1)
    if rows:
        pinning = [X[k] for k in rows], [y[k] for k in rows], [1] * rank
        terms = exact_planes(*pinning, quantile, intercept)[2][0]
    fitted = [np.dot([1, *row], terms) for row in X]
    excess = exact_loss(fitted, y, w, quantile, 0, 1) - minimum
    assert excess <= minimum / 10**9, "not optimal"
    if not (sharp and sharp_w):
        return "plane, optimum"
    used = [k for k in range(m) if w[k] > 0]
    A, targets = [[1, *X[k]] for k in used], [y[k] for k in used]
    found = vertices(model)
    assert same_fits(found[:1], planes[:1], A, targets), "not the canonical vertex"
    assert (len(found) > 1) == (len(planes) > 1), "alternates"
    assert all(
        any(same_fits([v], [p], A, targets) for p in planes[1:]) for v in found[1:]
    )
    assert model.is_unique_ == (len(planes) == 1 and rank == n + intercept), (
        "uniqueness"
    )
    return "plane, ties"


def check_restricted(rng):
    """With a penalty or finite bounds, so that the optima cannot go on without end."""
    m, n, intercept = rng.randint(1, 6), rng.choice([1, 2, 2, 3]), rng.random() < 0.75
    columns = [column(rng, m) for _ in range(n)]
    if n > 1 and rng.random() < 0.25:
        columns[-1] = [rng.choice([1, 1, -2]) * v for v in columns[0]]
    X, y = list(zip(*columns, strict=True)), column(rng, m)
    w = (
        [F(rng.randint(k == 0, 3)) for k in range(m)]
        if rng.random() < 0.4
        else [F(1)] * m
    )
    quantile = rng.choice(QUANTILES[:9])
    alpha = rng.choice([0, 0, F(1, 100), F(1, 8), F(1, 2)])
    positive, unit = rng.random() < 0.3, np.eye(n, dtype=int).tolist()
    constraints, limits = [], [(np.negative(e).tolist(), 0) for e in unit] * positive
    if not alpha or rng.random() < 0.3:
        low, high = rng.choice([(-2, 2), (0, 1), (F(1, 2), 30), (-9, F(1, 10))])
        constraints.append(Bounds(float(low), float(high)))
        limits += [(e, high) for e in unit] + [
            (np.negative(e).tolist(), -low) for e in unit
        ]
    if rng.random() < 0.5:
        a, b = [rng.randint(-1, 2) for _ in range(n)], F(rng.randint(-4, 12), 4)
        is_equality = rng.random() < 0.5
        constraints.append(
            LinearConstraint(a, float(b) if is_equality else -np.inf, float(b))
        )
        limits += [(a, b)] + [(np.negative(a).tolist(), -b)] * is_equality
    planes = exact_restricted(X, y, w, quantile, intercept, alpha, limits)
    model = L1LineRegressor(
        quantile=float(quantile),
        fit_intercept=intercept,
        alpha=float(alpha),
        positive=positive,
        constraints=constraints,
        **options(rng, n + 1),
    )
    try:
        found = vertices(model.fit(floats(X), floats(y), floats(w)))
    except ValueError as error:
        assert "infeasible" in str(error) and not planes, "refused"
        return "restricted, infeasible"
    unit = np.eye(n + 1)
    assert same_fits(found[:1], planes[:1], unit, [1]), "not the canonical vertex"
    assert model.is_unique_ == (len(planes) == 1) == (len(found) == 1), "uniqueness"
    assert all(
        any(same_fits([v], [p], unit, [1]) for p in planes[1:]) for v in found[1:]
    )
    return "restricted, ties"


def check(number):
    """Check one problem, and return what kind of check it got."""
    kind = check_restricted if number % 50 == 5 else check_line
    return (check_plane if number % 10 == 0 else kind)(random.Random(number))


def main(check, count=1_000_000, first=0, known=()):
    """True if a problem fails that is not among those `known` to."""
    warnings.simplefilter("error")
    tally = Counter()
    for number in range(first, first + count):
        try:
            tally[check(number)] += 1
        except Exception as error:
            tally["known" if number in known else "FAILED"] += 1
            if number not in known:
                print(f"problem {number}: {error!r}", flush=True)
    print(dict(tally))
    return tally["FAILED"] > 0


if __name__ == "__main__":
    sys.exit(main(check, *map(int, sys.argv[1:])))
