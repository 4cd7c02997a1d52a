"""`fit_line` on Dask arrays. This module alone runs the passes over their chunks."""

import logging
from collections.abc import Callable
from typing import Any

import dask
import dask.array as da
import numpy as np

from ._input.conversion import as_floats, is_dask
from ._input.validation import (
    ALL_MISSING,
    OMIT,
    Rows,
    as_rows,
    as_vector,
    check_length,
    check_status,
    check_values,
)
from ._solver.common.enums import Start, Status
from ._solver.common.options import Costs, Floats, Indices, Method
from ._solver.common.sampling import sample_rows
from ._solver.line.screening.chunks import (
    Sieve,
    Sifted,
    combine,
    first_sieve,
    solve_sifted,
)
from ._solver.line.solution import Solution

logger = logging.getLogger("sklearn_l1line")


def _rows(blocks: list[Any], offset: int, omit: bool) -> Rows:
    """A chunk's rows, checked. One that is left out stays in place, with no weight."""
    x, y, w = blocks
    rows = as_rows(x, y, w, allow_empty=True)
    try:
        if not omit:
            check_values(OMIT, **rows._asdict())
            return rows
        complete = rows.complete()
    except ValueError as error:
        raise ValueError(f"In the chunk that starts at row {offset}: {error}") from None
    if len(complete) < len(rows.x):
        filled = np.zeros((3, len(rows.x)))
        for column, values in zip(filled, rows.take(complete), strict=True):
            column[complete] = 1 if values is None else values
        return Rows(*filled)
    return rows


def sample_chunk(blocks: list[Any], offset: int, omit: bool, fraction: float) -> Floats:
    rows = _rows(blocks, offset, omit)
    m = len(rows.x)
    x, y, w = rows.take(sample_rows(m, int(np.ceil(fraction * m)), seed=offset))
    return np.array([x, y, np.ones(len(x)) if w is None else w])


def sift_chunk(blocks: list[Any], offset: int, omit: bool, sieve: Sieve) -> Sifted:
    return sieve.sift(*_rows(blocks, offset, omit), offset)


def _columns(x: Any, y: Any, sample_weight: Any) -> list[Any]:
    """The Dask arrays among the arguments, and the others chunked to match."""
    if callable(sample_weight):
        raise TypeError(
            "A callable sample_weight needs all of x at once. With Dask arrays, pass "
            "the weights as an array."
        )
    given = {"x": x, "y": y, "sample_weight": sample_weight}
    model = next(array for array in given.values() if is_dask(array))
    columns: list[Any] = []
    for name, array in given.items():
        if is_dask(array):
            array = array[:, 0] if array.shape[1:] == (1,) else array
            if array.ndim != 1 or np.isnan(array.size):
                raise ValueError(
                    f"{name} must be 1-D with known chunk sizes; got shape "
                    f"{array.shape}. Use fit_lines for many series, or call "
                    ".compute_chunk_sizes()."
                )
        elif name == "sample_weight" and array is None:
            continue
        elif name == "sample_weight" and np.ndim(array) == 0:
            array = da.full_like(columns[0], as_floats(array, name), dtype=float)
        else:
            array = as_vector(array, name)
        columns.append(array)
        check_length(array, name, len(columns[0]), "x")
    if len(columns[0]) == 0:
        raise ValueError("x and y are empty. A fit needs at least one row.")
    chunks = model.chunks[:1]
    return [
        a.rechunk(chunks) if is_dask(a) else da.from_array(a, chunks) for a in columns
    ]


def solve_chunked(
    x: Any, y: Any, sample_weight: Any, costs: Costs, method: Method, omit: bool
) -> tuple[Solution, Indices, int]:
    """The solution, the numbers of its rows, and the pivots of earlier stages."""
    if method.start != Start.AUTO:
        raise ValueError(
            "Only start='auto' works on Dask arrays, since the other starts need all "
            "rows in memory. Leave start out, or call .compute() on the arrays."
        )
    columns = _columns(x, y, sample_weight)
    sizes = columns[0].chunks[0]
    offsets = np.cumsum([0, *sizes[:-1]]).tolist()
    # Left unoptimised, what x and y have in common is computed once for both.
    delayed = [column.to_delayed(optimize_graph=False) for column in columns]
    chunks = [[*blocks, None][:3] for blocks in zip(*delayed, strict=True)]

    def each_chunk(task: Callable[..., Any], setting: Any) -> list[Any]:
        setting = dask.delayed(setting, traverse=False)
        tasks = [
            dask.delayed(task)(blocks, offset, omit, setting)
            for blocks, offset in zip(chunks, offsets, strict=True)
        ]
        parts = list(dask.compute(*tasks))
        size = sum(a.nbytes for part in parts for a in part)
        logger.info("Pass %s gathered %d bytes.", task.__name__, size)
        return parts

    sample = np.hstack(each_chunk(sample_chunk, 2 * sum(sizes) ** (-1 / 3)))
    plan: Sieve | None
    plan, pilot = first_sieve(sample, costs)
    earlier, solution = 0, pilot
    while plan is not None:
        earlier += solution.n_iter
        sifted = combine(each_chunk(sift_chunk, plan))
        solution, plan = solve_sifted(plan, sifted, sample, pilot)
    if omit and solution.status == Status.EMPTY:
        raise ValueError(ALL_MISSING)
    check_status(solution.status, OMIT)
    return solution, np.nan_to_num(sifted.rows[3], nan=-1).astype(np.intp), earlier
