"""The caller's rows, read in blocks so that no step needs a copy of them all."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from ...common.aliases import DenseOrSparse, Floats, Indices
from ...common.sampling import sample_rows
from .. import routes
from ..matrix.storage import stack_rows, take_rows

T = TypeVar("T")


class NoRows(Exception):
    """No row has weight."""


class Block(NamedTuple):
    """Some rows, all of positive weight. `ids` are their row numbers, rising."""

    X: DenseOrSparse  # an array of any strides, or a CSR array
    y: Floats
    w: Floats | None
    ids: Indices

    def take(self, rows: Indices, ids: Indices | None = None) -> Self:
        """Copy the rows at these positions, under their own ids or the given ones."""
        w = None if self.w is None else self.w[rows]
        X = take_rows(self.X, rows)
        return self._replace(
            X=X, y=self.y[rows], w=w, ids=self.ids[rows] if ids is None else ids
        )


class Totals(NamedTuple):
    """The number of rows with positive weight, and the sum and the largest of their
    weights."""

    count: int  # type: ignore[assignment]
    weight: float
    max_weight: float


def join(blocks: Sequence[Block]) -> Block:
    """The rows of all the blocks, each once and in order."""
    if len(blocks) == 1:
        return blocks[0]
    X, y, w, ids = zip(*blocks, strict=True)
    joined = Block(
        stack_rows(X),
        np.concatenate(y),
        None if w[0] is None else np.concatenate(w),
        np.concatenate(ids),
    )
    if (joined.ids[1:] > joined.ids[:-1]).all():
        return joined
    return joined.take(np.unique(joined.ids, return_index=True)[1])


class Source(Protocol):
    """Rows in memory or in chunks. Every sweep meets the same blocks in one order."""

    shape: tuple[int, int]

    def sweep(
        self, task: Callable[[Block, Any], T], marks: list[Any] | None = None
    ) -> list[T]:
        """`task(block, mark)` for each block that has rows; `marks` has one each."""

    def survey(self, fraction: float) -> tuple[Block, Totals]:
        """A stratified sample of about this fraction of the rows, and the totals."""

    def whole(self) -> Block:
        """All the rows at once."""


class Table:
    """A `Source` in memory, whose weights must be valid. If it is a chunk of a larger
    table, `first` is the number of its top row."""

    def __init__(
        self, X: DenseOrSparse, y: Floats, w: Floats | None, first: int | None = None
    ) -> None:
        self.X, self.y, self.w, self.first, self.shape = X, y, w, first or 0, X.shape
        block_cells = routes.BLOCK_CELLS if first is None else routes.CHUNK_BLOCK_CELLS
        self.step = max(block_cells // (X.shape[1] + 3), 256)

    def _block(self, start: int, stop: int) -> Block:
        """Return the rows from `start` to `stop` that have weight."""
        stop = min(stop, self.shape[0])
        X = self.X if stop - start == self.shape[0] else self.X[start:stop]
        w = None if self.w is None else self.w[start:stop]
        ids = np.arange(self.first + start, self.first + stop)
        block = Block(X, self.y[start:stop], w, ids)
        return block if w is None or w.all() else block.take(np.flatnonzero(w))

    def sweep(
        self, task: Callable[[Block, Any], T], marks: list[Any] | None = None
    ) -> list[T]:
        results: list[T] = []
        for start in range(0, self.shape[0], self.step):
            block = self._block(start, start + self.step)
            if len(block.y):
                results.append(task(block, marks and marks[len(results)]))
        return results

    def survey(self, fraction: float) -> tuple[Block, Totals]:
        m, w = self.shape[0], self.w
        count = m if w is None else int(np.count_nonzero(w))
        if fraction >= 1:
            sample = self.whole()
        else:
            rows = sample_rows(count, int(np.ceil(fraction * count)), self.first)
            rows = rows if w is None or count == m else np.flatnonzero(w)[rows]
            sample = Block(self.X, self.y, w, rows).take(rows, rows + self.first)
        if w is None:
            return sample, Totals(m, m, 1.0)
        return sample, Totals(count, float(w.sum()), float(w.max(initial=0)))

    def whole(self) -> Block:
        return self._block(0, self.shape[0])
