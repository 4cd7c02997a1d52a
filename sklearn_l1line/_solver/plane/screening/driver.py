"""Screening for several features (Portnoy and Koenker, 1997).

Find a pilot fit (pilot.py), keep the rows in a band around it and fold the others
(band.py), and solve the kept rows by this same route. If the result leaves a folded row
on the wrong side, put that row back and solve again; if many, widen the band.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...common.enums import Status
from ...common.options import Floats
from ...common.sampling import sample_rows
from .. import routes
from ..direct import OptimalVertices, is_faster_sparse, solve_directly
from ..simplex import (
    SolveOptions,
    Vertex,
)
from ..table import (
    ScaledDesign,
    merge,
)
from .band import Band, Sifted, band_around, put_back
from .pilot import (
    HEAVY_TIES,
    Pilot,
    pilot_from,
    refine,
    rough_start,
    sampling_error,
    whitener,
)
from .rescue import plateau_near, rescue
from .rows import Held, Rows


def candidates(n: int) -> int:
    """Of the rows on a fit, this many are searched for the n that pin it best."""
    return 64 + 16 * n


def _share_of(
    options: SolveOptions, sample: ScaledDesign, rows: Rows
) -> tuple[SolveOptions, ScaledDesign]:
    """The sample as a problem of its own, with its share of all that is not a row."""
    share = sample.total_weight() / rows.weight
    if (extra := options.extra) is not None:
        extra = extra._replace(above=share * extra.above, below=share * extra.below)
    return options._replace(extra=extra), sample._replace(linear=share * rows.linear)


def _approximate(
    design: ScaledDesign,
    sample: ScaledDesign,
    options: SolveOptions,
    guess: Pilot | None,
    goal: float,
) -> tuple[Pilot | None, int]:
    """A pilot for a design in memory, and the pivots that it took."""
    root, n_iter = whitener(sample), 0
    own_error = sampling_error(sample)
    if guess is None and root is not None and options.extra is None:
        guess = rough_start(sample, root, options.intercept)
    if guess is not None and root is not None:
        guess = refine(
            design, sample, root, options, guess._replace(error=np.inf), goal
        )
        if guess.error < max(goal, min(2 * goal, own_error), own_error / 2):
            return guess, n_iter
    own_options, own_rows = _share_of(options, sample, Held(design))
    exact = solve_screened(Held(own_rows), own_options, None, ties=False)
    if exact.status != Status.OPTIMAL:
        return guess, exact.n_iter
    pilot = pilot_from(exact, sample)._replace(error=own_error)
    if root is not None:
        pilot = refine(design, sample, root, options, pilot, goal)
    return pilot if guess is None or pilot.error < guess.error else guess, exact.n_iter


def _pilot_for(
    rows: Rows, sample: ScaledDesign, options: SolveOptions, guess: Pilot | None
) -> tuple[Pilot | None, int]:
    m, n = rows.count, sample.A.shape[1]
    if isinstance(rows, Held):
        goal = routes.pilot_goal(m, n, guess is not None and guess.is_near)
        return _approximate(rows.design, sample, options, guess, goal)
    options, sample = _share_of(options, sample, rows)
    error, small = sampling_error(sample), Held(sample).sample(options.spanning)
    if small is None:
        exact = solve_directly(sample, options, None, ties=False)
        found = pilot_from(exact, sample)._replace(error=0.0), exact.n_iter
    else:
        found = _approximate(sample, small, options, guess, error / 3)  # type: ignore[assignment]
    pilot, n_iter = found
    return pilot and pilot._replace(error=math.hypot(pilot.error, error)), n_iter


def _total(parts: list[Sifted]) -> Floats:
    """The parts' linear terms, summed pairwise so that the error does not grow."""
    if len(parts) == 1:
        return parts[0].linear
    return np.stack([part.linear for part in parts], axis=-1).sum(axis=-1)


def _tied_below(rows: Rows, band: Band) -> float | None:
    """With heavy ties, the nudge below which a row on the fit is a candidate. Nudges
    are even between -1 and 1, so this leaves about four times as many as are needed."""
    if band.pilot.delta == 0:
        return None
    return -1 + 8 * candidates(len(band.weight)) / (HEAVY_TIES * rows.count)


def _all_if_wide(
    rows: Rows, options: SolveOptions, failed: OptimalVertices, n_iter: int
) -> tuple[OptimalVertices | None, int]:
    """A wide face of tied optima outgrows band after band, and is slow to cross each
    time. So it is crossed once on all the rows, if they are in memory."""
    if failed.is_wide and isinstance(held := rows.for_many_passes(), Held):
        optima = solve_directly(held.design, options, None, ties=True)
        return optima, n_iter + optima.n_iter
    return None, n_iter


def solve_band(
    rows: Rows, options: SolveOptions, band: Band, ties: bool
) -> tuple[OptimalVertices | None, int]:
    """The optima, or None if the band is too narrow; and the pivots taken."""
    parts = rows.sift(band, options.spanning)
    kept, linear = merge([part.rows for part in parts]), rows.linear + _total(parts)
    start: Pilot | Vertex = band.pilot
    n_iter, first_size = 0, len(kept.y)
    while len(kept.y) < min(2 * routes.WIDEST * rows.count, 3 * first_size):
        reduced = kept._replace(linear=linear)
        if isinstance(start, Vertex):
            optima = solve_directly(reduced, options, start, ties)
        else:
            optima = solve_screened(
                Held(reduced),
                options,
                start._replace(is_near=False),
                ties,
                is_part=True,
            )
        n_iter += optima.n_iter
        if optima.status != Status.OPTIMAL:
            return _all_if_wide(rows, options, optima, n_iter)
        if all(band.contains(vertex, options.rounding) for vertex in optima.vertices):
            return _with_costs(optima, rows, parts), n_iter
        check = partial(
            put_back,
            vertices=optima.vertices,
            rounding=options.rounding,
            tied_below=_tied_below(rows, band),
        )
        parts = rows.sweep(check, [part.marks for part in parts])
        wrong = [part.rows for part in parts if len(part.rows.y)]
        if not wrong:
            optima.tied = merge([optima.tied, *(p.tied for p in parts if p.tied)])
            return _with_costs(optima, rows, parts), n_iter
        if (whole := _all_if_wide(rows, options, optima, n_iter))[0]:
            return whole
        size, kept, linear = len(kept.y), merge([kept, *wrong]), linear + _total(parts)
        # A few rows take a few pivots from the last basis. Many are screened anew.
        few = len(kept.y) - size < 8 or not Held(kept).is_worth_screening()
        start = optima.vertices[0] if few else band.pilot
    return None, n_iter


def _with_costs(
    optima: OptimalVertices, rows: Rows, parts: list[Sifted]
) -> OptimalVertices:
    """Extend the kept rows' dual costs to all rows: as one array, or block by block."""
    marks, start = [], 0
    for part in parts:
        stop = start + part.marks.n_kept
        marks.append(part.marks._replace(cost=optima.cost[start:stop]))
        start = stop
    optima.cost = marks
    if isinstance(rows, Held):
        optima.cost = marks[0].costs(rows.count, rows.design.w, rows.design.costs)
    return optima


def _probe(rows: Rows, sample: ScaledDesign) -> ScaledDesign:
    if not isinstance(rows, Held) or len(sample.y) >= routes.BAND_PROBE:
        return sample
    if rows.count < 3 * routes.BAND_PROBE:
        return rows.design
    return rows.subset(sample_rows(rows.count, routes.BAND_PROBE))


def _bands(
    rows: Rows, sample: ScaledDesign, options: SolveOptions, pilot: Pilot, is_part: bool
) -> Iterator[tuple[Rows, Band]]:
    """The bands to try in turn: around the pilot, around a better one, and wider."""
    probe, n = _probe(rows, sample), sample.A.shape[1]
    confidence = (
        routes.CONFIDENCE if isinstance(rows, Held) else routes.STREAM_CONFIDENCE
    )
    is_large, plateau = routes.is_worth_a_better_pilot(rows.count, n), None
    if (share := confidence * pilot.error) < routes.WIDEST:
        band = band_around(pilot, probe, share)
        near, far = sorted([-band.low, band.high])
        if is_large and routes.LOPSIDED * near < far < np.inf:
            plateau = plateau_near(probe, options, pilot)
        if plateau is None:
            yield rows, band
    if not routes.is_worth_a_wider_band(rows.count, n, is_part):
        return
    if rows.count <= routes.MAX_SPARSE_ROWS and is_faster_sparse(sample, options):
        return
    if is_large:
        if plateau := plateau or plateau_near(probe, options, pilot):
            rows = rows.for_many_passes()
        goal = min(pilot.error / 4, 0.4 * np.sqrt(n / rows.count))
        pilot = rescue(rows, probe, options, plateau or pilot, goal)
        share = min(share, 2 * confidence * pilot.error)
    while (share := 2.5 * share + 1 / rows.count) < routes.WIDEST:
        yield rows, band_around(pilot, probe, share)
        if is_part:
            return


def solve_screened(
    rows: Rows,
    options: SolveOptions,
    guess: Pilot | None,
    ties: bool,
    is_part: bool = False,
) -> OptimalVertices:
    """Solve by the fastest route. A `guess` is a fit that is probably near.

    `is_part` marks the rows of a band. Their problem has no optimum if that band is too
    narrow, so they get fewer tries.
    """
    sample, n_iter = rows.sample(options.spanning), 0
    watch = routes.Stopwatch()
    if sample is not None:
        guess, n_iter = _pilot_for(rows, sample, options, guess)
        watch.lap("screening: a pilot from %d of %d rows", len(sample.y), rows.count)
    if sample is not None and guess is not None:
        for own, band in _bands(rows, sample, options, guess, is_part):
            optima, more = solve_band(own, options, band, ties)
            watch.lap("screening: a band, %s", "enough" if optima else "too narrow")
            n_iter, guess = n_iter + more, band.pilot
            if optima is not None:
                optima.n_iter = n_iter
                return optima
    design, trial = rows.whole(), guess.coef if guess else None
    if guess and routes.suits_interior(design.A.m, design.A.n, design.A.is_sparse):
        # An interior point breaks ties on the scale of its first residuals, so they
        # must not be a perturbation's. Nor does a pilot whose bands failed help it.
        if guess.delta:
            trial = np.zeros(len(guess.coef))
        elif sample is not None:
            trial = None
    optima = solve_directly(design, options, trial, ties)
    optima.n_iter += n_iter
    return optima
