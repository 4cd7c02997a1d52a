"""Screening for several features (Portnoy and Koenker, 1997).

Find a pilot fit (pilot.py), keep the rows in a band around it and fold the others
(band.py), and solve the kept rows by this same route. If the result leaves a folded row
on the wrong side, put that row back and solve again; if many, find a better pilot
(sampled.py).
"""

import math
from functools import partial

import numpy as np

from ...common.enums import Status
from ...common.options import Floats
from ...common.sampling import sample_rows
from .. import routes
from ..direct import OptimalVertices, solve_directly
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
    FINEST_TIE,
    HEAVY_TIES,
    Pilot,
    pilot_from,
    refine,
    rough_start,
    sampling_error,
    whitener,
)
from .rows import Held, Rows
from .sampled import Sieve, even_sample, leverage_root

#: The rounding of a tied row's residual is below this share of the pilot's
#: perturbation.
_BESIDE_DELTA = 1e-3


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
        if guess.error > routes.HOPELESS * own_error and routes.suits_sampling(
            design.A.m, design.A.n
        ):
            return None, n_iter
    own_options, own_rows = _share_of(options, sample, Held(design))
    exact = solve_screened(Held(own_rows), own_options, None, ties=False)
    if exact.status != Status.OPTIMAL:
        return guess, exact.n_iter
    pilot = pilot_from(exact, sample, options.rounding)._replace(error=own_error)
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
        found = (
            pilot_from(exact, sample, options.rounding)._replace(error=0.0),
            exact.n_iter,
        )
    else:
        found = _approximate(sample, small, options, guess, error / 3)  # type: ignore[assignment]
    pilot, n_iter = found
    return pilot and pilot._replace(error=math.hypot(pilot.error, error)), n_iter


def _total(parts: list[Sifted]) -> Floats:
    """The parts' linear terms, summed pairwise so that the error does not grow."""
    if len(parts) == 1:
        return parts[0].linear
    return np.stack([part.linear for part in parts], axis=-1).sum(axis=-1)


def _tied_below(rows: Rows, band: Band | Sieve) -> float | None:
    """With heavy ties, the nudge below which a row on the fit is a candidate. Nudges
    are even between -1 and 1, so this leaves about four times as many as are needed."""
    if band.pilot.delta == 0:
        return None
    return -1 + 8 * candidates(len(band.pilot.coef)) / (HEAVY_TIES * rows.count)


def solve_band(
    rows: Rows,
    options: SolveOptions,
    band: Band | Sieve,
    ties: bool,
    most_rows: float = np.inf,
) -> tuple[OptimalVertices | None, int]:
    """The optima, or None if the band is too narrow; and the pivots taken. It gives up
    rather than solve over `most_rows` directly."""
    parts = rows.sift(band, options.spanning)
    kept, linear = merge([part.rows for part in parts]), rows.linear + _total(parts)
    start: Pilot | Vertex = band.pilot
    n_iter, first_size = 0, len(kept.y)
    while len(kept.y) < min(2 * routes.WIDEST * rows.count, 3 * first_size):
        reduced = kept._replace(linear=linear)
        optima: OptimalVertices | None
        if isinstance(start, Vertex):
            optima = solve_directly(reduced, options, start, ties)
        elif isinstance(band, Sieve):  # even samples have failed on these rows
            optima = solve_directly(reduced, options, None, ties)
        else:
            optima = _solve_part(
                Held(reduced), options, start._replace(is_near=False), ties, most_rows
            )
        n_iter += optima.n_iter if optima else 0
        if optima is None or optima.status != Status.OPTIMAL:
            return None, n_iter
        if all(band.contains(vertex, options.rounding) for vertex in optima.vertices):
            return _with_costs(optima, rows, parts), n_iter
        check = partial(
            put_back,
            vertices=optima.vertices,
            rounding=options.rounding,
            tied_below=_tied_below(rows, band),
            finest=max(FINEST_TIE, band.pilot.delta * _BESIDE_DELTA),
        )
        parts = rows.sweep(check, [part.marks for part in parts])
        wrong = [part.rows for part in parts if len(part.rows.y)]
        if not wrong:
            optima.tied = merge([optima.tied, *(p.tied for p in parts if p.tied)])
            return _with_costs(optima, rows, parts), n_iter
        size, kept, linear = len(kept.y), merge([kept, *wrong]), linear + _total(parts)
        # A few rows take a few pivots from the last basis. Many are screened anew.
        few = (
            len(kept.y) - size < 8
            or isinstance(band, Sieve)
            or not Held(kept).is_worth_screening()
        )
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


def _probe(rows: Rows) -> ScaledDesign:
    """Rows enough to place a band's edges."""
    if not isinstance(rows, Held) or rows.count < 3 * routes.BAND_PROBE:
        return rows.design
    return rows.subset(
        sample_rows(rows.count, max(routes.BAND_PROBE, rows.count // 32))
    )


def _by_even_sample(
    rows: Rows, options: SolveOptions, guess: Pilot | None, ties: bool, most_rows: float
) -> tuple[OptimalVertices | None, Pilot | None, int]:
    """The optima if one band finds them; a pilot, if a near one was found; and the
    pivots."""
    if (sample := rows.sample(options.spanning)) is None:
        return None, guess, 0
    watch = routes.Stopwatch()
    pilot, n_iter = _pilot_for(rows, sample, options, guess)
    watch.lap("screening: a pilot from %d of %d rows", len(sample.y), rows.count)
    confidence = (
        routes.CONFIDENCE if isinstance(rows, Held) else routes.STREAM_CONFIDENCE
    )
    if pilot is None or not (share := confidence * pilot.error) < routes.widest_band(
        most_rows
    ):
        return None, None, n_iter
    band = band_around(pilot, _probe(rows), share)
    optima, more = solve_band(rows, options, band, ties, most_rows)
    watch.lap("screening: a band, %s", "enough" if optima else "too narrow")
    return optima, pilot, n_iter + more


def _by_leverage(
    rows: Rows, options: SolveOptions, pilot: Pilot | None, ties: bool
) -> tuple[OptimalVertices | None, int]:
    """Sample around each pilot for a better one, until a band around it will do."""
    n, n_iter, watch = rows.design.A.n, 0, routes.Stopwatch()
    if (root := leverage_root(rows)) is None:
        return None, n_iter
    plain, near = routes.sample_sizes(n)
    sieve = Sieve(root, 2 * plain, rows.weight, 0, Pilot(np.zeros(n)))
    if pilot is not None:
        local = even_sample(_probe(rows), rows.count).local_root(pilot, options, near)
        sieve = Sieve(root, plain, rows.weight, 0, pilot, local)
    for turn in range(1, routes.MAX_SAMPLES + 1):
        sample = sieve._replace(seed=turn).sample(rows, options.spanning)
        found = solve_directly(sample.design, options, None, ties=False)
        n_iter += found.n_iter
        watch.lap("screening: a sample of %d rows by leverage", len(sample.times))
        if found.status != Status.OPTIMAL:
            sieve = sieve._replace(size=2 * sieve.size)
            if 4 * sieve.size > rows.count:
                break
            continue
        pilot = pilot_from(found, sample.design, options.rounding, ties=0)
        crossed = (
            sample.rows_between(sieve.pilot, pilot) if sieve.local_root else np.inf
        )
        local = sample.local_root(pilot, options, near)
        sieve = Sieve(root, plain, rows.weight, 0, pilot, local)
        if size := routes.band_size(crossed, near, rows.count, rows.is_in_memory):
            band = sieve._replace(local_root=local.scaled_columns(np.sqrt(size / near)))
            optima, more = solve_band(rows, options, band, ties)
            watch.lap(
                "screening: a band of %d rows, %s",
                size,
                "enough" if optima else "too narrow",
            )
            n_iter, near = n_iter + more, 1.5 * near
            if optima is not None:
                return optima, n_iter
    return None, n_iter


def _directly(
    rows: Rows, options: SolveOptions, guess: Pilot | None, ties: bool
) -> OptimalVertices:
    # A perturbation's residuals are no help: an interior point would break ties on
    # their scale.
    trial = guess.coef if guess and not guess.delta else None
    return solve_directly(rows.whole(), options, trial, ties)


def _solve_part(
    rows: Held, options: SolveOptions, guess: Pilot, ties: bool, most_rows: float
) -> OptimalVertices | None:
    """The rows of a band. Their problem has no optimum if that band is too narrow, and
    that takes long to find out, so on over `most_rows` they get only one try."""
    optima, pilot, n_iter = _by_even_sample(rows, options, guess, ties, most_rows)
    if optima is None and rows.count > most_rows:
        return None
    if optima is None:
        optima = _directly(rows, options, pilot, ties)
        n_iter += optima.n_iter
    optima.n_iter = n_iter
    return optima


def solve_screened(
    rows: Rows, options: SolveOptions, guess: Pilot | None, ties: bool
) -> OptimalVertices:
    """Solve by the fastest route. A `guess` is a fit that is probably near."""
    m, n = rows.count, rows.design.A.n
    may_sample = routes.suits_sampling(m, n)
    most_rows = (
        routes.largest_part(m, n) if may_sample and rows.is_in_memory else np.inf
    )
    optima, pilot, n_iter = _by_even_sample(rows, options, guess, ties, most_rows)
    if optima is None and may_sample:
        rows = rows.for_many_passes()
        optima, more = _by_leverage(rows, options, pilot, ties)
        n_iter += more
    if optima is None:
        optima = _directly(rows, options, guess if pilot is guess else None, ties)
        n_iter += optima.n_iter
    optima.n_iter = n_iter
    return optima
