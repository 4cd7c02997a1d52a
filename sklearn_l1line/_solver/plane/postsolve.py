"""In: the optimal vertices. Out: their coefficients in the caller's units."""

from typing import NamedTuple

import numpy as np

from ..common.aliases import Floats, Indices
from .direct import Optima
from .matrix.algebra import pivot_rows
from .presolve import Presolved
from .screening import first_candidates
from .simplex import NO_ROW, Basis, SolveOptions, Vertex, program_for
from .table import EPSILON, ExtraRows, ScaledDesign, positions, uncentre

#: Rows are well spread if their LU has no smaller pivot than this, in scaled columns.
#: The fit through them then loses at most about four digits.
_WELL_SPREAD = 1e-4
#: A term below this share of y changes none of its digits.
_UNSEEN = 64 * EPSILON
_NO_ROWS = np.arange(0)


class Answer(NamedTuple):
    """The optimal fits in the caller's units."""

    #: Rows [intercept, *coef], the canonical one first.
    solutions: Floats
    #: The ids of the rows of data that pin the canonical fit.
    support: Indices
    #: The canonical fit in the engine's units.
    vertex: Vertex


def _pinned(
    tied: ScaledDesign, options: SolveOptions, vertex: Vertex
) -> tuple[Vertex, Indices]:
    """Recompute a vertex from well-spread rows among those on it, and return it with
    their ids. Such rows give it most accurately, and are the same however it was
    reached."""
    n, m = len(vertex.coef), len(tied.y)
    extra = positions(options.extra.ids, vertex.on_fit) if options.extra else _NO_ROWS
    if m + len(extra) <= n or tied.A.is_sparse or (vertex.basis == NO_ROW).any():
        return vertex, vertex.basis
    program = program_for(tied, options)
    for data in (first_candidates(tied.ids, n), np.arange(m)):
        rows = np.concatenate([m + extra, data])
        picked, pivots = pivot_rows(program.A.take(rows).to_array())
        if (pivots > _WELL_SPREAD).all():
            break
    program = program.take(np.sort(rows[picked]))
    basis = Basis(program)
    try:
        basis.start(np.arange(n))
    except np.linalg.LinAlgError:
        return vertex, vertex.basis
    found = basis.vertex
    return vertex._replace(coef=found.values, error=found.errors), program.ids


def _with_exact_zeros(vertex: Vertex, tied: ScaledDesign) -> Vertex:
    """Set to 0 each coefficient that is within its error of 0, and changes no digit of
    y."""
    size = np.abs(vertex.coef)
    if len(tied.y) == 0 or not np.count_nonzero(size <= vertex.error):
        return vertex
    unseen = _UNSEEN * np.abs(tied.y).max() / np.maximum(tied.A.column_peaks(), 1)
    is_zero = size <= np.minimum(vertex.error, unseen)
    return vertex._replace(coef=np.where(is_zero, 0.0, vertex.coef))


def _meet_exactly(extra: ExtraRows, solutions: Floats, vertices: list[Vertex]) -> None:
    """Put each coefficient that is at a bound, or at the penalty's zero, exactly there.
    The `solutions` are changed in place."""
    rows, terms, entries = extra.singletons()
    values, is_limit = extra.y[rows] / entries + 0.0, extra.is_limit()[rows]
    if has_bounds := np.count_nonzero(is_limit):
        floors, ceilings = is_limit & (entries < 0), is_limit & (entries > 0)
    for solution, vertex in zip(solutions, vertices, strict=True):
        met = positions(extra.ids[rows], vertex.on_fit)
        solution[terms[met]] = values[met]
        if has_bounds:
            np.maximum.at(solution, terms[floors], values[floors])
            np.minimum.at(solution, terms[ceilings], values[ceilings])


def postsolve(presolved: Presolved, optima: Optima) -> Answer:
    """Take the optimal vertices back to the caller's units."""
    scaling = presolved.scaling
    first, ids = _pinned(optima.tied, presolved.options, optima.vertices[0])
    if scaling.transform is None:
        first = _with_exact_zeros(first, optima.tied)
    vertices = [first, *optima.vertices[1:]]
    solutions = scaling.from_design([vertex.coef for vertex in vertices])
    if presolved.extra is not None:
        _meet_exactly(presolved.extra, solutions, vertices)
    uncentre(solutions, scaling)
    m = presolved.problem.source.shape[0]
    return Answer(
        solutions,
        np.array(sorted(i for i in ids.tolist() if 0 <= i < m), np.intp),
        first,
    )
