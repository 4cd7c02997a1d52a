"""In: a problem. Out: well-scaled columns of full rank, and a source of such rows."""

from typing import NamedTuple

import numpy as np

from ..common.aliases import Floats, Indices
from ..common.enums import Scale, Start
from ..common.options import Costs, Method
from . import routes
from .matrix import Matrix, peak
from .rank import Doubtful, Kept, choose, spanning_rows
from .screening import Drawn, Held, RowSet, Streamed
from .simplex import SolveOptions
from .table import (
    Block,
    ExtraRows,
    Problem,
    Reading,
    ScaledDesign,
    ScaledRows,
    Scaling,
    Table,
    Totals,
    extra_rows,
    read,
)


class Strategy(NamedTuple):
    """The settings of one attempt at a problem. A retry changes some of them."""

    name: str
    columns: Kept = Kept.USUAL
    #: Whether to take each float as exact, and not as the rounding of what was meant.
    is_literal: bool = False
    #: Whether to solve with the limits that are far, or that others imply. Otherwise
    #: only the certificate checks those.
    has_all_limits: bool = False
    #: The share of a value that is taken to be error, which a fit under restrictions
    #: must not lean on.
    damping: float = 0.0
    #: Whether to try all rows once screening has stalled. Otherwise the attempt fails
    #: at once, and a later one may try them.
    is_patient: bool = False
    #: Whether to go on from the first optimum to the canonical one.
    is_canonical: bool = True


class Presolved(NamedTuple):
    """A problem that is ready to solve under any costs."""

    problem: Problem
    totals: Totals
    scaling: Scaling
    #: All rows, or a sample if they are streamed; and the same in the engine's units.
    block: Block
    design: ScaledDesign
    is_streamed: bool
    #: The sample and the probe that screening draws from held rows, which every fit
    #: shares.
    drawn: Drawn | None
    method: Method
    options: SolveOptions
    #: The extra rows in the caller's units: all, and those that are solved for.
    all_extra: ExtraRows | None
    extra: ExtraRows | None
    #: The factors that take the duals of `extra` back to the caller's units.
    dual_units: Floats
    #: The rank of X with the intercept, or None if it was not computed.
    rank: int | None
    #: The moves and the dropped columns that need a second look; see rank/choice.py.
    long_moves: Matrix | None
    doubtful: Doubtful | None
    strategy: Strategy

    @property
    def spread(self) -> float:
        """The total weight times a typical deviation of y: the size of a plain loss."""
        return self.scaling.y_scale * self.totals.weight

    @property
    def has_dropped(self) -> bool:
        """Whether some column was dropped as dependent."""
        n_terms = self.problem.source.shape[1] + self.problem.intercept
        return len(self.scaling.terms) < n_terms

    def at(self, alpha: float) -> "Presolved":
        """Return the same problem under a larger alpha, for which the same columns and
        scaling will do."""
        limits = self.problem.restrictions
        extra, scaled = self.extra, self.options.extra
        if not (limits and extra and scaled) or alpha == limits.alpha:
            return self
        return self._replace(
            problem=self.problem.at(alpha),
            extra=extra.times(alpha / limits.alpha),
            options=self.options._replace(extra=scaled.times(alpha / limits.alpha)),
        )

    def for_variant(self, problem: Problem, y: Floats) -> "Presolved":
        """Presolve a problem that `Path.fit_variant` allows, whose targets are y, with
        this one's rank and scaled columns."""
        block = self.block._replace(y=y[self.block.ids])
        design = self.design._replace(y=self.scaling.targets(block))
        all_extra, extra = _extra_rows(
            problem, self.totals, self.scaling, self.strategy
        )
        scaled = extra and extra.scaled(self.scaling)
        return self._replace(
            problem=problem,
            block=block,
            design=design,
            drawn=self.drawn and _drawn(design, self.options.spanning),
            options=_with_extra(self.options, scaled),
            all_extra=all_extra,
            extra=extra,
            dual_units=scaled.units if scaled else np.empty(0),
        )

    def rows(self, costs: Costs) -> RowSet:
        """Return the rows at these costs, in the form that screening takes."""
        design = self.design.at(costs)
        if self.is_streamed:
            return Streamed(
                self.problem.source, self.scaling, self.totals, self.block, design
            )
        return Held(design, self.drawn)


def _extra_rows(
    problem: Problem, totals: Totals, scaling: Scaling, strategy: Strategy
) -> tuple[ExtraRows | None, ExtraRows | None]:
    """Return all the problem's extra rows, and those that the strategy solves for."""
    if (limits := problem.restrictions) is None:
        return None, None
    m = problem.source.shape[0]
    extra = extra_rows(limits, m, totals.weight).at(problem.origin)
    if strategy.has_all_limits:
        return extra, extra
    needed = extra.without(m + limits.D.m + limits.implied)
    return extra, needed.without_far_limits(scaling)


def _with_extra(options: SolveOptions, scaled: ScaledRows | None) -> SolveOptions:
    """Return the options with these extra rows in place of their own."""
    if scaled is None:
        return options._replace(extra=None, slack=None) if options.extra else options
    rounding = options.rounding._replace(extra_error=scaled.rows.errors())
    return options._replace(rounding=rounding, extra=scaled.rows, slack=scaled.slack)


def _drawn(design: ScaledDesign, spanning: Indices) -> Drawn | None:
    """Draw screening's sample and probe, unless the design is too short for them."""
    held = Held(design)
    sample = held.sample(spanning)
    return sample and (sample, held.probe())


def _damped(reading: Reading, extra: ExtraRows, share: float) -> ExtraRows:
    """Add a small penalty on each feature to the extra rows. It is what an error of
    this `share` in each of the feature's values could add to the loss."""
    design, scaling = reading.design, reading.scaling
    w = np.ones(design.A.m) if design.w is None else design.w
    sizes = design.A.sums(w / w.sum())[1] * scaling.scale[scaling.terms]
    is_own = (scaling.terms > 0) & (sizes > 0)
    costs = share * reading.totals.weight * sizes[is_own]
    return extra.with_penalty(scaling.terms[is_own], costs)


def _emphasis(design: ScaledDesign, scaling: Scaling, method: Method) -> Floats:
    """Return the factor on each column's marginal cost in the first pivots. That is all
    that scaling a column changes: option C(c) of the report."""
    if method.scale == Scale.BALANCED:
        return 1 / design.A.column_peaks().clip(1e-300)
    scale = scaling.scale[scaling.terms]
    return scale / peak(scale)


def presolve(
    problem: Problem, method: Method, strategy: Strategy, hold: bool = False
) -> Presolved:
    """Read a problem, choose its columns, and scale them and its extra rows.

    With `hold`, a working copy of all rows is made however many they are. Raise NoRows
    if no row has weight, and FloatingPointError if a value is not finite.
    """
    source, limits, watch = problem.source, problem.restrictions, routes.Stopwatch()
    m, n = source.shape
    n_short = n + limits.D.m + limits.C.m if limits else 0
    reading = read(problem, method.start == Start.AUTO and not hold, n_short)
    all_extra, extra = _extra_rows(problem, reading.totals, reading.scaling, strategy)
    reading, scaling, rows, rank, long_moves, doubtful = choose(
        reading, extra, strategy.columns
    )
    if extra and strategy.damping:
        extra = _damped(reading, extra, strategy.damping)
    block, totals, is_streamed = reading.block, reading.totals, reading.is_streamed
    design = reading.design if scaling is reading.scaling else None
    del reading  # and with it a design that is of no more use
    design = design or scaling.load(block)
    spanning = np.empty(0, dtype=np.intp)
    if design.A.n and (is_streamed or Held(design).suits_even_sample()):
        spanning = spanning_rows(design.take(rows))
    if is_streamed and np.any(scaling.is_mixed) and isinstance(source, Table):
        # To orthogonalise the rows in every pass would take far longer than a copy.
        block, is_streamed = source.whole(), False
        design = scaling.load(block)
    drawn = None if is_streamed or not design.A.n else _drawn(design, spanning)
    scaled = extra and extra.scaled(scaling)
    first = {Scale.INTERCEPT_FIRST: 1.0, Scale.SLOPE_FIRST: -1.0}.get(method.scale, 0)
    options = SolveOptions(
        rule=method.rule,
        priority=[first * (term == 0) for term in scaling.terms.tolist()],
        emphasis=_emphasis(design, scaling, method),
        rounding=scaling.rounding(totals, strategy.is_literal),
        spanning=spanning,
        extra=None,
        intercept=problem.intercept,
        transform=scaling.transform,
        slack=None,
        is_patient=strategy.is_patient,
    )
    kind = "sparse" if scaling.is_sparse else "dense"
    kept = "streamed" if is_streamed else "held"
    watch.lap("presolve: %d x %d, %s, %s, rank %s", m, n, kind, kept, rank)
    return Presolved(
        problem=problem,
        totals=totals,
        scaling=scaling,
        block=block,
        design=design,
        is_streamed=is_streamed,
        drawn=drawn,
        method=method,
        options=_with_extra(options, scaled),
        all_extra=all_extra,
        extra=extra,
        dual_units=scaled.units if scaled else np.empty(0),
        rank=rank,
        long_moves=long_moves,
        doubtful=doubtful,
        strategy=strategy,
    )
