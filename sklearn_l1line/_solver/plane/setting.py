"""All that is done once for a table, however many quantiles are then fitted to it."""

from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..common.enums import Scale, Start
from ..common.options import Costs, Floats, Indices, Method
from .design import Design, Plan, as_csr, is_mostly_zeros
from .direct import Optima, least_squares, solve_directly
from .matrix import Matrix
from .normal import check_size
from .pilot import Pilot
from .rank import Rank, spanning_rows
from .relations import exact_relations, mending_for
from .restrictions import Restrictions, extra_rows
from .rows import Held, Rows, Streamed, stream_sample_size
from .screening import solve_screened
from .table import Source, Table
from .view import Viewer

#: Up to this many values (16 MB), one working copy is faster than reading in blocks.
MAX_HELD = 2**21
#: With fewer columns than this, screening makes the dense route the faster.
_MIN_SPARSE_COLUMNS = 64
#: Scaled coefficients up to this size leave the simplex's sums ten digits.
_SAFE_REACH = 1e6


class Problem(NamedTuple):
    source: Source
    intercept: bool
    #: The machine epsilon of each term as the caller stored it, the intercept first.
    precision: Floats
    restrictions: Restrictions | None = None
    #: Whether a working copy of all rows must be made, however many there are.
    hold: bool = False


def suits_sparse(X: Any) -> bool:
    return X.shape[1] >= _MIN_SPARSE_COLUMNS and is_mostly_zeros(X)


class Setting:
    """A problem's frame, rank and rows, ready to be solved at any costs.

    `strict` is for a second try after a failed check. It orthogonalises every column
    that is at all ill-conditioned, and gives no row special treatment as an outlier.
    """

    def __init__(
        self,
        problem: Problem,
        auto: bool,
        strict: bool = False,
        rank_only: bool = False,
    ) -> None:
        self.problem, self.source = problem, problem.source
        (m, n), source = problem.source.shape, problem.source
        in_memory = isinstance(source, Table)
        is_sparse = isinstance(source, Table) and not strict and suits_sparse(source.X)
        size = stream_sample_size(m, n + 1)
        self.is_streamed = bool(size) and auto and not (problem.hold or is_sparse)
        self.is_streamed &= m * (n + 1) > MAX_HELD or not in_memory
        block, self.totals = source.survey(size / m if self.is_streamed else 1)
        if self.totals.count == 0:
            return
        if not (in_memory or self.is_streamed or strict):
            is_sparse = suits_sparse(block.X)  # chunks, now that they are loaded
        if is_sparse:
            block = block._replace(X=as_csr(block.X))
        elif not self.is_streamed and sparse.issparse(block.X) and n > m:
            check_size(float(m) * n, "a dense copy")
        self.extra_rows = None
        if problem.restrictions is not None:
            self.extra_rows = extra_rows(problem.restrictions, self.totals.weight)
        viewer = Viewer(
            source, self.totals, problem.intercept, problem.precision, self.is_streamed
        )
        self.block, self.frame, self.design, rank, rows, strict = viewer.view(
            block, is_sparse, strict
        )
        self.rank: int = len(rank.kept)
        if not rank_only:
            self._choose_columns(rank, rows, strict)

    @property
    def spread(self) -> float:
        """The total weight times a typical deviation of y: the size of a plain loss."""
        return self.frame.y_scale * self.totals.weight

    @cached_property
    def strict(self) -> "Setting":
        return Setting(self.problem, auto=True, strict=True)

    def for_intercept_alone(self) -> "Setting":
        level = copy(self)
        level.frame = self.frame._replace(
            terms=np.arange(1), transform=None, mending=None
        )
        level.design, level.extra_rows = level.frame.load(self.block), None
        level.subsets = {}
        return level

    def _choose_columns(self, rank: Rank, rows: Indices, strict: bool) -> None:
        frame, keep, transform = self.frame, rank.kept, rank.transform
        # A penalty or a bound usually keeps the coefficients small. Orthogonalising is
        # then needless, and would make the extra rows ill-conditioned instead.
        self.is_risky = False
        if not (strict or transform is None or self.problem.restrictions is None):
            reach = self.problem.restrictions.reach(frame)
            transform, self.is_risky = None, reach > _SAFE_REACH
        if self.extra_rows is not None:
            rank, misses = exact_relations(self.design, frame, rank)
            keep = self.extra_rows.columns_to_keep(rank, frame, misses)
            if mending := mending_for(frame, rank, misses, keep):
                frame = frame._replace(mending=mending)
        independent = keep.searchsorted(rank.kept)
        if transform is not None and len(keep) > self.rank:
            transform = np.eye(len(keep))
            transform[np.ix_(independent, independent)] = rank.transform
        self.has_dropped = len(keep) < len(frame.terms)
        if transform is None and self.problem.restrictions is not None:
            scale = self.problem.restrictions.scales(frame)
            frame = frame.with_scale(scale) if (scale != frame.scale).any() else frame
        if self.has_dropped or transform is not None or frame is not self.frame:
            self.frame = frame._replace(terms=frame.terms[keep], transform=transform)
            del self.design
            self.design = self.frame.load(self.block)
        self.spanning = np.empty(0, dtype=np.intp)
        self.subsets: dict[int, Design] = {}
        if self.is_streamed or Held(self.design).is_worth_screening():
            self.spanning = spanning_rows(self.design.take(rows), independent)

    def plan(self, method: Method, literal: bool = False) -> tuple[Plan, Floats]:
        """The plan, and the factors that give the extra rows' costs the caller's units.

        Option C(c) of the report: scaling a column changes nothing but its marginal
        cost.
        """
        frame, extra, back, slack = self.frame, None, np.empty(0), None
        if self.extra_rows is not None:
            extra, back, slack = self.extra_rows.in_frame(frame)
        scale = frame.scale[frame.terms]
        emphasis = scale / scale.max()
        if method.scale == Scale.BALANCED:
            emphasis = 1 / Matrix(self.design.A).column_peaks().clip(1e-300)
        first = {Scale.INTERCEPT_FIRST: 1.0, Scale.SLOPE_FIRST: -1.0}.get(
            method.scale, 0
        )
        intercept = bool(frame.terms[0] == 0)
        plan = Plan(
            method.rule,
            (first * (frame.terms == 0)).tolist(),
            emphasis,
            frame.rounding(self.totals, literal),
            self.spanning,
            extra,
            intercept,
            len(frame.terms) == 1 + intercept and frame.transform is None,
            frame.transform,
            slack,
        )
        return plan, back

    def rows(self, costs: Costs) -> Rows:
        design = self.design._replace(costs=costs)
        if self.is_streamed:
            return Streamed(self.source, self.frame, self.totals, design, design.linear)
        return Held(design, self.subsets)

    def solve(
        self, costs: Costs, plan: Plan, method: Method, guess: Pilot | None, ties: bool
    ) -> Optima:
        rows = self.rows(costs)
        if method.start == Start.AUTO:
            return solve_screened(rows, plan, guess, ties)
        design = rows.whole()
        if method.start == Start.L2:
            trial = least_squares(design.A, design.y, design.w)
        else:
            given = np.array(method.trial or np.zeros(len(self.frame.centre)))
            trial = self.frame.to_design(given)
        return solve_directly(design, plan, trial, ties, auto=False)
