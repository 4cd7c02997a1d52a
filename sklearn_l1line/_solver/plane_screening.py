"""Screening for several features (Portnoy and Koenker, 1997).

As for a line, rows far from a subsample's fit are folded into a linear term. Here the
proof is a second pass: each listed vertex must leave every folded row on its side.
Rows that it does not are put back, and the simplex continues.
"""

from dataclasses import replace

import numpy as np

from .design import Design, spread_rows, whitener
from .options import Floats, Indices, Status
from .passes import fold_columns, residuals
from .plane import Optima, Plan, Vertex, least_squares, solve_directly

#: Standard errors of the subsample's fit that the band reaches to either side.
_CONFIDENCE = 2.2


def _union(m: int, *parts: Indices) -> Indices:
    """Faster than sorting, for a good share of m rows."""
    member = np.zeros(m, dtype=bool)
    for rows in parts:
        member[rows] = True
    return np.flatnonzero(member)


def _distances(design: Design, sample: Design, pilot: Vertex) -> Floats:
    """Each row's residual from the pilot, in units of the pilot's uncertainty there."""
    return residuals(design.A, design.y, pilot.coef, whitener(sample.A)[0])


def _band(distances: Floats, share: float) -> tuple[float, float]:
    """Limits that hold `share` of these rows on each side, apart from ties at zero."""
    ordered = np.sort(distances)
    noise = 1e-9 * np.abs(ordered[[len(ordered) // 10, -len(ordered) // 10]]).max()
    count = int(share * len(ordered)) + 3
    low = np.searchsorted(ordered, -noise, "left") - count
    high = np.searchsorted(ordered, noise, "right") + count
    return (
        ordered[low] if low >= 0 else -np.inf,
        ordered[high] if high < len(ordered) else np.inf,
    )


def _reduce(design: Design, cost: Floats, rows: Indices) -> Design:
    """The given rows, with the others folded at their `cost`."""
    cost[rows] = 0
    return replace(design.take(rows), folded=fold_columns(design.A, cost))


def _misplaced(design: Design, cost: Floats, vertices: list[Vertex]) -> Indices:
    """The folded rows that some vertex does not leave clearly on their side."""
    wrong = np.zeros(len(cost), dtype=bool)
    for vertex in vertices:
        margin = 8 * (design.x_max @ vertex.coef_error + design.y_error)
        residual = residuals(design.A, design.y, vertex.coef)
        wrong |= (cost > 0) & (residual <= margin)
        wrong |= (cost < 0) & (residual >= -margin)
    return np.flatnonzero(wrong)


def _renumbered(vertex: Vertex, rows: Indices) -> Vertex:
    return vertex._replace(basis=rows[vertex.basis], on_plane=rows[vertex.on_plane])


def solve_screened(design: Design, plan: Plan, spanning: Indices, ties: bool) -> Optima:
    """Solve by the fastest route. The `spanning` rows alone have full rank."""
    m, n = design.A.shape
    size = int(0.7 * (m * n) ** (2 / 3))
    if 3 * (size + len(spanning)) > m:
        return solve_directly(design, plan, least_squares(design), ties)
    chosen = _union(m, spread_rows(m, size), spanning)
    sample = design.take(chosen)
    optima = solve_screened(sample, plan, np.searchsorted(chosen, spanning), ties=False)
    if optima.status != Status.OPTIMAL:
        return solve_directly(design, plan, least_squares(design), ties)
    n_iter, basis = optima.n_iter, chosen[optima.vertices[0].basis]
    with np.errstate(all="ignore"):
        distances = _distances(design, sample, optima.vertices[0])
    w, (up, down) = sample.w, design.costs
    effective = (
        len(chosen)
        if w is None
        else (w / w.max()).sum() ** 2 / ((w / w.max()) ** 2).sum()
    )
    share = _CONFIDENCE * np.sqrt(up * down / 4 * n / effective)
    cost, rows, widen = design.cost_of(distances), basis, True
    while True:
        if widen:
            low, high = _band(distances[chosen], share)
            inside = ~((distances < low) | (distances > high))
            inside[rows] = True
            rows, share = np.flatnonzero(inside), 2 * share + 1 / len(chosen)
        if 4 * len(rows) > 3 * m:
            optima = solve_directly(design, plan, basis, ties)
            break
        optima = solve_directly(
            _reduce(design, cost, rows), plan, np.searchsorted(rows, basis), ties
        )
        if optima.status == Status.OPTIMAL:
            optima.vertices = [_renumbered(vertex, rows) for vertex in optima.vertices]
            wrong = _misplaced(design, cost, optima.vertices)
            if len(wrong) == 0:
                break
            widen = 4 * len(wrong) > len(rows)
            if not widen:
                rows, basis = _union(m, rows, wrong), optima.vertices[0].basis
        else:
            widen = True
        n_iter += optima.n_iter
    optima.n_iter += n_iter
    return optima
