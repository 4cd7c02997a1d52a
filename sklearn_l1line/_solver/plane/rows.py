"""The rows that screening works on: one design in memory, or a stream of blocks."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..common.options import Costs, Floats, Indices
from ..common.sampling import sample_rows
from .band import Band, Sifted, sift, sift_block
from .design import Design
from .frame import Frame
from .table import Block, Source, Table, Totals

T = TypeVar("T")
#: With fewer values than this, the plain simplex is faster than screening.
MIN_CELLS = 12_000


def stream_sample_size(m: int, n: int) -> int:
    """The sample that makes it and the band, about 4 m sqrt(n / size) rows, least in
    all. Zero if they would come to half of the rows."""
    size = int((1.5 * m * np.sqrt(n)) ** (2 / 3))
    return size if 7 * size < m else 0


class Held:
    """Passes over these rows are cheap, so a small sample will do for a start.

    `subsets` keeps the samples that have been copied out, for the same rows at other
    costs.
    """

    def __init__(
        self, design: Design, subsets: dict[int, Design] | None = None
    ) -> None:
        self.subsets = {} if subsets is None else subsets
        self.design, self.linear = design, design.linear
        self.count, self.weight = len(design.y), design.total_weight()

    def _sample_size(self) -> int:
        return max(12 * self.design.A.shape[1], self.count // 32)

    def is_worth_screening(self) -> bool:
        A = self.design.A
        dense = isinstance(A, np.ndarray)
        return dense and A.size >= MIN_CELLS and 3 * self._sample_size() <= self.count

    def sample(self, spanning: Indices) -> Design | None:
        """A sample with the `spanning` rows; None if screening would not pay."""
        if not self.is_worth_screening():
            return None
        drawn = sample_rows(self.count, self._sample_size())
        rows = np.concatenate([drawn, self.design.find(spanning)])
        rows.sort()
        return self.subset(rows[np.diff(rows, prepend=-1) > 0])

    def subset(self, rows: Indices) -> Design:
        if (key := hash(rows.tobytes())) not in self.subsets:
            self.subsets[key] = self.design.take(rows)
        return self.subsets[key]._replace(costs=self.design.costs)

    def sweep(
        self, task: Callable[[Design, Any], T], marks: list[Any] | None = None
    ) -> list[T]:
        return [task(self.design, marks and marks[0])]

    def sift(self, band: Band, needed: Indices) -> list[Sifted]:
        return [sift(self.design, band, needed)]

    def whole(self) -> Design:
        return self.design

    def for_many_passes(self) -> "Held":
        return self


def _on_design(
    block: Block,
    mark: Any,
    task: Callable[[Design, Any], T],
    frame: Frame,
    costs: Costs,
) -> T:
    with np.errstate(all="ignore"):
        return task(frame.load(block, costs), mark)


class Streamed:
    """Each pass reads the caller's rows anew, so there must be few, and a large
    sample."""

    def __init__(
        self,
        source: Source,
        frame: Frame,
        totals: Totals,
        sample: Design,
        linear: Floats,
    ) -> None:
        self.source, self.frame, self.design, self.linear = (
            source,
            frame,
            sample,
            linear,
        )
        self.count, self.weight = totals.count, totals.weight / frame.w_scale

    def sample(self, spanning: Indices) -> Design:
        return self.design

    def sweep(
        self, task: Callable[[Design, Any], T], marks: list[Any] | None = None
    ) -> list[T]:
        costs = self.design.costs
        return self.source.sweep(
            partial(_on_design, task=task, frame=self.frame, costs=costs), marks
        )

    def sift(self, band: Band, needed: Indices) -> list[Sifted]:
        task = partial(sift_block, frame=self.frame, costs=self.design.costs)
        return self.source.sweep(partial(task, band=band, needed=needed))

    def whole(self) -> Design:
        design = self.frame.load(self.source.whole(), self.design.costs)
        return design._replace(linear=self.linear)

    def for_many_passes(self) -> "Rows":
        """A working copy is worth its memory then, unless the rows are in chunks."""
        return Held(self.whole()) if isinstance(self.source, Table) else self


Rows = Held | Streamed
