"""Screening for several features (Portnoy and Koenker, 1997).

Find a pilot fit, keep the rows in a band around it and fold the others, and solve the
kept rows. If the result leaves a folded row on the wrong side, put that row back and
solve again. The pilot comes from an even sample, or if that fails from smoothing.

Each of these shortcuts counts its work. It yields to the next once it has spent what
that would, and the last yields to the plain route.
"""

import math
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from functools import partial
from itertools import count, repeat

import numpy as np

from ...common.aliases import Floats
from .. import routes
from ..direct import Goal, Optima
from ..matrix import analyse
from ..simplex import SolveOptions
from ..table import ScaledDesign, merge
from .band import Band, LeverageBand, Sifted, band_around, candidates, put_back
from .ledger import Ledger
from .pilot import (
    Pilot,
    pilot_from,
    refine,
    sampling_error,
    smooth_start,
    whitener,
)
from .rows import Held, RowSet
from .smoothing import SmoothedNewton

#: A band is given up once the rows put back have made it this many times larger, since
#: its pilot must have been poor.
_MOST_GROWTH = 3
#: If fewer rows than this are put back, a few pivots from the last basis settle them.
#: With more, the band is screened anew.
_FEW_PUT_BACK = 8
#: This many solves from the last basis are allowed beyond the budget, since they are
#: the quickest way to finish.
_LAST_SOLVES = 3
#: After a band around a smoothed pilot has failed, the next is this many times wider.
#: The failed ones then cost half as much as the last.
_WIDER = 3
#: Smoothed steps that have not settled in twice the usual number seldom do.
_PATIENCE = 2 * routes.USUAL_NEWTON_STEPS
#: Rows in chunks may not fit in memory, so the plain route is the last resort for them.
#: It is taken to cost this many times its work.
_LOADING = 4


def _share_of(
    options: SolveOptions, sample: ScaledDesign, rows: RowSet
) -> tuple[SolveOptions, ScaledDesign]:
    """Make a sample a problem of its own, by scaling the extra rows' costs and the
    linear term to its share of the weight."""
    share = sample.total_weight() / rows.weight
    if (extra := options.extra) is not None:
        extra = extra._replace(above=share * extra.above, below=share * extra.below)
    return options._replace(extra=extra), sample._replace(linear=share * rows.linear)


def _approximate(
    design: ScaledDesign,
    sample: ScaledDesign,
    options: SolveOptions,
    guess: Pilot | None,
    wanted: float,
    ledger: Ledger,
) -> Pilot | None:
    """Find a pilot with about the `wanted` error for a design in memory. Cheap steps go
    first. If they do not get near enough, they start again from the sample's exact
    optimum."""
    (factor, root), own_error = whitener(sample), sampling_error(sample)
    if guess is None and options.extra is None:
        guess = smooth_start(sample, factor, options.intercept)
    if guess is not None:
        guess = guess._replace(error=np.inf)
        guess = refine(design, sample, root, options, guess, wanted)
        if guess.error < max(wanted, min(2 * wanted, own_error), own_error / 2):
            return guess
    own_options, own_rows = _share_of(options, sample, Held(design))
    exact = _solve_part(Held(own_rows), own_options, Goal.ANY, None, ledger)
    if exact is None:
        return guess
    pilot = pilot_from(
        exact.vertices[0], exact.drift, sample, options.rounding
    )._replace(error=own_error)
    # Steps fail beside a plateau too, but there a perturbed pilot will do.
    is_hopeless = (
        guess and guess.error > routes.HOPELESS * own_error and not pilot.delta
    )
    if is_hopeless and ledger.work.suits_smoothing(design.A.m):
        return None
    pilot = refine(design, sample, root, options, pilot, wanted)
    return pilot if guess is None or pilot.error < guess.error else guess


def _pilot_for(
    rows: RowSet,
    sample: ScaledDesign,
    options: SolveOptions,
    guess: Pilot | None,
    ledger: Ledger,
) -> Pilot | None:
    """Find a pilot from an even sample of the rows. For streamed rows it fits the
    sample alone, since each pass over them is costly."""
    if isinstance(rows, Held):
        wanted = routes.pilot_goal(rows.count, sample.A.n)
        return _approximate(rows.design, sample, options, guess, wanted, ledger)
    options, sample = _share_of(options, sample, rows)
    error = max(sampling_error(sample), routes.least_sampling_error(*sample.A.shape))
    pilot, small = None, Held(sample).sample(options.spanning)
    if small is not None:
        pilot = _approximate(sample, small, options, guess, error / 3, ledger)
        if pilot is None:
            return None
    is_far = pilot is None or pilot.error > routes.STALLED * error
    if is_far and (exact := ledger.solve(sample, options, Goal.ANY, pilot)):
        pilot = pilot_from(
            exact.vertices[0], exact.drift, sample, options.rounding
        )._replace(error=error)
    return pilot and pilot._replace(error=math.hypot(pilot.error, error))


def _total(parts: list[Sifted]) -> Floats:
    """Sum the parts' linear terms, pairwise so that the error does not grow."""
    if len(parts) == 1:
        return parts[0].linear
    return np.stack([part.linear for part in parts], axis=-1).sum(axis=-1)


def _with_duals(optima: Optima, rows: RowSet, parts: list[Sifted]) -> Optima:
    """Extend the kept rows' duals to all rows: as one array, or block by block."""
    marks, start = [], 0
    for part in parts:
        stop = start + part.marks.n_kept
        marks.append(part.marks._replace(dual=optima.duals[start:stop]))
        start = stop
    if isinstance(rows, Held):
        return optima._replace(duals=marks[0].duals(rows.design, rows.design.costs))
    return optima._replace(duals=marks)


def solve_band(
    rows: RowSet,
    options: SolveOptions,
    goal: Goal,
    band: Band | LeverageBand,
    ledger: Ledger,
) -> Optima | None:
    """Solve the rows in a band, putting back any folded rows that end on the wrong
    side. Return None if the band proves too narrow."""
    parts, pilot = rows.sift(band, options.spanning), band.pilot
    kept, linear = merge([part.rows for part in parts]), rows.linear + _total(parts)
    most_rows = min(2 * routes.WIDEST * rows.count, _MOST_GROWTH * len(kept.y))
    basis = None
    is_even = isinstance(band, Band)  # otherwise even samples have failed on these rows
    for n_solves in count():
        is_nearly_done = basis is not None and n_solves <= _LAST_SOLVES
        is_paid = ledger.spend(2 * ledger.work.of_pass(rows.count))
        if len(kept.y) >= most_rows or not (is_paid or is_nearly_done):
            break
        reduced = kept._replace(linear=linear)
        if is_even and basis is None:
            guess = pilot._replace(error=np.inf)  # that is a share of all the rows
            optima = _solve_part(Held(reduced), options, goal, guess, ledger)
        else:
            optima = ledger.solve(reduced, options, goal, pilot, basis)
        if optima is None:
            return None
        if all(band.contains(vertex, options.rounding) for vertex in optima.vertices):
            return _with_duals(optima, rows, parts)
        n_tied = len(optima.vertices[0].on_fit)
        has_many_ties = pilot.delta > 0 or n_tied > candidates(kept.A.n)
        check = partial(
            put_back,
            vertices=optima.vertices,
            rounding=options.rounding,
            finest=pilot.finest_tie() if has_many_ties else None,
        )
        parts = rows.sweep(check, [part.marks for part in parts])
        wrong = [part.rows for part in parts if len(part.rows.y)]
        if not wrong:
            tied = merge([optima.tied, *(part.tied for part in parts if part.tied)])
            return _with_duals(optima._replace(tied=tied), rows, parts)
        size, kept, linear = len(kept.y), merge([kept, *wrong]), linear + _total(parts)
        is_few = len(kept.y) - size < _FEW_PUT_BACK
        is_warm = is_few or not (is_even and Held(kept).suits_even_sample())
        basis = optima.vertices[0].basis if is_warm else None
    return None


def _around_even_sample(
    rows: RowSet, options: SolveOptions, guess: Pilot | None, ledger: Ledger
) -> Iterator[Band]:
    """Yield one band, if an even sample gives a pilot that is near enough."""
    if (sample := rows.sample(options.spanning)) is None:
        return
    watch, is_held = routes.Stopwatch(), isinstance(rows, Held)
    ledger.spent += ledger.work.of_pilot(rows.count if is_held else len(sample.y))
    pilot = _pilot_for(rows, sample, options, guess, ledger)
    watch.lap("screening: a pilot from %d of %d rows", len(sample.y), rows.count)
    confidence = routes.CONFIDENCE if is_held else routes.STREAM_CONFIDENCE
    if pilot is not None and (share := confidence * pilot.error) < routes.WIDEST:
        yield band_around(pilot, rows.probe(), share)


def _around_smoothed_fit(
    rows: RowSet, options: SolveOptions, ledger: Ledger
) -> Iterator[LeverageBand]:
    """Yield ever wider bands around a smoothed pilot, with more Newton steps between
    them."""
    watch, m, probe = routes.Stopwatch(), rows.count, rows.probe()
    smoother, n_steps = SmoothedNewton(rows, options, ledger.normal), 0
    size = routes.smoothed_band(m, probe.A.n)
    while size < routes.WIDEST * m and ledger.spend(ledger.work.of_smoothed_step(m)):
        is_ready, n_steps = smoother.advance(size), n_steps + 1
        watch.lap("screening: a smoothed step")
        if not is_ready and n_steps % _PATIENCE == 0:
            if rows.linear.any():  # with folded rows, the loss may have no minimum
                return
            size, is_ready = _WIDER * size, True  # a wider band may do already
        if is_ready and ledger.spend(ledger.work.of_band(m)):
            yield smoother.band(size, probe)
            size, n_steps = _WIDER * size, 0


def _bands(
    rows: RowSet, options: SolveOptions, guess: Pilot | None, ledger: Ledger
) -> Generator[tuple[RowSet, Band | LeverageBand], None, None]:
    """Yield the bands of each kind of pilot in turn, each with the rows in the form
    that suits it. The cheap pilots may spend what the smoothed one would."""
    work, limit, m = ledger.work, ledger.limit, rows.count
    may_smooth = work.suits_smoothing(m) or not rows.is_in_memory
    own_limit = work.of_smoothing(m) if may_smooth else work.of_plain_route(m)
    ledger.limit = min(limit, ledger.spent + own_limit)
    try:
        if (
            guess is not None
            and (share := routes.CONFIDENCE * guess.error) < routes.WIDEST
        ):
            yield rows, band_around(guess, rows.probe(), share)
        yield from zip(repeat(rows), _around_even_sample(rows, options, guess, ledger))
    finally:
        ledger.limit = limit
    if may_smooth:
        rows = rows.for_many_passes()
        yield from zip(repeat(rows), _around_smoothed_fit(rows, options, ledger))


def _by_shortcuts(
    rows: RowSet, options: SolveOptions, goal: Goal, guess: Pilot | None, ledger: Ledger
) -> Optima | None:
    """Return the optima from the first band that holds them, or None if none does."""
    with closing(_bands(rows, options, guess, ledger)) as bands:
        for own_rows, band in bands:
            watch = routes.Stopwatch()
            optima = solve_band(own_rows, options, goal, band, ledger)
            kind = "" if isinstance(band, Band) else " by leverage"
            watch.lap(
                "screening: a band%s, %s", kind, "enough" if optima else "too narrow"
            )
            if optima is not None:
                return optima
    return None


def _solve_part(
    rows: Held, options: SolveOptions, goal: Goal, guess: Pilot | None, ledger: Ledger
) -> Optima | None:
    """Solve the rows of a sample or a band, by screening them in their turn if that
    pays."""
    optima = _by_shortcuts(rows, options, goal, guess, ledger)
    return optima or ledger.solve(rows.design, options, goal, guess)


def is_worth_screening(rows: RowSet) -> bool:
    """Whether the rows are so many that screening beats even a few pivots from a good
    basis."""
    if not isinstance(rows, Held) or rows.suits_even_sample():
        return True
    work = routes.work_for(rows.design.A)
    return work.suits_smoothing(rows.count // routes.WARM_GAIN)


def suits_near_band(rows: RowSet) -> bool:
    """Whether a band around a fit that is known to be near saves pivots on all rows."""
    return routes.suits_near_band(rows.count, rows.design.A.n)


def may_screen(rows: RowSet) -> bool:
    """Whether some shortcut may beat the plain route from a cold start."""
    if not isinstance(rows, Held) or rows.suits_even_sample():
        return True
    return routes.work_for(rows.design.A).suits_smoothing(rows.count)


def screen(
    rows: RowSet, options: SolveOptions, goal: Goal, guess: Pilot | None
) -> tuple[Optima | None, int]:
    """Return the optima, or None if the plain route must take over; and the number of
    pivots made. A `guess` is a fit that is probably near."""
    A, m = rows.design.A, rows.count
    work, normal, optima = routes.work_for(A), None, None
    if A.is_sparse and work.suits_smoothing(m):  # or it won't, with the fill known
        normal = analyse(A.above(options.extra.A) if options.extra else A)
        work = normal.work
    limit = work.of_plain_route(m) * (1 if rows.is_in_memory else _LOADING)
    ledger = Ledger(work, limit, normal)
    with suppress(np.linalg.LinAlgError):  # a pilot's equations may overflow
        optima = _by_shortcuts(rows, options, goal, guess, ledger)
    return optima or ledger.stall, ledger.n_iter
