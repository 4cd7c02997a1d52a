"""Any number of features: choose the engine, and answer in the caller's terms."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor

from .common.enums import Scale, Start, Status
from .common.options import Costs, Floats, Indices, Method
from .line.solution import solve_line
from .plane.basis import Basis
from .plane.design import Design, Frame, keep_columns, prepare
from .plane.passes import residuals
from .plane.rank import independent_columns
from .plane.screening import solve_screened
from .plane.simplex import Plan, Vertex, least_squares, solve_directly


class Regression(NamedTuple):
    """Only `status` has meaning unless it is OPTIMAL or UNPROVEN."""

    status: int
    solutions: Floats = np.empty((0, 0))  # rows [intercept, *coef], the answer first
    objective: float = np.nan
    n_iter: int = 0
    rank: int = 0
    support: Indices = np.empty(0, dtype=np.intp)


def _by_line_engine(
    X: Floats, feature: int, y: Floats, w: Floats | None, costs: Costs, method: Method
) -> Regression:
    """Fit an intercept and one feature; any others get coefficient 0."""
    if method.trial:
        method = method._replace(trial=(method.trial[0], method.trial[1 + feature]))
    found = solve_line(np.ascontiguousarray(X[:, feature]), y, w, costs, method)
    if found.status > Status.UNPROVEN:
        return Regression(found.status)
    solutions = np.zeros((found.n_lines, 1 + X.shape[1]))
    solutions[0, 0], solutions[0, 1 + feature] = found.intercept, found.slope
    if found.n_lines > 1:
        solutions[1:, [0, 1 + feature]] = found.alternates()
    support = np.array(found.support)
    return Regression(
        found.status, solutions, found.objective, found.n_iter, found.rank, support
    )


def _plan(design: Design, frame: Frame, columns: Indices, method: Method) -> Plan:
    """Option C(c): scaling a column changes nothing but its marginal cost."""
    first = {Scale.INTERCEPT_FIRST: 1.0, Scale.SLOPE_FIRST: -1.0}.get(method.scale, 0.0)
    scale = frame.scale[columns]
    emphasis = (
        1 / design.x_max if method.scale == Scale.BALANCED else scale / scale.max()
    )
    priority = (first * (columns == 0)).tolist()
    return Plan(method.rule, priority, emphasis, int(columns[0] == 0))


def _pinned(design: Design, vertex: Vertex) -> Vertex:
    """The vertex from well-spread rows on it, which give it most accurately, and the
    same however it was reached."""
    coef, error, rows, on_plane = vertex
    if (rows < 0).any():
        return vertex._replace(basis=rows[rows >= 0])
    if len(on_plane) > len(rows):
        tied = design.A.T.take(on_plane, axis=1).T
        swaps = lu_factor(tied, overwrite_a=True, check_finite=False)[1]
        order = on_plane.copy()
        for k, other in enumerate(swaps):
            order[k], order[other] = order[other], order[k]
        rows = np.sort(order[: len(rows)])
        basis = Basis(design.take(rows))
        basis.start_from(np.arange(len(rows)))
        coef, error = basis.coef, basis.coef_error
    unseen = 1e-14 * np.abs(design.y[rows]).max() / design.x_max
    coef = np.where(np.abs(coef) <= np.minimum(error, unseen), 0.0, coef)
    return Vertex(coef, error, np.sort(rows), on_plane)


def _objective(design: Design, vertex: Vertex) -> float:
    residual = residuals(design.A, design.y, vertex.coef)
    residual[vertex.on_plane] = 0
    residual *= design.cost_of(residual)
    return float(residual.sum())


def solve_regression(
    X: Floats,
    y: Floats,
    w: Floats | None,
    costs: Costs,
    method: Method,
    intercept: bool,
) -> Regression:
    if intercept and X.shape[1] == 1:
        return _by_line_engine(X, 0, y, w, costs, method)
    rows = None
    if w is not None:
        if not (w.min() >= 0 and w.max() < np.inf):
            return Regression(Status.INVALID)
        if w.max() == 0:
            return Regression(Status.EMPTY)
        # A weight so small that scaling would flush it to zero is zero.
        if not (counts := w > w.max() * 1e-300).all():
            rows = np.flatnonzero(counts)
            if not (np.isfinite(X).all() and np.isfinite(y).all()):
                return Regression(Status.INVALID)
    with np.errstate(over="ignore", invalid="ignore"):
        design, frame = prepare(X, y, w, rows, costs, intercept)
    if not (np.isfinite(design.x_max).all() and np.isfinite(design.y).all()):
        return Regression(Status.INVALID)  # or out of range, if no bad value is found
    columns, spanning = independent_columns(design)
    if intercept and len(columns) == 2:
        return _by_line_engine(X, columns[1] - 1, y, w, costs, method)
    design = keep_columns(design, columns)
    unit = float(frame.y_scale) * frame.w_scale
    if len(columns) == 0:
        objective = unit * float(design.cost_of(design.y) @ design.y)
        return Regression(Status.OPTIMAL, np.zeros((1, 1 + X.shape[1])), objective)

    plan = _plan(design, frame, columns, method)
    if method.start == Start.AUTO:
        optima = solve_screened(design, plan, spanning, ties=True)
    elif method.start == Start.L2:
        optima = solve_directly(design, plan, least_squares(design), ties=True)
    else:
        trial = frame.to_design(np.array(method.trial or np.zeros(1 + X.shape[1])))
        optima = solve_directly(design, plan, trial[columns], ties=True)

    vertices = optima.vertices
    if not intercept and len(columns) == 1:  # a line through the origin: the flattest
        vertices.sort(key=lambda v: (float(f"{abs(v.coef[0]):.13e}"), -v.coef[0]))
    vertices[0] = _pinned(design, vertices[0])
    objective, support = unit * _objective(design, vertices[0]), vertices[0].basis
    solutions = np.zeros((len(vertices), 1 + X.shape[1]))
    solutions[:, columns] = [vertex.coef for vertex in vertices]
    solutions = np.array([frame.from_design(coef) for coef in solutions])
    if not np.isfinite(solutions).all():
        return Regression(Status.EXTREME)
    support = support if rows is None else rows[support]
    return Regression(
        optima.status, solutions, objective, optima.n_iter, len(columns), support
    )
