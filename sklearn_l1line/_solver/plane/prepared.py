"""All that is done once for a table, however many quantiles are then fitted to it."""

from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..common.enums import Scale, Start
from ..common.options import Costs, Floats, Indices, Method
from . import routes
from .direct import OptimalVertices, solve_directly
from .matrix.normal import least_squares
from .matrix.storage import (
    as_csr,
    check_size,
    is_mostly_zeros,
)
from .rank import (
    Rank,
    RankSearch,
    columns_to_keep,
    exact_relations,
    mending_for,
    spanning_rows,
)
from .screening import (
    Held,
    Pilot,
    Rows,
    Streamed,
    solve_screened,
)
from .simplex import (
    SolveOptions,
)
from .table import (
    Restrictions,
    ScaledDesign,
    Source,
    Table,
    extra_rows,
)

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
    return routes.may_hold_sparse(X.shape[1]) and is_mostly_zeros(X)


class PreparedTable:
    """A problem's scaling, rank and rows, ready to be solved at any costs.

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
        self.problem, self.source, watch = problem, problem.source, routes.Stopwatch()
        (m, n), source = problem.source.shape, problem.source
        in_memory = isinstance(source, Table)
        is_sparse = isinstance(source, Table) and not strict and suits_sparse(source.X)
        size = routes.stream_sample_size(m, n + 1, in_memory)
        self.is_streamed = bool(size) and auto and not (problem.hold or is_sparse)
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
        search = RankSearch(
            source, self.totals, problem.intercept, problem.precision, self.is_streamed
        )
        self.block, self.scaling, self.design, rank, rows, strict = search.run(
            block, is_sparse, strict
        )
        self.rank: int = len(rank.kept)
        if not rank_only:
            self._choose_columns(rank, rows, strict)
        kind = "sparse" if self.scaling.is_sparse else "dense"
        held = "streamed" if self.is_streamed else "held"
        watch.lap(
            "scaling and rank: %d x %d, %s, %s, rank %d", m, n, kind, held, self.rank
        )

    @property
    def spread(self) -> float:
        """The total weight times a typical deviation of y: the size of a plain loss."""
        return self.scaling.y_scale * self.totals.weight

    @cached_property
    def strict(self) -> "PreparedTable":
        return PreparedTable(self.problem, auto=True, strict=True)

    def for_intercept_alone(self) -> "PreparedTable":
        level = copy(self)
        level.scaling = self.scaling._replace(
            terms=np.arange(1), transform=None, mending=None
        )
        level.design, level.extra_rows = level.scaling.load(self.block), None
        level.subsets = {}
        return level

    def _choose_columns(self, rank: Rank, rows: Indices, strict: bool) -> None:
        scaling, keep, transform = self.scaling, rank.kept, rank.transform
        # A penalty or a bound usually keeps the coefficients small. Orthogonalising is
        # then needless, and would make the extra rows ill-conditioned instead.
        self.is_risky = False
        if not (strict or transform is None or self.problem.restrictions is None):
            reach = self.problem.restrictions.reach(scaling)
            transform, self.is_risky = None, reach > _SAFE_REACH
        if self.extra_rows is not None:
            rank, misses = exact_relations(self.design, scaling, rank)
            keep = columns_to_keep(self.extra_rows, rank, scaling, misses)
            if mending := mending_for(scaling, rank, misses, keep):
                scaling = scaling._replace(mending=mending)
        independent = keep.searchsorted(rank.kept)
        if transform is not None and len(keep) > self.rank:
            transform = np.eye(len(keep))
            transform[np.ix_(independent, independent)] = rank.transform
        self.has_dropped = len(keep) < len(scaling.terms)
        if transform is None and self.problem.restrictions is not None:
            scale = self.problem.restrictions.scales(scaling)
            scaling = (
                scaling.with_scale(scale) if (scale != scaling.scale).any() else scaling
            )
        if self.has_dropped or transform is not None or scaling is not self.scaling:
            self.scaling = scaling._replace(
                terms=scaling.terms[keep], transform=transform
            )
            del self.design
            self.design = self.scaling.load(self.block)
        self.spanning = np.empty(0, dtype=np.intp)
        self.subsets: dict[int, ScaledDesign] = {}
        if self.is_streamed or Held(self.design).is_worth_screening():
            self.spanning = spanning_rows(self.design.take(rows), independent)

    def options(
        self, method: Method, literal: bool = False
    ) -> tuple[SolveOptions, Floats]:
        """The options, and the factors that take the extra rows' costs back.

        Option C(c) of the report: scaling a column changes nothing but its marginal
        cost.
        """
        scaling, extra, back, slack = self.scaling, None, np.empty(0), None
        if self.extra_rows is not None:
            extra, back, slack = self.extra_rows.scaled(scaling)
        scale = scaling.scale[scaling.terms]
        emphasis = scale / scale.max()
        if method.scale == Scale.BALANCED:
            emphasis = 1 / self.design.A.column_peaks().clip(1e-300)
        first = {Scale.INTERCEPT_FIRST: 1.0, Scale.SLOPE_FIRST: -1.0}.get(
            method.scale, 0
        )
        intercept = bool(scaling.terms[0] == 0)
        options = SolveOptions(
            method.rule,
            (first * (scaling.terms == 0)).tolist(),
            emphasis,
            scaling.rounding(self.totals, literal),
            self.spanning,
            extra,
            intercept,
            len(scaling.terms) == 1 + intercept and scaling.transform is None,
            scaling.transform,
            slack,
        )
        return options, back

    def rows(self, costs: Costs) -> Rows:
        design = self.design._replace(costs=costs)
        if self.is_streamed:
            return Streamed(
                self.source, self.scaling, self.totals, design, design.linear
            )
        return Held(design, self.subsets)

    def solve(
        self,
        costs: Costs,
        options: SolveOptions,
        method: Method,
        guess: Pilot | None,
        ties: bool,
    ) -> OptimalVertices:
        rows = self.rows(costs)
        if method.start == Start.AUTO:
            return solve_screened(rows, options, guess, ties)
        design = rows.whole()
        if method.start == Start.L2:
            trial = least_squares(design.A, design.y, design.w)
        else:
            given = np.array(method.trial or np.zeros(len(self.scaling.centre)))
            trial = self.scaling.to_design(given)
        return solve_directly(design, options, trial, ties, auto=False)
