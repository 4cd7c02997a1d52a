"""Right answers from outside the engine: exact fractions, linprog and the report."""

import json
from fractions import Fraction
from itertools import combinations, product
from math import lcm
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.optimize import linprog

RULES = ["brsl", "br", "wm", "restart"]
SCALES = [False, True, "intercept_first", "slope_first"]
OPTIONS = [
    {"pivot_rule": rule, "start": start, "scale": scale}
    for rule, start, scale in product(RULES, ["auto", "cold", "l2", (50, -3)], SCALES)
]
REPORT = json.loads((Path(__file__).parent / "data" / "report.json").read_text())


def window(name):
    """The report's data set LmSn: m values of the CPI, from t = n."""
    length, start = map(int, name[1:].split("S"))
    t = np.arange(start, start + length)
    return t.astype(float), np.array(REPORT["cpi"])[t - 1]


def typed(values):
    """Numbers as the decimals that they print as."""
    return [v if isinstance(v, Fraction) else Fraction(str(v)) for v in values]


def _whole(values):
    """Fractions as integers over one denominator, which is much faster."""
    denominator = lcm(*(v.denominator for v in values))
    return [v.numerator * (denominator // v.denominator) for v in values], denominator


def exact_loss(x, y, w, quantile, intercept, slope):
    residuals = (yi - intercept - slope * xi for xi, yi in zip(x, y, strict=True))
    return sum(
        2 * wi * r * (quantile - (r < 0)) for wi, r in zip(w, residuals, strict=True)
    )


def exact_lines(x, y, w=None, quantile=0.5):
    """The minimum and every optimal (intercept, slope), flattest first, by trying the
    line through each pair of points."""
    w = [1] * len(x) if w is None else w
    (x, x_unit), (y, y_unit), (w, w_unit) = (_whole(typed(v)) for v in (x, y, w))
    above, whole = typed([quantile])[0].as_integer_ratio()
    rows = [row for row in zip(x, y, w, strict=True) if row[2] > 0]
    points = sorted({row[:2] for row in rows})
    lines = [
        (*p, q[0] - p[0], q[1] - p[1])
        for p, q in combinations(points, 2)
        if p[0] < q[0]
    ]
    best, winners = None, []
    for x0, y0, run, rise in lines or [(*p, 1, 0) for p in points]:
        loss = 0
        for xi, yi, wi in rows:
            r = (yi - y0) * run - (xi - x0) * rise
            loss += wi * r * (above if r > 0 else above - whole)
        if best is None or loss * best[1] < best[0] * run:
            best, winners = (loss, run), []
        if loss * best[1] == best[0] * run:
            winners.append((x0, y0, run, rise))
    found = {
        (
            Fraction(y0 * run - x0 * rise, run * y_unit),
            Fraction(rise * x_unit, run * y_unit),
        )
        for x0, y0, run, rise in winners
    }
    minimum = Fraction(2 * best[0], best[1] * y_unit * w_unit * whole)
    return minimum, sorted(found, key=lambda line: (abs(line[1]), -line[1], line[0]))


def _reduced(matrix):
    """Reduced row echelon form, and the pivot columns."""
    rows, pivots = [list(row) for row in matrix], []
    for j in range(len(rows[0])):
        k = len(pivots)
        found = next((i for i in range(k, len(rows)) if rows[i][j]), None)
        if found is not None:
            rows[k], rows[found] = rows[found], rows[k]
            lead = [v / rows[k][j] for v in rows[k]]
            rows = [
                [v - row[j] * u for v, u in zip(row, lead, strict=True)] for row in rows
            ]
            rows[k] = lead
            pivots.append(j)
    return rows, pivots


def exact_planes(X, y, w, quantile, fit_intercept):
    """The minimum, the rank, and every optimal (intercept, *coef) with the dependent
    columns at zero, in the documented order. Tries every basis."""
    quantile = typed([quantile])[0]
    data = [
        ([Fraction(fit_intercept), *typed(row)], yi, wi)
        for row, yi, wi in zip(X, typed(y), typed(w), strict=True)
        if wi > 0
    ]
    columns = _reduced([row for row, _, _ in data])[1]
    n, losses = len(columns), {}
    for basis in combinations(data, n):
        system = [[*(row[j] for j in columns), yi] for row, yi, _ in basis]
        rows, pivots = _reduced(system) if n else ([], [])
        if pivots[:n] == list(range(n)):
            terms = [Fraction(0)] * len(data[0][0])
            for j, row in zip(columns, rows, strict=True):
                terms[j] = row[-1]
            if tuple(terms) not in losses:
                residuals = [(yi - np.dot(row, terms), wi) for row, yi, wi in data]
                losses[tuple(terms)] = sum(
                    2 * wi * r * (quantile - (r < 0)) for r, wi in residuals
                )
    best = min(losses.values())
    found = [terms for terms, loss in losses.items() if loss == best]
    if n == 1 + fit_intercept:
        j = columns[-1]
        return best, n, sorted(found, key=lambda t: (abs(t[j]), -t[j], t[0]))
    return best, n, sorted(found, key=lambda t: (*t[1:], t[0]))


def exact_restricted(X, y, w, quantile, fit_intercept, alpha, limits):
    """Every optimal vertex (intercept, *coef) under a penalty and `limits`, pairs (a,
    b) for a @ coef <= b, in the documented order. Tries every basis; Fractions only."""
    n, first = len(X[0]), int(not fit_intercept)
    data = [([1, *row], yi, wi) for row, yi, wi in zip(X, y, w, strict=True) if wi > 0]
    planes = {(*row[first:], yi) for row, yi, _ in data}
    planes |= {(*[0, *a][first:], b) for a, b in limits}
    if alpha:
        planes |= {
            (*[int(k == j + 1) for k in range(first, n + 1)], 0) for j in range(n)
        }
    size, losses = n + 1 - first, {}
    for basis in combinations(planes, size):
        rows, pivots = _reduced([list(map(Fraction, plane)) for plane in basis])
        terms = (*[0] * first, *(row[-1] for row in rows))
        is_vertex = pivots[:size] == list(range(size)) and terms not in losses
        if is_vertex and all(np.dot(a, terms[1:]) <= b for a, b in limits):
            residuals = [(yi - np.dot(row, terms), wi) for row, yi, wi in data]
            losses[terms] = sum(wi * r * (quantile - (r < 0)) for r, wi in residuals)
            losses[terms] += alpha * sum(w) * sum(map(abs, terms[1:]))
    found = [terms for terms, loss in losses.items() if loss == min(losses.values())]
    if n == 1:
        return sorted(found, key=lambda t: (abs(t[1]), -t[1], t[0]))
    return sorted(found, key=lambda t: (*t[1:], t[0]))


def lp_minimum(X, y, w=None, quantile=0.5, fit_intercept=True):
    """The minimum by linprog, through the dual problem, which is the smaller one."""
    y = np.asarray(y, dtype=float)
    X = np.asarray(X.toarray() if sparse.issparse(X) else X, dtype=float).reshape(
        len(y), -1
    )
    A = np.c_[np.ones(len(y)), X] if fit_intercept else X
    w = np.ones(len(y)) if w is None else np.asarray(w, dtype=float)
    bounds = np.c_[2 * (quantile - 1) * w, 2 * quantile * w]
    options = {"presolve": len(y) < 500}  # it is very slow on many dense rows
    zeros = np.zeros(A.shape[1])
    result = linprog(-y, A_eq=A.T, b_eq=zeros, bounds=bounds, options=options)
    assert result.success, result.message
    return -result.fun


def lp_restricted(
    X, y, w, quantile, fit_intercept, alpha, low, high, C=None, b=None, D=None
):
    """The least loss plus penalty with low <= coef <= high and C coef <= b, by linprog
    on the primal problem; None if nothing is feasible. It is on the scale of
    `objective_`: twice the weighted sum of the pinball loss."""
    m, n = X.shape
    w = np.ones(m) if w is None else np.asarray(w, dtype=float)
    X, eye = sparse.csr_array(X), sparse.eye_array(m)
    ones = np.full((m, 1), float(fit_intercept))
    # The variables: intercept, coef, a bound on |D coef|, and both parts of each
    # residual.
    D = sparse.eye_array(n) if D is None else sparse.csr_array(D)
    unit = sparse.eye_array(p := D.shape[0])
    A_eq = sparse.hstack([ones, X, sparse.csr_array((m, p)), eye, -eye])
    rows = [[D, -unit], [-D, -unit]] + ([] if C is None else [[C, None]])
    A_ub = sparse.block_array(rows)
    k = A_ub.shape[0]
    A_ub = sparse.hstack([sparse.csr_array((k, 1)), A_ub, sparse.csr_array((k, 2 * m))])
    cost = np.r_[
        np.zeros(1 + n), np.full(p, alpha * w.sum()), quantile * w, (1 - quantile) * w
    ]
    limits = zip(np.broadcast_to(low, n), np.broadcast_to(high, n), strict=True)
    bounds = [(None, None), *limits, *[(0, None)] * (p + 2 * m)]
    b_ub = np.r_[np.zeros(2 * p), [] if C is None else b]
    result = linprog(2 * cost, A_ub, b_ub, A_eq, y, bounds)
    if result.status == 4:  # its simplex has given up
        result = linprog(2 * cost, A_ub, b_ub, A_eq, y, bounds, method="highs-ipm")
    assert result.status in (0, 2), result.message
    if not result.success:
        return None
    # linprog takes entries under 1e-9 for 0, which with huge coefficients flatters it.
    residuals = y - ones[:, 0] * result.x[0] - X @ result.x[1 : 1 + n]
    return loss(residuals, w, quantile) + 2 * cost[: 1 + n + p] @ result.x[: 1 + n + p]


def lp_rank_interval(X, y, w, quantile, j, level=0.95, inflation=1):
    """The values of term j that minimise the pinball loss plus or minus c times it."""
    w = np.ones(len(y)) if w is None else w
    A = np.c_[np.ones(len(y)), X] * w[:, None]
    variance = inflation * quantile * (1 - quantile) / np.linalg.inv(A.T @ A)[j, j]
    c = stats.t.ppf((1 + level) / 2, len(y) - A.shape[1]) * np.sqrt(variance)
    ends = []
    for sign in (-1, 1):
        sums, costs = -sign * c * np.eye(A.shape[1])[j], (quantile - 1, quantile)
        result = linprog(
            -w * y, None, None, A.T, sums, costs, options={"presolve": False}
        )
        assert result.status in (0, 2), result.message
        ends.append(-result.eqlin.marginals[j] if result.success else sign * np.inf)
    return ends


def penalised_loss(model, X, y, w=None, D=None):
    """The loss of a model's predictions, plus its penalty, as `lp_restricted` has
    it."""
    w = np.ones(len(y)) if w is None else w
    terms = model.coef_ if D is None else D @ model.coef_
    penalty = 2 * model.alpha * w.sum() * np.abs(terms).sum()
    return loss(y - model.predict(X), w, model.quantile) + penalty


def loss(residuals, w=1, quantile=0.5):
    return float(np.sum(2 * w * residuals * (quantile - (residuals < 0))))


def vertices(fit):
    """All the solutions of a LineFit or a fitted estimator, its own first."""
    if hasattr(fit, "coef_"):
        return np.vstack([[fit.intercept_, *fit.coef_], fit.alternate_solutions_])
    return np.vstack([[fit.intercept, fit.slope], fit.alternate_solutions])


def assert_close(actual, expected, rtol=1e-9, atol=1e-11):
    np.testing.assert_allclose(
        np.asarray(actual, dtype=float),
        np.array(expected, dtype=float),
        rtol,
        atol,
        strict=True,
    )


def assert_same_fit(fit, other):
    assert_close(vertices(fit), vertices(other))
    assert_close(fit.objective, other.objective, rtol=1e-11)
    assert fit.is_unique == other.is_unique


def long_after(count, cases):
    """For `parametrize`: the cases after so many are marked as long."""
    mark = pytest.mark.long
    return [
        c if k < count else pytest.param(c, marks=mark) for k, c in enumerate(cases)
    ]
