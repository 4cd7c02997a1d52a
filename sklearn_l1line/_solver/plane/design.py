"""The problem in the engine's units: centred and scaled, with independent columns."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from ..common.enums import Rule
from ..common.options import Costs, Floats, Indices
from ..common.sampling import sample_rows

#: Sparse arithmetic pays if no more than this share of the values is filled.
_MAX_DENSITY = 0.2


class Design(NamedTuple):
    """Rows of data. Minimise the loss of ``y - A @ coef``, minus ``linear[0] @ coef``.

    The linear term stands for rows that screening has folded, and ``linear[1]`` is the
    sum of the absolute values that went into it. `ids` are the caller's row numbers.
    """

    A: Any  # a column-major array, or a CSR array
    y: Floats
    w: Floats | None
    costs: Costs
    ids: Indices
    linear: Floats

    def take(self, rows: Indices) -> Self:
        w = None if self.w is None else self.w[rows]
        A = take_rows(self.A, rows)
        return self._replace(A=A, y=self.y[rows], w=w, ids=self.ids[rows])

    def find(self, ids: Indices) -> Indices:
        return positions(self.ids, ids)

    def total_weight(self) -> float:
        return len(self.y) if self.w is None else float(self.w.sum())


def positions(ids: Indices, wanted: Indices) -> Indices:
    """Where those of the wanted ids are that are among these, which must be rising."""
    at = np.minimum(ids.searchsorted(wanted), len(ids) - 1)
    return at[ids[at] == wanted]


def take_rows(A: Any, rows: Indices) -> Any:
    if not isinstance(A, np.ndarray):
        return A[rows]
    return A.T.take(rows, axis=1, mode="clip").T  # which spares a check of each index


def is_mostly_zeros(X: Any) -> bool:
    m, n = X.shape
    if not isinstance(X, np.ndarray):
        return bool(X.nnz <= _MAX_DENSITY * m * n)
    probe = X[sample_rows(m, 64)]
    return bool(np.count_nonzero(probe) <= _MAX_DENSITY * probe.size)


def as_csr(X: Any) -> Any:
    """Faster than SciPy's own conversion, which goes by way of coordinates."""
    if not isinstance(X, np.ndarray):
        return X
    if X.flags.f_contiguous and not X.flags.c_contiguous:
        return as_csr(X.T).T.tocsr()
    m, n = X.shape
    filled = np.flatnonzero(X != 0)
    starts = filled.searchsorted(np.arange(m + 1) * n)
    rows, columns = np.divmod(filled, n)
    return sparse.csr_array((X[rows, columns], columns, starts), X.shape)


def merge(parts: Sequence[Design]) -> Design:
    """The rows of several dense designs, each once and in the order of their ids."""
    if len(parts) == 1:
        return parts[0]
    A, y, w, _, ids, _ = zip(*parts, strict=True)
    merged = parts[0]._replace(
        A=np.asfortranarray(np.hstack([part.T for part in A]).T),
        y=np.concatenate(y),
        w=None if w[0] is None else np.concatenate(w),
        ids=np.concatenate(ids),
    )
    if (merged.ids[1:] > merged.ids[:-1]).all():
        return merged
    return merged.take(np.unique(merged.ids, return_index=True)[1])


class Extra(NamedTuple):
    """The rows that stand for a penalty and for constraints. They are never sampled or
    folded. A constraint costs nothing above the fit, and infinity below it."""

    A: Any
    y: Floats
    above: Floats
    below: Floats


class Rounding(NamedTuple):
    """How far the data may be from what was meant, in the engine's units."""

    x_error: Floats  # of one value of each column
    sum_error: Floats  # of the sum of all rows times their costs
    y_error: float
    literal: bool  # take every float as exact instead


class Plan(NamedTuple):
    """What stays the same for every subset of the rows that screening solves."""

    rule: Rule
    #: In the first pivots, the coefficient that enters is the one of the highest
    #: priority with the largest marginal cost times its emphasis.
    priority: list[float]
    emphasis: Floats
    rounding: Rounding
    #: The ids of a few rows on which the columns are already independent.
    spanning: Indices
    extra: Extra | None
    #: Whether column 0 is the intercept, which ranks last in ties.
    intercept: bool
    #: Whether there is one slope, so that ties go to the flattest vertex.
    is_line: bool
    #: From the design's coefficients to the caller's, if the columns were
    #: orthogonalised.
    transform: Floats | None
    #: The change in the constraints' total slack for a unit of each coefficient.
    slack: Floats | None


class Program(NamedTuple):
    """What the simplex solves: the rows of a design and then the extra ones, each with
    its own cost for a unit of residual above the fit, and below it."""

    A: Any
    y: Floats
    above: Floats
    below: Floats
    nudge: Floats  # the perturbation of y
    linear: Floats
    rounding: Rounding

    def take(self, rows: Indices) -> "Program":
        by_row = (values[rows] for values in self[1:5])
        return Program(take_rows(self.A, rows), *by_row, self.linear, self.rounding)  # type: ignore[call-arg, arg-type]


class Vertex(NamedTuple):
    """A fit that passes through n rows. Those of `Extra` count after the design's."""

    coef: Floats
    error: Floats  # a bound, for each coefficient
    basis: Indices  # -1 in a slot that no row has taken
    on_fit: Indices
