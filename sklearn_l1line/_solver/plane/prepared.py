"""All that is done once for a table, however many quantiles are then fitted to it."""

from copy import copy
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from ..common.enums import Scale, Start
from ..common.options import Costs, Floats, Indices, Method
from . import routes
from .direct import OptimalVertices, solve_directly
from .matrix import DenseMatrix, least_squares
from .rank import (
    Rank,
    RankSearch,
    columns_to_keep,
    exact_relations,
    mending_for,
    spanning_rows,
)
from .screening import Held, Pilot, Rows, Streamed, solve_screened
from .simplex import SolveOptions, Vertex
from .table import (
    Restrictions,
    ScaledDesign,
    Source,
    Table,
    extra_rows,
    share_of_nonzeros,
)

#: What a table is prepared for. A rough fit is not checked, and its rank is not told.
Aim = Literal["fit", "rough fit", "rank"]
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


def _suits_sparse(X: Any, intercept: bool, n_unit_rows: int = 0) -> bool:
    m, n = X.shape
    return routes.may_be_sparse(n) and routes.is_sparse_enough(
        share_of_nonzeros(X, intercept) * m / (m + n_unit_rows)
    )


class PreparedTable:
    """A problem's scaling, rank and rows, ready to be solved at any costs.

    `strict` is for a second try after a failed check. It orthogonalises every column
    that is at all ill-conditioned, and gives no row special treatment as an outlier.
    """

    def __init__(
        self, problem: Problem, auto: bool, strict: bool = False, aim: Aim = "fit"
    ) -> None:
        self.problem, self.source, watch = problem, problem.source, routes.Stopwatch()
        (m, n), source, intercept = (
            problem.source.shape,
            problem.source,
            problem.intercept,
        )
        in_memory = isinstance(source, Table)
        is_sparse = (
            isinstance(source, Table)
            and not strict
            and _suits_sparse(source.X, intercept)
        )
        size = routes.stream_sample_size(m, n + 1, in_memory)
        self.is_streamed = bool(size) and auto and not (problem.hold or is_sparse)
        block, self.totals = source.survey(size / m if self.is_streamed else 1)
        if self.totals.count == 0:
            return
        if not (in_memory or self.is_streamed or strict):
            is_sparse = _suits_sparse(
                block.X, intercept
            )  # chunks, now that they are loaded
        self.extra_rows = None
        if problem.restrictions is not None:
            self.extra_rows = extra_rows(problem.restrictions, self.totals.weight)
        search = RankSearch(
            source, self.totals, intercept, problem.precision, self.is_streamed
        )
        # If no column is dropped or orthogonalised, the rank is only to be told.
        keeps_all = aim == "rank" or (
            self.extra_rows and self.extra_rows.holds_every_feature()
        )
        counted = None
        if keeps_all and not strict and (aim == "rough fit" or n >= self.totals.count):
            held = n * (aim != "rank")  # their rows make the whole the sparser
            found, counted = search.keeping_all(
                block, _suits_sparse(block.X, intercept, held), aim != "rough fit"
            )
        if counted is None:
            found = search.run(block, is_sparse, strict)
        self.block, self.scaling, self.design, rank, rows, strict = found
        self.rank: int = len(rank.kept) if counted is None else counted
        if aim != "rank":
            self._choose_columns(rank, rows, strict)
        kind = "sparse" if self.scaling.is_sparse else "dense"
        kept = "streamed" if self.is_streamed else "held"
        watch.lap(
            "scaling and rank: %d x %d, %s, %s, rank %d", m, n, kind, kept, self.rank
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
        level.subsets, level._scaled_extra, level._slack = {}, None, None
        return level

    def _choose_columns(self, rank: Rank, rows: Indices, strict: bool) -> None:
        scaling, keep, limits = self.scaling, rank.kept, self.problem.restrictions
        transform, is_mixed, self.is_risky = rank.transform, rank.is_mixed, False
        # A penalty or bounds usually keep the coefficients small. Orthogonalising is
        # then needless, and would make the extra rows ill-conditioned instead.
        if (
            transform is not None
            and limits is not None
            and not strict
            and limits.are_many()
        ):
            transform, self.is_risky = None, limits.reach(scaling) > _SAFE_REACH
        if self.extra_rows is not None:
            rank, misses = exact_relations(self.design.A, scaling, rank)
            keep = columns_to_keep(self.extra_rows, rank, scaling, misses)
            if mending := mending_for(scaling, rank, misses, keep):
                scaling = scaling._replace(mending=mending)
        independent = keep.searchsorted(rank.kept)
        if transform is not None and len(keep) > len(rank.kept):
            T, is_mixed = np.eye(len(keep), order="F"), np.zeros(len(keep), dtype=bool)
            T[np.ix_(independent, independent)] = transform.to_array()
            transform, is_mixed[independent] = DenseMatrix(T), rank.is_mixed
        self.has_dropped = len(keep) < len(scaling.terms)
        if transform is None and limits is not None:
            scale = limits.scales(scaling)
            scaling = (
                scaling.with_scale(scale) if (scale != scaling.scale).any() else scaling
            )
        if self.has_dropped or transform is not None or scaling is not self.scaling:
            self.scaling = scaling._replace(
                terms=scaling.terms[keep], transform=transform, is_mixed=is_mixed
            )
            del self.design
            self.design = self.scaling.load(self.block)
        self._scaled_extra = self._slack = None
        if self.extra_rows is not None:
            # `cost_units` gives the extra rows' dual costs the caller's units.
            self._scaled_extra, self.cost_units, self._slack = self.extra_rows.scaled(
                self.scaling
            )
        self.spanning = np.empty(0, dtype=np.intp)
        self.subsets: dict[int, ScaledDesign] = {}
        if not self.design.A.is_sparse and (
            self.is_streamed or Held(self.design).is_worth_screening()
        ):
            self.spanning = spanning_rows(self.design.take(rows), independent)
        if (
            self.is_streamed
            and transform is not None
            and isinstance(self.source, Table)
        ):
            # To orthogonalise the rows in every pass would take far longer than a copy.
            self.block, self.is_streamed = self.source.whole(), False
            self.design = self.scaling.load(self.block)

    def options(self, method: Method, literal: bool = False) -> SolveOptions:
        """Option C(c) of the report: scaling a column changes nothing but its marginal
        cost.
        """
        scaling = self.scaling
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
            self._scaled_extra,
            intercept,
            len(scaling.terms) == 1 + intercept and scaling.transform is None,
            scaling.transform,
            self._slack,
        )
        return options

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
        if method.start == Start.AUTO and guess is not None and len(guess.basis):
            start = Vertex(guess.coef, guess.coef, guess.basis, guess.basis)
            return solve_directly(rows.whole(), options, start, ties)
        if method.start == Start.AUTO:
            return solve_screened(rows, options, guess, ties)
        design = rows.whole()
        if method.start == Start.L2:
            trial = least_squares(design.A, design.y, design.w)
        else:
            given = np.array(method.trial or np.zeros(len(self.scaling.centre)))
            trial = self.scaling.to_design(given)
        return solve_directly(design, options, trial, ties, auto=False)
