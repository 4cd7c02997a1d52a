"""The rows that screening works on: one design in memory, or a stream of blocks."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ...common.options import Costs, Floats, Indices
from ...common.sampling import sample_rows
from .. import routes
from ..matrix import Matrix
from ..table import (
    Block,
    ScaledDesign,
    Scaling,
    Source,
    Table,
    Totals,
)
from .band import Sifted, sift_block

T = TypeVar("T")


class Held:
    """A working copy of the rows.

    `subsets` keeps the samples that have been copied out, for the same rows at other
    costs.
    """

    def __init__(
        self, design: ScaledDesign, subsets: dict[int, ScaledDesign] | None = None
    ) -> None:
        self.is_in_memory = True
        self._lengths: tuple[Any, list[Any]] = None, [None]
        self.subsets = {} if subsets is None else subsets
        self.design, self.linear = design, design.linear
        self.count, self.weight = len(design.y), design.total_weight()

    def is_worth_screening(self) -> bool:
        return (
            not self.design.A.is_sparse and routes.sample_size(*self.design.A.shape) > 0
        )

    def sample(self, spanning: Indices) -> ScaledDesign | None:
        """A sample with the `spanning` rows; None if screening would not pay."""
        if not self.is_worth_screening():
            return None
        drawn = sample_rows(self.count, routes.sample_size(*self.design.A.shape))
        rows = np.concatenate([drawn, self.design.find(spanning)])
        rows.sort()
        return self.subset(rows[np.diff(rows, prepend=-1) > 0])

    def subset(self, rows: Indices) -> ScaledDesign:
        if (key := hash(rows.tobytes())) not in self.subsets:
            self.subsets[key] = self.design.take(rows)
        return self.subsets[key]._replace(costs=self.design.costs)

    def sweep(
        self, task: Callable[[ScaledDesign, Any], T], marks: list[Any] | None = None
    ) -> list[T]:
        return [task(self.design, marks and marks[0])]

    def lengths(self, root: Matrix) -> list[Floats] | None:
        """Marks for a sweep: the length of each row times `root`, if those are kept."""
        if self._lengths[0] is not root:
            self._lengths = root, [self.design.A.lengths_times(root)]
        return self._lengths[1]

    def sift(self, band: Any, needed: Indices) -> list[Sifted]:
        return [band.sift(self.design, needed, self._lengths[1][0])]

    def whole(self) -> ScaledDesign:
        return self.design

    def for_many_passes(self) -> "Held":
        return self


def _on_design(
    block: Block,
    mark: Any,
    task: Callable[[ScaledDesign, Any], T],
    scaling: Scaling,
    costs: Costs,
) -> T:
    with np.errstate(all="ignore"):
        return task(scaling.load(block, costs), mark)


class Streamed:
    """Each pass reads the caller's rows anew, so there must be few, and a large
    sample."""

    def __init__(
        self,
        source: Source,
        scaling: Scaling,
        totals: Totals,
        sample: ScaledDesign,
        linear: Floats,
    ) -> None:
        self.source, self.scaling, self.design, self.linear = (
            source,
            scaling,
            sample,
            linear,
        )
        self.is_in_memory = isinstance(source, Table)
        self.count, self.weight = totals.count, totals.weight / scaling.w_scale

    def sample(self, spanning: Indices) -> ScaledDesign:
        return self.design

    def sweep(
        self, task: Callable[[ScaledDesign, Any], T], marks: list[Any] | None = None
    ) -> list[T]:
        costs = self.design.costs
        return self.source.sweep(
            partial(_on_design, task=task, scaling=self.scaling, costs=costs), marks
        )

    def lengths(self, root: Matrix) -> None:
        return None

    def sift(self, band: Any, needed: Indices) -> list[Sifted]:
        task = partial(sift_block, scaling=self.scaling, costs=self.design.costs)
        return self.source.sweep(partial(task, band=band, needed=needed))

    def whole(self) -> ScaledDesign:
        design = self.scaling.load(self.source.whole(), self.design.costs)
        return design._replace(linear=self.linear)

    def for_many_passes(self) -> "Rows":
        """A working copy is worth its memory then, unless the rows are in chunks."""
        return Held(self.whole()) if self.is_in_memory else self


Rows = Held | Streamed
