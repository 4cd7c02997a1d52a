"""The rows that screening works on: one design in memory, or a stream of blocks."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ...common.aliases import Indices
from ...common.options import Costs
from ...common.sampling import sample_rows
from .. import routes
from ..table import (
    FILL_GAP,
    Block,
    ScaledDesign,
    Scaling,
    Source,
    Table,
    Totals,
    UnseenFillValues,
    merge,
)
from .band import Band, LeverageBand, Sifted, sift_block

T = TypeVar("T")
#: An even sample of a design's rows, and a probe of them for placing bands.
Drawn = tuple[ScaledDesign, ScaledDesign]


class Held:
    """Rows that are held in memory, as a working copy in the engine's units."""

    is_in_memory = True

    def __init__(self, design: ScaledDesign, drawn: Drawn | None = None) -> None:
        """`drawn` has the design's sample and probe, if they are at hand."""
        self.design, self.linear, self.drawn = design, design.linear, drawn
        self.count, self.weight = len(design.y), design.total_weight()

    def suits_even_sample(self) -> bool:
        """Whether the rows are dense, and enough to repay a pilot from a sample."""
        A = self.design.A
        return not A.is_sparse and routes.sample_size(A.m, A.n) > 0

    def sample(self, spanning: Indices) -> ScaledDesign | None:
        """Return an even sample that includes the `spanning` rows, or None if it would
        not pay."""
        if self.drawn is not None:
            return self.drawn[0].at(self.design.costs)
        if not self.suits_even_sample():
            return None
        drawn = sample_rows(self.count, routes.sample_size(*self.design.A.shape))
        rows = np.concatenate([drawn, self.design.find(spanning)])
        rows.sort()
        return self.design.take(rows[np.diff(rows, prepend=-1) > 0])

    def probe(self) -> ScaledDesign:
        """Return enough rows to place a band's edges."""
        if self.drawn is not None:
            return self.drawn[1]
        if self.count < 3 * routes.BAND_PROBE:
            return self.design
        size = max(routes.BAND_PROBE, self.count // 32)
        return self.design.take(sample_rows(self.count, size))

    def sweep(
        self, task: Callable[[ScaledDesign, Any], T], marks: list[Any] | None = None
    ) -> list[T]:
        """Return ``task(design, mark)`` for each block of rows. Held rows are one
        block."""
        return [task(self.design, marks and marks[0])]

    def sift(self, band: Band | LeverageBand, needed: Indices) -> list[Sifted]:
        """Sift each block by a band, keeping the rows with the `needed` ids too."""
        return [band.sift(self.design, needed)]

    def whole(self) -> ScaledDesign:
        """Return all the rows as one design."""
        return self.design

    def for_many_passes(self) -> "Held":
        """Return the rows in the form that suits many passes over them."""
        return self


def _on_design(
    block: Block,
    mark: Any,
    task: Callable[[ScaledDesign, Any], T],
    scaling: Scaling,
    costs: Costs,
) -> T:
    """Run a task on a block of the caller's rows, once that is in the engine's
    units."""
    with np.errstate(all="ignore"):
        return task(scaling.load(block, costs), mark)


class Streamed:
    """Rows that each pass reads anew from the caller's table, with the methods of
    `Held`. `design` is a large sample of them, and `block` is that sample in the
    caller's units."""

    def __init__(
        self,
        source: Source,
        scaling: Scaling,
        totals: Totals,
        block: Block,
        sample: ScaledDesign,
    ) -> None:
        self.source, self.scaling, self.block = source, scaling, block
        self.design, self.linear = sample, sample.linear
        self.is_in_memory = isinstance(source, Table)
        self.count, self.weight = totals.count, totals.weight / scaling.w_scale

    def sample(self, spanning: Indices) -> ScaledDesign:
        return self.design

    def probe(self) -> ScaledDesign:
        return self.design

    def sweep(
        self, task: Callable[[ScaledDesign, Any], T], marks: list[Any] | None = None
    ) -> list[T]:
        costs = self.design.costs
        return self.source.sweep(
            partial(_on_design, task=task, scaling=self.scaling, costs=costs), marks
        )

    def sift(self, band: Band | LeverageBand, needed: Indices) -> list[Sifted]:
        task = partial(sift_block, scaling=self.scaling, costs=self.design.costs)
        parts = self.source.sweep(partial(task, band=band, needed=needed))
        # Every band holds the rows that lie far out, which the sample may have missed.
        self._check(merge([part.rows for part in parts]))
        return parts

    def whole(self) -> ScaledDesign:
        design = self.scaling.load(self.source.whole(), self.design.costs)
        self._check(design)
        return design

    def _check(self, design: ScaledDesign) -> None:
        """Raise UnseenFillValues if these rows hold fill values that the sample
        missed."""
        if design.A.peak() >= FILL_GAP and (
            filled := self.scaling.fill_values(self.source, self.block, design.A)[0]
        ):
            raise UnseenFillValues(filled)

    def for_many_passes(self) -> "RowSet":
        """Return a working copy, which many passes repay; unless the rows are in
        chunks."""
        return Held(self.whole()) if self.is_in_memory else self


RowSet = Held | Streamed
