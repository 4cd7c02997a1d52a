"""The estimator on Dask collections: the passes of screening, chunk by chunk."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any, TypeVar

import dask
import numpy as np
from sklearn.base import BaseEstimator

from .._input.aliases import Data, Lazy
from .._input.containers import column_names, is_dask, is_frame
from .._input.conversion import as_floats, as_table, precision_of
from .._input.training import Training, check_columns, check_target, header_of
from .._input.validation import (
    DROP,
    check_shape,
    check_table,
    check_values,
    naming_chunk,
)
from .._solver.common.aliases import DenseOrSparse, Floats
from .._solver.common.options import Costs, Regression
from .._solver.plane import Block, Table, Totals, join
from .._solver.regression import from_line
from .chunks import Chunks, as_column
from .inputs import as_arrays, empty_like, row_blocks
from .line import lines_of
from .pairing import check_fixed_order

T = TypeVar("T")
#: Loading more than a gigabyte gives a warning, since whoever uses Dask does not expect
#: that in the memory of one process.
_MAX_SILENT_BYTES = 10**9


@np.errstate(under="ignore")
def chunk_table(arrays: list[DenseOrSparse], offset: int, check: bool = False) -> Table:
    """Return a chunk as a table whose first row has the number `offset`. With `check`,
    refuse bad values."""
    X, (y, *factors), w = arrays[0], map(np.ascontiguousarray, arrays[1:]), None
    with naming_chunk(offset):
        for factor in factors:
            check_values(DROP, sample_weight=factor if check else None)
            w = factor if w is None else w * factor
        if check:
            check_values(DROP, X=X, y=y)
    return Table(X, y, w, offset)


def survey_chunk(
    arrays: list[DenseOrSparse], offset: int, fraction: float
) -> tuple[Block, Totals]:
    return chunk_table(arrays, offset, check=True).survey(fraction)


def sweep_chunk(
    arrays: list[DenseOrSparse],
    offset: int,
    task: Callable[[Block, Any], T],
    marks: Any = None,
) -> list[T]:
    with np.errstate(all="ignore"):
        return chunk_table(arrays, offset).sweep(task, marks)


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


def read_chunks(X: Data, y: Data, factors: list[Data]) -> tuple[Training, Chunks]:
    """Check the estimator's data, where X is a Dask collection. No factor of the
    weights may be a callable."""
    names = ["X", "y", "sample_weight", "the constructor's sample_weight"]
    given = dict(zip(names, [X, y, *factors], strict=False))
    table, y, *factors = as_arrays(given).values()
    is_series = table.ndim == 1 and type(X) is not type(table)
    table = check_table(table[:, np.newaxis] if is_series else table)
    y = check_target(y if is_dask(y) else as_floats(y, "y"))
    weights = [("sample_weight", as_column(w, "sample_weight")) for w in factors]
    chunks = Chunks([("X", table), ("y", y), *weights])
    empty = empty_like(table if type(X) is type(table) else X)
    precision = precision_of(empty, table.shape[1])
    header = header_of(empty, as_table(empty))
    return Training(ChunkedTable(chunks, table.shape), precision, header), chunks


@np.errstate(under="ignore")
def predict_chunk(X: Data, coef: Floats, intercept: float | Floats) -> Floats:
    table = as_table(X)
    check_values(DROP, column_names(X) if is_frame(X) else None, X=table)
    return table @ coef.T + intercept


def _predictions(model: BaseEstimator, empty: Data, blocks: list[Lazy]) -> list[Lazy]:
    check_columns(model, empty, check_shape(as_table(empty)))
    predict = partial(dask.delayed(predict_chunk), coef=model.coef_)
    return [predict(block, intercept=model.intercept_) for block in blocks]


def predict_by_chunks(model: BaseEstimator, X: Data) -> Floats:
    check_fixed_order(blocks := row_blocks(X))
    fitted = _predictions(model, empty_like(X), blocks)
    return np.concatenate(dask.compute(*fitted))


def predict_beside(
    model: BaseEstimator, X: Data, y: Data, w: Data
) -> tuple[Floats, Floats, Floats | None]:
    """Return the predictions, y and any weights, computed in one pass and so in one
    order."""
    data, chunks = read_chunks(X, y, [] if w is None else [w])
    fitted = _predictions(model, data.header, [chunk[0] for chunk in chunks.chunks])
    fitted, rest = dask.compute(fitted, [chunk[1:] for chunk in chunks.chunks])
    y, *weights = map(np.concatenate, zip(*rest, strict=True))
    return np.concatenate(fitted), y, weights[0] if weights else None
