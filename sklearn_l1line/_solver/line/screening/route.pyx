"""The route of `start="auto"`: solve a subsample, fold the rows far from its line,
solve the rest, and prove the result (see band.pyx). If the proof fails, the band is
widened, and in the end the simplex runs on all rows."""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport cbrt, fabs, isfinite
from libc.string cimport memset

from ...common.enums cimport AUTO, EXTREME, INVALID, OPTIMAL, WARM
from ...common.rounding cimport BLOCK, COARSE, Total, accumulate, blocks, value_of
from ..direct cimport solve_directly
from ..problem cimport (
    Band,
    Tally,
    Line,
    Moments,
    classify,
    folded_loss,
    line_at,
    moments_about,
    weight_of,
    weights_from,
)
from ..vertex cimport (
    MAX_REACH,
    Rotation,
    Vertex,
    best_rotations,
    open_vertex,
    rotation_from,
    survey,
    through,
)
from .band cimport (
    Subset,
    choose_band,
    fold_rows,
    holds,
    pilot_share,
    release,
    reserve,
    subsample,
)


cdef enum:
    MIN_ROWS = 600  # below this the plain simplex is faster


cdef void renumber(Result* out, const Subset* s) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(out.n_lines):
        out.lines[k].a, out.lines[k].b = s.rows[out.lines[k].a], s.rows[out.lines[k].b]


cdef bint confirm(const Problem* p, const double* pivots, Result* out) noexcept nogil:
    """Prove in one pass that a line with many rows on it is the only optimum.

    A band would have to keep all those rows. But the rate of rotation is convex in
    the pivot's x, so its tangent at a good guess (`pivots`, one for each direction)
    bounds it from below at every row on the line.
    """
    cdef Vertex whole
    cdef Line line = out.lines[0]
    cdef double[BLOCK] residual, cost
    cdef Moments part
    cdef Moments[2] sums
    cdef Tally tally
    cdef Rotation r
    cdef Total loss = Total(folded_loss(&p.fold, &line), 0)
    cdef double total = p.fold.sums.cost, snapped = 0, near = 0, t, fall
    cdef double first = line.xa, last = line.xb, before, after, rising, falling
    cdef Py_ssize_t i, j, n, block, side, a = line.a, b = line.b
    memset(sums, 0, sizeof(sums))
    for block in range(blocks(p.m)):
        i = block * BLOCK
        n = min(p.m - i, BLOCK)
        tally = classify(p.x + i, p.y + i, weights_from(p, i), n, &line, p.up, p.down,
                         residual, cost)
        accumulate(&loss, tally.loss)
        total += tally.cost
        snapped += tally.snapped
        near += tally.near
        for side in range(2):
            part = moments_about(p.x + i, weights_from(p, i), cost, n, pivots[side])
            sums[side].moment += part.moment
            sums[side].left += part.left
            sums[side].right += part.right
            sums[side].w_left += part.w_left
            sums[side].w_right += part.w_right
            sums[side].w_on += part.w_on
            sums[side].abs_moment += part.abs_moment
        for j in range(i, i + n):
            if weight_of(p, j) < 0:
                return False
            if (p.x[j] <= first) | (p.x[j] >= last):
                if residual[j - i] == 0 and weight_of(p, j) > 0:
                    if p.x[j] < first or (p.x[j] == first and j < a):
                        first, a = p.x[j], j
                    if p.x[j] > last or (p.x[j] == last and j < b):
                        last, b = p.x[j], j
    if not isfinite(value_of(loss)) or (
        snapped > 0
        and (near > snapped or last - first > MAX_REACH * (line.xb - line.xa))
    ):
        return False
    for side in range(2):
        t, part = pivots[side], sums[side]
        r = rotation_from(p, &line, part, t, -1 if side else 1)
        rising, falling = p.down if side else p.up, p.up if side else p.down
        before = r.turn * total + rising * part.w_left - falling * (
            part.w_on - part.w_left
        )
        after = r.turn * total + rising * (part.w_on - part.w_right) - (
            falling * part.w_right
        )
        fall = max(0.0, before * (t - first), after * (t - last))
        # These sums were not compensated, so their error can grow with the rows.
        if not r.rate - fall > r.error * p.m + fabs(r.rate) / COARSE:
            return False
    whole.problem, whole.literal, whole.cycles = p, False, 0
    out.lines[0], out.objective = through(&whole, a, b), value_of(loss)
    return True


cdef int confirms_ties(const Problem* p, const Subset* s, Result* out) except -1 nogil:
    """Try to `confirm` the subsample's line, if enough of the subsample lies on it."""
    cdef Vertex v
    cdef Rotation[2] best
    cdef double[2] pivots
    cdef Line line = out.lines[0]
    open_vertex(&v, &s.problem)
    survey(&v, line.a, line.b)
    cdef bint tied = 16 * v.tally.on > s.problem.m and not v.literal
    if tied:
        best_rotations(&v, best)
        pivots = [s.x[best[0].row], s.x[best[1].row]]
    PyMem_RawFree(v.residual)
    renumber(out, s)
    return tied and confirm(p, pivots, out)


cdef int screen(
    const Problem* p, Options* o, Subset* sample, Subset* kept, Result* out
) except -1 nogil:
    """Screen the rows. Return 1 with `out` settled; or 0, with the best start that is
    known left in `o`."""
    cdef Options inner = o[0]
    cdef Band band
    cdef double share, fraction
    subsample(p, <Py_ssize_t>(1.6 * cbrt(p.m) ** 2), sample)
    inner.list_ties = False
    solve(&sample.problem, &inner, out)
    if out.status != OPTIMAL or out.rank < 2:
        return out.status == INVALID or out.status == EXTREME
    cdef Line pilot = out.lines[0]
    share = pilot_share(&sample.problem)
    fraction = choose_band(&sample.problem, &pilot, share, &band)
    if fraction > 2.5 * share + 0.05:
        if confirms_ties(p, sample, out):
            return 1
    else:
        renumber(out, sample)
    o.start, o.line = WARM, out.lines[0]
    inner.line, inner.list_ties = line_at(band.x0, band.y0, band.slope), o.list_ties
    while fraction < 0.65 and band.reach > 0:
        reserve(p, kept, <Py_ssize_t>(1.25 * fraction * p.m) + 64)
        fold_rows(p, &band, kept)
        if 4 * kept.problem.m > 3 * p.m or not isfinite(
            kept.problem.fold.sums.loss + kept.problem.fold.sums.abs_moment
        ):
            break
        solve(&kept.problem, &inner, out)
        if out.status == OPTIMAL and out.rank == 2 and holds(&band, out):
            renumber(out, kept)
            return 1
        if share > 1:
            break
        share *= 2.5
        fraction = choose_band(&sample.problem, &pilot, share, &band)
    return 0


cdef int solve(const Problem* p, const Options* o, Result* out) except -1 nogil:
    """Solve by the route that `o.start` names. The caller frees `out`'s arrays."""
    cdef Options options = o[0]
    cdef Subset[2] subsets
    if o.start == AUTO and p.m >= MIN_ROWS and not o.tracing:
        memset(subsets, 0, sizeof(subsets))
        try:
            if screen(p, &options, subsets, subsets + 1, out):
                return 0
        finally:
            release(subsets)
            release(subsets + 1)
    return solve_directly(p, &options, out)
