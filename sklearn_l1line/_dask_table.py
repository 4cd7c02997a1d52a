"""The estimator on Dask collections: the passes of screening, chunk by chunk."""

from collections.abc import Callable, Sequence
from itertools import chain, islice
from typing import Any, TypeVar

import dask
import numpy as np

from ._dask import lines_of
from ._input.chunks import Chunks, row_blocks
from ._input.conversion import as_floats, as_table
from ._input.validation import DROP, check_values, naming_chunk
from ._solver.common.options import Costs, Floats, Regression
from ._solver.plane.table import BLOCK_CELLS, Block, Table, Totals, join
from ._solver.regression import from_line

T = TypeVar("T")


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
    return Table(X, y, w, offset, 8 * BLOCK_CELLS)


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
    """A `Source` for the several-feature engine: X, y and any factors of the weights."""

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
        samples, totals = zip(*self.chunks.each(survey_chunk, fraction), strict=True)
        counts, weights, largest = zip(*totals, strict=True)
        return join(samples), Totals(sum(counts), sum(weights), max(largest))

    def whole(self) -> Block:
        return self.survey(1)[0]

    def lines(self, all_costs: Sequence[Costs]) -> list[Regression]:
        """The fits of a table with one feature, by the line engine."""
        fits = []
        for line, labels, earlier in lines_of(
            self.chunks, self.shape[0], all_costs, DROP
        ):
            fit = from_line(line)
            support = np.sort(labels[fit.support])
            fits.append(fit._replace(support=support, n_iter=fit.n_iter + earlier))
        return fits


def by_chunks(predict: Callable[[Any], Floats], X: Any) -> Floats:
    """`predict` on each chunk, gathered."""
    tasks = [dask.delayed(predict)(block) for block in row_blocks(X)]
    return np.concatenate(dask.compute(*tasks))
