"""Screening for several features (Portnoy and Koenker, 1997).

As for a line, rows far from a subsample's fit are folded into a linear term. Here the
proof is a second pass: each listed vertex must leave every folded row on its side.
Rows that it does not are put back, and the simplex continues.
"""

import numpy as np

from ..common.enums import Status
from ..common.options import Floats, Indices
from ..common.sampling import sample_rows
from .design import Design
from .passes import fold_columns, residuals, whitener
from .simplex import Optima, Plan, Vertex, least_squares, solve_directly

#: Standard errors of the first fit that the band reaches to either side.
_CONFIDENCE = 3
_MAX_STEPS = 12
#: With fewer values in the design, the plain simplex is faster.
_MIN_CELLS = 20_000


def _union(m: int, *parts: Indices) -> Indices:
    """Faster than sorting, for a good share of m rows."""
    member = np.zeros(m, dtype=bool)
    for rows in parts:
        member[rows] = True
    return np.flatnonzero(member)


def _sampling_error(sample: Design) -> float:
    """The share of all rows that lie between the sample's fit and that of the whole."""
    (m, n), (up, down) = sample.A.shape, sample.costs
    w = sample.w if sample.w is None else sample.w / sample.w.max()
    effective = m if w is None else w.sum() ** 2 / (w * w).sum()
    return float(np.sqrt(up * down / 4 * n / effective))


def _polish(
    design: Design, sample: Design, coef: Floats, whiten: Floats
) -> tuple[Floats, float]:
    """Bring the sample's fit nearer the optimum by a few cheap steps on all rows.

    Return it with its error as a share of the rows, which the whitened gradient
    estimates. The steps follow that gradient, at the lengths that Barzilai and
    Borwein (1988) give. Where they get nowhere, the fit is returned as it came.
    """
    m, n = design.A.shape
    total, part = (len(d.y) if d.w is None else d.w.sum() for d in (design, sample))
    whiten = whiten * np.sqrt(part)
    best, error = coef, _sampling_error(sample)
    sizes = np.sort(np.abs(residuals(sample.A, sample.y, coef)))
    length, last = 1.5 * sizes[len(sizes) // 2], None
    for _ in range(_MAX_STEPS):
        if error < max(0.03 / n, 2 * n / m):  # a step would cost more than it saves
            break
        cost = design.cost_of(residuals(design.A, design.y, coef))
        gradient = whiten @ fold_columns(design.A, cost)[0] / total
        if (estimate := np.sqrt(gradient @ gradient) / 2 + n / m) < error:
            best, error = coef, estimate
        if last is not None:
            length /= max(1 - (gradient @ last) / (last @ last), 0.25)
        coef, last = coef + length * gradient @ whiten, gradient
    return best, error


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
    return design.take(rows)._replace(folded=fold_columns(design.A, cost))


def _margin(design: Design, vertex: Vertex) -> float:
    """A bound on the rounding error of any row's residual."""
    return 8 * float(design.x_max @ vertex.coef_error + design.y_error)


def _misplaced(design: Design, cost: Floats, vertices: list[Vertex]) -> Indices:
    """The folded rows that some vertex does not leave clearly on their side."""
    wrong = np.zeros(len(cost), dtype=bool)
    for vertex in vertices:
        margin = _margin(design, vertex)
        residual = residuals(design.A, design.y, vertex.coef)
        wrong |= (cost > 0) & (residual <= margin)
        wrong |= (cost < 0) & (residual >= -margin)
    return np.flatnonzero(wrong)


def _renumbered(vertex: Vertex, rows: Indices) -> Vertex:
    return vertex._replace(basis=rows[vertex.basis], on_plane=rows[vertex.on_plane])


def _confirmed(design: Design, vertex: Vertex) -> Vertex | None:
    """The vertex with all the rows on it, if they prove it the only optimum.

    A band would have to keep them all. But each can take any cost between those of the
    two sides, and it is proof if costs well inside that range balance the other rows.
    The costs tried are the nearest to the middle, by least squares.
    """
    margin, (up, down) = _margin(design, vertex), design.costs
    if not margin < 1e-11:
        return None
    cost = residuals(design.A, design.y, vertex.coef)
    on = np.abs(cost) <= 256 * margin
    if (np.abs(cost[on]) > margin).any():
        return None
    cost = design.cost_of(cost)
    weight = np.where(on, 1.0 if design.w is None else design.w, 0.0)
    cost[on] = (up - down) / 2 * weight[on]
    pull, gross = fold_columns(design.A, cost)
    whiten, inflation = whitener(design.A, weight)
    cost[:] = 0
    shifts = residuals(design.A, cost, whiten @ pull @ whiten)
    rounding = 1e-14 * np.abs(whiten) @ gross @ np.abs(whiten) @ design.x_max
    if inflation < 1e6 and np.abs(shifts[on]).max() + rounding < 0.99:
        return vertex._replace(on_plane=np.flatnonzero(on))
    return None


def _solve_band(
    design: Design, plan: Plan, sample: Design, pilot: Vertex, ties: bool
) -> Optima:
    """Solve the rows in a band around the sample's fit, until that is proven enough."""
    m, n_iter, rows, widen = len(design.y), 0, pilot.basis, True
    with np.errstate(all="ignore"):
        whiten = whitener(sample.A, sample.w)[0]
        coef, error = _polish(design, sample, pilot.coef, whiten)
        # Residuals in units of the fit's uncertainty at each row.
        distances = residuals(design.A, design.y, coef, whiten)
    share, cost = _CONFIDENCE * error, design.cost_of(distances)
    basis = pilot.basis if coef is pilot.coef else None
    while True:
        if widen:
            low, high = _band(distances[:: m // 4000 + 1], share)
            inside = ~((distances < low) | (distances > high))
            inside[rows] = True
            rows, share = np.flatnonzero(inside), 2 * share + 1 / m
        if 4 * len(rows) > 3 * m:
            optima = solve_directly(
                design, plan, coef if basis is None else basis, ties
            )
            break
        start = coef if basis is None else np.searchsorted(rows, basis)
        optima = solve_directly(_reduce(design, cost, rows), plan, start, ties)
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


def solve_screened(design: Design, plan: Plan, spanning: Indices, ties: bool) -> Optima:
    """Solve by the fastest route. The `spanning` rows alone have full rank."""
    m, n = design.A.shape
    size = int(min(0.7 * (m * n) ** (2 / 3), max(15 * n, m / 24)))
    if m * n < _MIN_CELLS or 3 * (size + len(spanning)) > m:
        return solve_directly(design, plan, least_squares(design), ties)
    chosen = _union(m, sample_rows(m, size), spanning)
    sample = design.take(chosen)
    first = solve_screened(sample, plan, np.searchsorted(chosen, spanning), ties=False)
    if first.status != Status.OPTIMAL:
        return solve_directly(design, plan, least_squares(design), ties)
    pilot = _renumbered(first.vertices[0], chosen)
    if 16 * (len(pilot.on_plane) - n) > len(chosen):
        with np.errstate(all="ignore"):
            if vertex := _confirmed(design, pilot):
                return Optima(Status.OPTIMAL, first.n_iter, [vertex])
    optima = _solve_band(design, plan, sample, pilot, ties)
    optima.n_iter += first.n_iter
    return optima
