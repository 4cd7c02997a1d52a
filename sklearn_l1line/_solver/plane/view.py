"""A table's frame and its rank, found together from as few rows as will settle them."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..common.options import Floats, Indices
from .design import Design
from .frame import OUTLIER, PROBE, Frame, frame_for
from .matrix import Matrix
from .normal import check_size
from .rank import (
    ILL_CONDITIONED,
    Measure,
    Rank,
    measure_for,
    rank_of_all,
    rank_of_sample,
    rank_rows,
)
from .sparse_rank import sparse_rank
from .table import Block, Source, Totals, join

#: Ill-conditioned sparse columns take the dense route, up to this many values.
_MAX_DENSE_COPY = 3 * 10**7
#: A scaled value beyond this shows a column whose scale depends on the rows probed.
_LONG_TAIL = 8
#: Times that rows which change the rank may join the sample, before all rows decide.
_MAX_ROUNDS = 4
#: A strict view orthogonalises every column that is at all ill-conditioned.
_STRICT_CONDITION = 2


class View(NamedTuple):
    """The `block` in a frame with every term, and which of those are independent.

    A strict view gives no row special treatment as an outlier.
    """

    block: Block
    frame: Frame
    design: Design
    rank: Rank
    rows: Indices  # positions in the design, of rows that may show the rank
    is_strict: bool


def _peak(design: Design) -> float:
    return float(Matrix(design.A).column_peaks().max())


@dataclass
class Viewer:
    """The block that it is given holds all rows; or a sample, if they are streamed."""

    source: Source
    totals: Totals
    intercept: bool
    precision: Floats
    is_streamed: bool

    def view(self, block: Block, is_sparse: bool, strict: bool) -> View:
        if strict:
            return self._of_all(block, *self._frame(block, strict), strict)
        view = (self._of_sparse(block) if is_sparse else None) or self._of_dense(block)
        may_hide = len(view.rank.dropped) and not view.frame.is_sparse
        if may_hide and _peak(view.design) > OUTLIER:
            # What looks like an outlier may be a column's only value beside dust. A
            # column that either view finds independent is so.
            other = self.view(view.block, is_sparse=False, strict=True)
            return other if len(other.rank.kept) > len(view.rank.kept) else view
        return view

    def _frame(
        self, block: Block, strict: bool, n_probed: int = PROBE
    ) -> tuple[Frame, Design]:
        robust = not strict
        return frame_for(block, self.totals, self.intercept, False, robust, n_probed)

    def _measure(self, frame: Frame, strict: bool = False) -> Measure:
        return measure_for(frame, self.precision, self.totals.max_weight, not strict)

    def _of_sparse(self, block: Block) -> View | None:
        """None if the columns are too ill-conditioned to stay sparse."""
        frame, design = frame_for(block, self.totals, self.intercept, True, True)
        cells = float(np.prod(design.A.shape))
        with suppress(np.linalg.LinAlgError):
            rank, is_clear = sparse_rank(design, self._measure(frame))
            if is_clear or cells > _MAX_DENSE_COPY:
                return View(block, frame, design, rank, np.arange(0), False)
        check_size(cells, "its ill-conditioned columns")
        return None

    def _of_dense(self, block: Block) -> View:
        """From a sample and any rows that would change its answer, if they will do."""
        frame, design = self._frame(block, strict=False)
        wanted = np.arange(0)
        for _ in range(_MAX_ROUNDS):
            rows = rank_rows(*design.A.shape)
            if len(wanted):
                rows = np.union1d(rows, design.find(wanted))
            if 2 * len(rows) > self.totals.count:
                break
            sample, measure = design.take(rows), self._measure(frame)
            rank, more = rank_of_sample(sample, measure, self.source, frame)
            if rank is not None:
                return View(block, frame, design, rank, rows, False)
            if not more:
                break
            wanted = np.concatenate([wanted, *(part.ids for part in more)])
            if self.is_streamed:
                block = join([block, *more])
                frame, design = self._frame(block, strict=False)
        return self._of_all(block, frame, design, strict=False)

    def _of_all(self, block: Block, frame: Frame, design: Design, strict: bool) -> View:
        if not self.is_streamed and _peak(design) > _LONG_TAIL:
            # Which rows are outliers may decide the rank, so no sample may decide that.
            frame, design = self._frame(block, strict, self.totals.count)
        everything = self.source if self.is_streamed else design
        worst = _STRICT_CONDITION if strict else ILL_CONDITIONED
        rank = rank_of_all(everything, self._measure(frame, strict), frame, worst)
        return View(block, frame, design, rank, np.arange(len(design.y)), strict)
