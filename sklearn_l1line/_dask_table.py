"""The estimator on Dask collections: the passes of screening, chunk by chunk."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any, TypeVar

import dask
import numpy as np

from ._dask import lines_of
from ._input.chunks import Chunks, empty_like, row_blocks
from ._input.containers import column_names, is_frame
from ._input.conversion import as_floats, as_table
from ._input.training import check_columns
from ._input.validation import DROP, check_shape, check_values, naming_chunk
from ._solver.common.options import Costs, Floats, Regression
from ._solver.plane.table import BLOCK_CELLS, Block, Table, Totals, join
from ._solver.regression import from_line

T = TypeVar("T")
#: Whoever uses Dask does not expect this much in the memory of one process.
_MAX_SILENT_BYTES = 10**9


def chunk_table(blocks: list[Any], offset: int, check: bool = False) -> Table:
    with naming_chunk(offset):
        X, y = as_table(blocks[0]), np.ascontiguousarray(as_floats(blocks[1], "y"))
        w = None
        for block in blocks[2:]:
            factor = np.ascontiguousarray(as_floats(block, "sample_weight"))
            check_values(DROP, sample_weight=factor if check else None)
            w = factor if w is None else w * factor
        if check:
            check_values(DROP, X=X, y=y)
    # Large blocks, since each sends its own result back.
    return Table(X, y, w, offset, 4 * BLOCK_CELLS)


def survey_chunk(
    blocks: list[Any], offset: int, fraction: float
) -> tuple[Block, Totals]:
    return chunk_table(blocks, offset, check=True).survey(fraction)


def sweep_chunk(
    blocks: list[Any], offset: int, task: Callable[[Block, Any], T], marks: Any = None
) -> list[T]:
    with np.errstate(all="ignore"):
        return chunk_table(blocks, offset).sweep(task, marks)


class ChunkedTable:
    """A `Source` for the several-feature engine: X, y and any factors of the
    weights."""

    def __init__(self, chunks: Chunks, shape: tuple[int, int]) -> None:
        self.chunks, self.shape = chunks, shape
        self.counts: list[int] = []  # of blocks in each chunk

    def sweep(
        self, task: Callable[[Block, Any], T], marks: list[Any] | None = None
    ) -> list[T]:
        own = None
        if marks is not None:
            remaining = iter(marks)
            own = [list(islice(remaining, count)) for count in self.counts]
        parts = self.chunks.each(sweep_chunk, task, own)
        self.counts = list(map(len, parts))
        return list(chain.from_iterable(parts))

    def survey(self, fraction: float) -> tuple[Block, Totals]:
        size = 8 * self.shape[0] * self.shape[1]
        if fraction >= 1 and size > _MAX_SILENT_BYTES:
            warnings.warn(
                f"X ({size / 1e9:.3g} GB) is loaded into memory, since no sample of "
                "its rows can stand for the rest. That is usual with under 800 rows "
                "for each column. If memory runs out, use fewer columns; or, if X is "
                "mostly zeros, pass it as a SciPy sparse array.",
                stacklevel=2,
            )
        samples, totals = zip(*self.chunks.each(survey_chunk, fraction), strict=True)
        counts, weights, largest = zip(*totals, strict=True)
        return join(samples), Totals(sum(counts), sum(weights), max(largest))

    def whole(self) -> Block:
        return self.survey(1)[0]

    def lines(self, all_costs: Sequence[Costs]) -> list[Regression]:
        """The fits of a table with one feature, by the line engine."""
        lines = lines_of(self.chunks, self.shape[0], all_costs, DROP)
        return [
            from_line(line, labels)._replace(n_iter=line.n_iter + earlier)
            for line, labels, earlier in lines
        ]


def predict_chunk(X: Any, coef: Floats, intercept: Any) -> Floats:
    table = as_table(X)
    check_values(DROP, column_names(X) if is_frame(X) else None, X=table)
    return table @ coef.T + intercept


def predict_by_chunks(model: Any, X: Any) -> Floats:
    empty = empty_like(X)
    check_columns(model, empty, check_shape(as_table(empty)))
    predict = partial(dask.delayed(predict_chunk), coef=model.coef_)
    tasks = [predict(block, intercept=model.intercept_) for block in row_blocks(X)]
    return np.concatenate(dask.compute(*tasks))
