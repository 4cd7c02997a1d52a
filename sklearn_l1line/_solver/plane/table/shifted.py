"""A problem with some huge terms taken off y.

If every y of one level is a fill value, the fit passes through those rows, and their
rounding blurs all its other coefficients. So the huge terms are taken off y exactly,
and the rest is fitted anew. That is iterative refinement, as Gleixner, Steffy and
Wolter (2016) apply it to linear programs.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ...common.aliases import DenseOrSparse, Floats
from ..matrix import SparseMatrix
from .problem import Problem
from .scaling import Scaling
from .source import Block, Source, Table, Totals

T = TypeVar("T")
#: A y or a term that is this many times y's usual size costs the other coefficients six
#: of their digits.
HUGE = 1e6


def huge_terms(scaling: Scaling, solution: Floats) -> Floats:
    """Return a solution [intercept, *coef] with 0 in place of every term that is not
    huge."""
    is_huge = np.abs(solution) * scaling.scale > HUGE * scaling.y_scale
    return np.where(is_huge & np.isfinite(solution).all(), solution, 0)


def less_terms(X: DenseOrSparse, y: Floats, terms: Floats) -> Floats:
    """``y - terms[0] - X @ terms[1:]``, with one rounding."""
    used = np.flatnonzero(terms[1:])
    ends = SparseMatrix.of(np.array([y, np.ones(len(y))]))
    columns = ends.above(SparseMatrix.of(X[:, used]).transposed())
    factors = SparseMatrix.of(np.r_[1, -terms[0], -terms[1 + used]][np.newaxis])
    return factors.product(columns, is_exact=True).to_array()[0]


def _shifted_block(block: Block, terms: Floats) -> Block:
    return block._replace(y=less_terms(block.X, block.y, terms))


def _on_shifted(
    block: Block, mark: Any, task: Callable[[Block, Any], T], terms: Floats
) -> T:
    return task(_shifted_block(block, terms), mark)


class _ShiftedChunks:
    """A `Source` that shifts each block of another as it is read."""

    def __init__(self, source: Source, terms: Floats) -> None:
        self.source, self.terms, self.shape = source, terms, source.shape

    def sweep(
        self, task: Callable[[Block, Any], T], marks: list[Any] | None = None
    ) -> list[T]:
        own = partial(_on_shifted, task=task, terms=self.terms)
        return self.source.sweep(own, marks)

    def survey(self, fraction: float) -> tuple[Block, Totals]:
        block, totals = self.source.survey(fraction)
        return _shifted_block(block, self.terms), totals

    def whole(self) -> Block:
        return _shifted_block(self.source.whole(), self.terms)


def shifted(problem: Problem, scaling: Scaling, terms: Floats) -> Problem:
    """The problem whose fits, plus these terms, are those of the given one."""
    source = problem.source
    if isinstance(source, Table):
        source = Table(source.X, less_terms(source.X, source.y, terms), source.w)
    else:
        source = _ShiftedChunks(source, terms)
    y_units = scaling.y_centre, scaling.y_scale
    return problem._replace(source=source, origin=terms, y_units=y_units)
