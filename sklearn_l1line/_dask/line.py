"""A line on Dask collections: the passes over their chunks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._input.aliases import Data
from .._input.validation import (
    ALL_MISSING,
    OMIT,
    Rows,
    as_rows,
    check_status,
    check_values,
    naming_chunk,
)
from .._solver.common.aliases import DenseOrSparse, Floats, Indices
from .._solver.common.enums import Start, Status
from .._solver.common.options import Costs, Method
from .._solver.common.sampling import sample_rows
from .._solver.line.screening.chunks import (
    Sieve,
    SiftedChunk,
    combine,
    first_sieve,
    solve_sifted,
)
from .._solver.line.solution import Solution
from .chunks import Chunks, as_column
from .inputs import as_arrays


@np.errstate(under="ignore")
def _rows(blocks: list[DenseOrSparse], offset: int, remedy: str | None) -> Rows:
    """Check a chunk's rows. Gaps are refused with the `remedy`. If there is none, a row
    with a gap stays in place with no weight."""
    x, y, *factors = blocks
    x = x.toarray() if sparse.issparse(x) else x
    with naming_chunk(offset):
        rows = as_rows(x, y, factors[0] if factors else None, allow_empty=True)
        for factor in factors[1:]:
            more: Any = as_rows(x, y, factor, allow_empty=True).sample_weight
            for w in (more, rows.sample_weight):  # two negative weights must not cancel
                check_values(remedy, sample_weight=w)
            rows = rows._replace(sample_weight=more * rows.sample_weight)
        if remedy is not None:
            check_values(remedy, **rows._asdict())
            return rows
        complete = rows.complete()
    if len(complete) < len(rows.x):
        filled = np.zeros((3, len(rows.x)))
        for column, values in zip(filled, rows.take(complete), strict=True):
            column[complete] = 1 if values is None else values
        return Rows(*filled)
    return rows


def sample_chunk(
    blocks: list[DenseOrSparse], offset: int, setting: tuple[str | None, float]
) -> Floats:
    """The task of the first pass: return x, y and the weights of a sample of the
    chunk."""
    remedy, fraction = setting
    rows = _rows(blocks, offset, remedy)
    m = len(rows.x)
    x, y, w = rows.take(sample_rows(m, int(np.ceil(fraction * m)), seed=offset))
    return np.array([x, y, np.ones(len(x)) if w is None else w])


@np.errstate(under="ignore")
def sift_chunk(
    blocks: list[DenseOrSparse], offset: int, setting: tuple[str | None, Sieve]
) -> SiftedChunk:
    """The task of a later pass: return what a sieve leaves of the chunk."""
    remedy, sieve = setting
    return sieve.sift(*_rows(blocks, offset, remedy), offset)


@np.errstate(under="ignore")
def lines_of(
    chunks: Chunks, m: int, all_costs: Sequence[Costs], remedy: str | None
) -> list[tuple[Solution, Indices, int]]:
    """Fit a line at each of the costs. Return for each the solution, the numbers of the
    rows that it was found on, and the pivots of earlier passes."""
    sample = np.hstack(chunks.each(sample_chunk, (remedy, 2 * m ** (-1 / 3))))
    lines = []
    for costs in all_costs:
        plan: Sieve | None
        plan, pilot = first_sieve(sample, costs)
        earlier, solution = 0, pilot
        while plan is not None:
            earlier += solution.n_iter
            sifted = combine(chunks.each(sift_chunk, (remedy, plan)))
            solution, plan = solve_sifted(plan, sifted, sample, pilot)
        labels = np.nan_to_num(sifted.rows[3], nan=-1).astype(np.intp)
        lines.append((solution, labels, earlier))
    return lines


def solve_chunked(
    x: Data, y: Data, sample_weight: Data, costs: Costs, method: Method, omit: bool
) -> tuple[Solution, Indices, int]:
    """Check the arguments of `fit_line`, and return its line as `lines_of` does."""
    if method.start != Start.AUTO:
        raise ValueError(
            "Only start='auto' works on Dask arrays, since the other starts need all "
            "rows in memory. Leave start out, or call .compute() on the arrays."
        )
    if callable(sample_weight):
        raise TypeError(
            "A callable sample_weight needs all of x at once. With Dask arrays, pass "
            "the weights as an array."
        )
    weights = {} if sample_weight is None else {"sample_weight": sample_weight}
    given = as_arrays({"x": x, "y": y} | weights)
    columns = [(name, as_column(data, name)) for name, data in given.items()]
    if (m := len(columns[0][1])) == 0:
        raise ValueError("x and y are empty. A fit needs at least one row.")
    chunks = Chunks(columns)
    (found,) = chunks.run(lambda: lines_of(chunks, m, [costs], None if omit else OMIT))
    if omit and found[0].status == Status.EMPTY:
        raise ValueError(ALL_MISSING)
    check_status(found[0].status, OMIT)
    return found
