"""In: a problem. Out: well-scaled columns of full rank, and a source of such rows."""

from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..common.enums import Scale, Start
from ..common.options import Costs, Floats, Indices, Method
from . import routes
from .rank import (
    Rank,
    Ranked,
    Reading,
    count_by_rows,
    count_of,
    find_rank,
    find_rank_thoroughly,
    has_faint_shares,
    rank_of,
    rank_rows,
    read,
    spanning_rows,
    stacked_rank,
    with_null_space,
)
from .screening import Held, Rows, Streamed
from .simplex import SolveOptions
from .table import (
    Block,
    ExtraRows,
    Problem,
    ScaledDesign,
    Scaling,
    Table,
    Totals,
    extra_rows,
)

#: Scaled coefficients up to this size leave the simplex's sums ten digits.
_SAFE_REACH = 1e6
#: A limit is far if a fit on it would have terms so many times the spread of y, and so
#: lose half of y's digits.
FAR = 1e8


class Columns(Enum):
    """Which columns the solve gets."""

    #: The independent ones, with the extra rows stacked below the table. Those that are
    #: ill-conditioned even so are orthogonalised.
    USUAL = auto()
    #: The same, but each is orthogonalised if the data alone leave it at all
    #: ill-conditioned.
    ORTHOGONAL = auto()
    #: All, with no look at their rank, if each has an extra row of its own.
    UNCHECKED = auto()
    #: The intercept's alone.
    CONSTANT = auto()


class Strategy(NamedTuple):
    """A way to put a problem to the solver."""

    name: str
    columns: Columns = Columns.USUAL
    #: Whether to take each float as exact, and not as the rounding of what was meant.
    is_literal: bool = False
    #: Limits beyond this are left out of the solve, though not out of the certificate.
    far: float = FAR
    #: The share of a value that is taken to be error, which a fit under restrictions
    #: must not lean on.
    damping: float = 0.0


class Presolved(NamedTuple):
    problem: Problem
    totals: Totals
    scaling: Scaling
    #: All rows, or a sample if they are streamed; and the same in the engine's units.
    block: Block
    design: ScaledDesign
    is_streamed: bool
    method: Method
    options: SolveOptions
    #: The extra rows in the caller's units: with the far limits, and as they are
    #: solved.
    all_extra: ExtraRows | None
    extra: ExtraRows | None
    #: What takes the duals of those back to the caller's units.
    dual_units: Floats
    #: That of X, unless it was not looked at.
    rank: int | None
    #: Whether ill-conditioned columns are left so, and may get huge coefficients.
    is_ill_conditioned: bool
    strategy: Strategy

    @property
    def spread(self) -> float:
        """The total weight times a typical deviation of y: the size of a plain loss."""
        return self.scaling.y_scale * self.totals.weight

    @property
    def has_dropped(self) -> bool:
        n_terms = self.problem.source.shape[1] + self.problem.intercept
        return len(self.scaling.terms) < n_terms

    def at(self, alpha: float) -> "Presolved":
        """Under a larger penalty, which the same columns and scaling will do for."""
        limits, extra, scaled = (
            self.problem.restrictions,
            self.extra,
            self.options.extra,
        )
        if not (limits and extra and scaled) or alpha == limits.alpha:
            return self
        return self._replace(
            problem=self.problem.at(alpha),
            extra=extra.times(alpha / limits.alpha),
            options=self.options._replace(extra=scaled.times(alpha / limits.alpha)),
        )

    def rows(self, costs: Costs) -> Rows:
        design = self.design._replace(costs=costs)
        if self.is_streamed:
            return Streamed(self.problem.source, self.scaling, self.totals, design)
        return Held(design)


class _Choice(NamedTuple):
    """The columns that are solved for, as a scaling of the reading's rows."""

    reading: Reading
    scaling: Scaling
    rows: Indices  # positions in the design, of rows that span all
    rank: int | None
    is_ill_conditioned: bool = False


def _keeping(scaling: Scaling, rank: Rank) -> Scaling:
    if len(rank.dropped) == 0 and rank.transform is None:
        return scaling
    terms = scaling.terms[rank.kept]
    return scaling._replace(
        terms=terms, transform=rank.transform, is_mixed=rank.is_mixed
    )


def _stacked_scaling(reading: Reading, extra: ExtraRows) -> Scaling:
    scaling = reading.scaling
    is_empty = np.zeros(len(scaling.scale), dtype=bool)
    is_empty[scaling.terms] = reading.design.A.column_peaks() == 0
    scale = extra.scales(scaling, is_empty)
    return scaling if (scale == scaling.scale).all() else scaling.with_scale(scale)


def _allows_huge(problem: Problem, scaling: Scaling) -> bool:
    """Whether the bounds and the penalty let some coefficient be so."""
    limits = problem.restrictions
    assert limits is not None
    by_bounds = np.maximum(-limits.lower, limits.upper) / scaling.y_scale
    largest = np.minimum(by_bounds, 1 / (limits.alpha * limits.factors))
    return bool((largest * scaling.scale[1:]).max() > _SAFE_REACH)


def _restricted(ranked: Ranked, extra: ExtraRows, columns: Columns) -> _Choice:
    """A column is dropped only if the extra rows, too, cannot tell it from others."""
    reading, own, rows = ranked
    scaling, A, rank = reading.scaling, reading.design.A, count_of(own)
    stacked_scaling, is_thorough = (
        _stacked_scaling(reading, extra),
        columns == Columns.ORTHOGONAL,
    )
    factors = (scaling.scale / stacked_scaling.scale)[scaling.terms]
    is_sound = len(own.dropped) == 0 and own.transform is None
    needs_transform = is_thorough
    if not (is_sound or extra.holds_every_feature()):
        stacked = stacked_rank(own.columns, factors, extra.columns(stacked_scaling))
        if len(kept := stacked.kept) == 0:
            return _Choice(reading, scaling._replace(terms=kept), rows, rank)
        if len(stacked.dropped):
            A, own = A.columns(kept), rank_of(own.columns.take(kept))
            # A nearly empty one is then certified on the scale of those that match it.
            scale, terms = stacked_scaling.scale.copy(), scaling.terms[kept]
            scale[terms] = scaling.scale[terms]
            scaling = scaling.with_scale(scale)._replace(terms=terms)
        needs_transform |= stacked.transform is not None
    is_ill, every = False, is_thorough
    if not is_sound and _allows_huge(reading.problem, scaling):
        has_only_bounds = extra.A.row_counts().max() == 1
        if has_only_bounds and not A.is_sparse and has_faint_shares(own):
            every = needs_transform = True
        if own.transform is not None and not needs_transform:
            is_ill = bool(own.transform.column_peaks().max() > _SAFE_REACH)
    own = own if needs_transform else own._replace(transform=None)
    scaling = with_null_space(scaling, A, own, every)
    if scaling.transform is None and stacked_scaling is not reading.scaling:
        scaling = scaling.with_scale(stacked_scaling.scale)
    return _Choice(reading, scaling, rows, rank, is_ill)


def _choose(reading: Reading, extra: ExtraRows | None, columns: Columns) -> _Choice:
    scaling, (m, n) = reading.scaling, reading.design.A.shape
    if columns == Columns.CONSTANT:
        constant = scaling._replace(terms=scaling.terms[scaling.terms == 0])
        return _Choice(reading, constant, np.arange(1), None)
    is_wide = columns == Columns.USUAL and n > reading.totals.count
    if (
        (is_wide or columns == Columns.UNCHECKED)
        and extra
        and extra.holds_every_feature()
    ):
        count = count_by_rows(reading) if is_wide else None
        if count is None or count.is_sure:  # so that no column needs mending
            scaling, rank = _stacked_scaling(reading, extra), count and count.rank
            return _Choice(reading, scaling, rank_rows(m, n), rank)
    if extra is not None:
        reading = replace(reading, is_ordered=False)
    is_thorough = columns == Columns.ORTHOGONAL
    is_thorough &= not scaling.is_sparse or float(m) * n <= routes.MAX_ENTRIES
    ranked = find_rank_thoroughly(reading) if is_thorough else find_rank(reading)
    if extra is not None:
        return _restricted(ranked, extra, columns)
    reading, own, rows = ranked
    return _Choice(reading, _keeping(reading.scaling, own), rows, len(own.kept))


def _damped(reading: Reading, extra: ExtraRows, share: float) -> ExtraRows:
    """With a penalty on each feature: what an error of that share in each of its values
    could add to the loss."""
    design, scaling = reading.design, reading.scaling
    w = np.ones(design.A.m) if design.w is None else design.w
    sizes = design.A.sums(w / w.sum())[1] * scaling.scale[scaling.terms]
    is_own = (scaling.terms > 0) & (sizes > 0)
    costs = share * reading.totals.weight * sizes[is_own]
    return extra.with_penalty(scaling.terms[is_own], costs)


def _emphasis(design: ScaledDesign, scaling: Scaling, method: Method) -> Floats:
    """Option C(c) of the report: scaling a column changes nothing but its marginal
    cost."""
    if method.scale == Scale.BALANCED:
        return 1 / design.A.column_peaks().clip(1e-300)
    scale = scaling.scale[scaling.terms]
    return scale / scale.max(initial=0)


def presolve(
    problem: Problem, method: Method, strategy: Strategy, hold: bool = False
) -> Presolved:
    """With `hold`, a working copy of all rows is made however many they are. It raises
    NoRows if none has weight, and FloatingPointError if a value is not finite."""
    source, limits, watch = problem.source, problem.restrictions, routes.Stopwatch()
    (m, n), all_extra, extra = source.shape, None, None
    n_singletons = (
        n if limits and (n >= m or strategy.columns == Columns.UNCHECKED) else 0
    )
    reading = read(problem, method.start == Start.AUTO and not hold, n_singletons)
    if limits is not None:
        all_extra = extra_rows(limits, m, reading.totals.weight)
        extra = all_extra.without_far_limits(reading.scaling, strategy.far)
    reading, scaling, rows, rank, is_ill = _choose(reading, extra, strategy.columns)
    extra = None if strategy.columns == Columns.CONSTANT else extra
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
    scaled = extra and extra.scaled(scaling)
    first = {Scale.INTERCEPT_FIRST: 1.0, Scale.SLOPE_FIRST: -1.0}.get(method.scale, 0)
    options = SolveOptions(
        rule=method.rule,
        priority=(first * (scaling.terms == 0)).tolist(),
        emphasis=_emphasis(design, scaling, method),
        rounding=scaling.rounding(totals, strategy.is_literal),
        spanning=spanning,
        extra=scaled and scaled.rows,
        intercept=problem.intercept,
        transform=scaling.transform,
        slack=scaled and scaled.slack,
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
        method=method,
        options=options,
        all_extra=all_extra,
        extra=extra,
        dual_units=scaled.units if scaled else np.empty(0),
        rank=rank,
        is_ill_conditioned=is_ill and not strategy.damping,
        strategy=strategy,
    )
