"""The simplex for a line: the report's starts and its four pivot rules."""

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs, isfinite

from ..common.enums cimport (
    AS_GIVEN,
    AUTO,
    BALANCED,
    BR,
    BRSL,
    INTERCEPT_FIRST,
    L2,
    OPTIMAL,
    OUTSIDE,
    RESTART,
    UNPROVEN,
    WARM,
    WM,
    Rule,
)
from ..common.rounding cimport MAX_CYCLES, SUM_ERROR, Total, accumulate, value_of
from ..common.runtime cimport allow_interrupt, resize
from ..common.selection cimport weighted_select
from .problem cimport (
    Line,
    Pivot,
    Problem,
    folded_moment,
    height,
    intercept_of,
    line_at,
    tolerance_at,
    weight_of,
)
from .vertex cimport MAX_REACH, best_rotations, rotate, row_with, survey, through


cdef enum:
    PATIENCE = 48  # bases remembered, and pivots granted to methods (ii) and (iii)
    MAX_STEPS = 10_000  # a guard: solves take tens of pivots

cdef struct History:
    Py_ssize_t count
    Py_ssize_t low[PATIENCE]
    Py_ssize_t high[PATIENCE]


cdef bint revisits(History* seen, const Line* line) noexcept nogil:
    """Return whether the line's basis is among the recent ones, and add it to them."""
    cdef Py_ssize_t i, low = min(line.a, line.b), high = max(line.a, line.b)
    for i in range(min(seen.count, <Py_ssize_t>PATIENCE)):
        if seen.low[i] == low and seen.high[i] == high:
            return True
    seen.low[seen.count % PATIENCE], seen.high[seen.count % PATIENCE] = low, high
    seen.count += 1
    return False


cdef double objective_of(const Problem* p, const Line* line) noexcept nogil:
    """Return the loss of the rows about a line."""
    cdef Total total = Total(0, 0)
    cdef Py_ssize_t i
    cdef double r
    for i in range(p.m):
        r = height(line, p.x[i], p.y[i])
        if fabs(r) > tolerance_at(line, p.x[i]):
            accumulate(&total, weight_of(p, i) * r * (p.up if r > 0 else -p.down))
    return value_of(total)


cdef int record(
    const Problem* p, const Options* o, const Line* line, Rule rule, Result* out
) except -1 nogil:
    """When tracing, note the line that `out.n_iter` pivots have reached."""
    if o.tracing:
        out.pivots = <Pivot*>resize(out.pivots, (out.n_iter + 1) * sizeof(Pivot))
        out.pivots[out.n_iter] = Pivot(line[0], objective_of(p, line), rule)
    return 0


cdef Line least_squares(const Problem* p) noexcept nogil:
    """Return the least-squares line, as in footnote 6 of the report. The rows are
    centred first, so that timestamps keep their digits."""
    cdef double total = 0, x = 0, y = 0, xx = 0, xy = 0, w
    cdef Py_ssize_t i
    for i in range(p.m):
        w = weight_of(p, i)
        total += w
        x += w * p.x[i]
        y += w * p.y[i]
    x /= total
    y /= total
    for i in range(p.m):
        w = weight_of(p, i) * (p.x[i] - x)
        xx += w * (p.x[i] - x)
        xy += w * (p.y[i] - y)
    return line_at(x, y, xy / xx)


cdef void marginal_costs(
    const Problem* p, const Line* line, double t, double* shift, double* tilt
) noexcept nogil:
    """Find the marginal costs of raising a trial line, and of turning it about x = t.
    As in the report's first tableau, a row on the line counts as above it."""
    cdef double cost, total = p.fold.sums.cost, moment = folded_moment(&p.fold, t)
    cdef double[2] side = [p.up, -p.down]
    cdef Py_ssize_t i
    for i in range(p.m):
        cost = weight_of(p, i) * side[
            height(line, p.x[i], p.y[i]) < -tolerance_at(line, p.x[i])
        ]
        total += cost
        moment += cost * (p.x[i] - t)
    shift[0], tilt[0] = total, moment


cdef Py_ssize_t enter(
    Vertex* v, const Line* line, bint shift, double cost, Rule rule
) noexcept nogil:
    """Bring the intercept or the slope into the basis; return the row that leaves.

    The line is shifted, or else turned about its point a, to the weighted median of
    all ratios (section 1.5). The marginal `cost` only decides between tied medians.
    """
    cdef const Problem* p = v.problem
    cdef double turn = -1 if cost < 0 else 1
    cdef double[2] side = [p.down, p.up]
    cdef double d, ratio, total = 0
    cdef double need = turn * (
        p.fold.sums.cost if shift else folded_moment(&p.fold, line.xa)
    )
    cdef Py_ssize_t i
    for i in range(p.m):
        d = p.x[i] - line.xa
        if shift:
            ratio, d = (p.y[i] - line.ya) - line.slope * d, 1
        else:
            ratio = (p.y[i] - line.ya) / d
        v.weight[i] = weight_of(p, i) * fabs(d)
        v.key[i] = min(DBL_MAX, turn * ratio) if v.weight[i] > 0 else INFINITY
        need += v.weight[i] * side[turn * d > 0]
        total += v.weight[i]
    need = need / 2 + (SUM_ERROR if rule == BR else -SUM_ERROR) * total
    ratio = weighted_select(v.key, v.weight, p.m, need, v.scratch)
    if ratio == INFINITY:
        ratio = weighted_select(v.key, v.weight, p.m, 0, v.scratch)
    return row_with(v, ratio, line.xa)


cdef bint intercept_is_first(
    const Problem* p, const Options* o, double shift, double tilt
) noexcept nogil:
    """Whether the intercept enters the basis before the slope: option C(c) of the
    report. Scaling a column changes nothing but its marginal cost."""
    cdef double size = 0
    cdef Py_ssize_t i
    if o.scale == AS_GIVEN:
        return o.start == AUTO or fabs(shift) >= fabs(tilt)
    if o.scale == BALANCED:
        for i in range(p.m):
            if weight_of(p, i) > 0:
                size = max(size, fabs(p.x[i]))
        return fabs(shift) * size >= fabs(tilt)
    return o.scale == INTERCEPT_FIRST


cdef int two_pivots(
    Vertex* v, const Options* o, Line* line, Result* out
) except -1 nogil:
    """Go from any line to a vertex, by one pivot for the intercept and one for the
    slope.

    Row a of the result is the one that left for the intercept, row b for the slope.
    Return 0 if the numbers are out of range.
    """
    cdef const Problem* p = v.problem
    cdef Rule rule = BR if o.rule == BR else WM
    cdef Line trial = line[0]
    cdef double shift = 0, tilt = 0
    cdef Py_ssize_t first = -1, second
    if o.start != AUTO or o.scale == BALANCED:
        marginal_costs(p, line, 0, &shift, &tilt)
    cdef bint intercept_first = intercept_is_first(p, o, shift, tilt)
    if not intercept_first:
        trial = line_at(0, intercept_of(line), 0)
    first = enter(v, &trial, intercept_first, shift if intercept_first else tilt, rule)
    if first < 0:
        return 0
    if not intercept_first:
        trial.slope = (p.y[first] - trial.ya) / p.x[first]
    trial = line_at(p.x[first], p.y[first], trial.slope)
    trial.slack_a = trial.slack_b = SUM_ERROR * fabs(trial.ya)
    trial.spread = SUM_ERROR * fabs(trial.slope)
    if intercept_first:
        trial.a = first
    else:
        trial.b = first
    out.n_iter += 1
    record(p, o, &trial, rule, out)
    if o.start != AUTO:
        marginal_costs(p, &trial, trial.xa, &shift, &tilt)
    second = enter(v, &trial, False, tilt, rule)
    if second < 0:
        return 0
    cdef bint stalled = (first == line.a or first == line.b) and (
        second == line.a or second == line.b
    )
    if intercept_first:
        line[0] = through(v, first, second)
    else:
        line[0] = through(v, second, first)
    if not stalled:
        out.n_iter += 1
        record(p, o, line, rule, out)
    return 1


cdef bint pivot(Vertex* v, const Rotation* r, Rule rule, Line* line) noexcept nogil:
    """Take one pivot along a descending rotation; False if nothing stops it.

    BR bypasses rows until the marginal cost is strictly negative. WM leaves the
    released row out of the balance, so it goes as far or farther, and may overshoot.
    """
    cdef const Problem* p = v.problem
    cdef double to_a = line.xa - p.x[r.row], to_b = line.xb - p.x[r.row]
    cdef bint release_a = fabs(to_a) >= fabs(to_b)
    cdef double arm = r.turn * (to_a if release_a else to_b)
    cdef double own = weight_of(p, line.a if release_a else line.b) * arm * (
        p.down if arm > 0 else -p.up
    )
    cdef Py_ssize_t row = -1
    if v.cycles == 0:
        row = rotate(v, r, (r.error if rule == BR else own - r.error) - r.rate)
    if row < 0:
        row = rotate(v, r, -r.error - r.rate)
    if row < 0:
        return False
    line[0] = through(v, row, r.row) if release_a else through(v, r.row, row)
    return True


cdef bint loosely_pinned(const Vertex* v) noexcept nogil:
    """Whether rows count as on the line by a long extrapolation from the basic two."""
    cdef const double* x = v.problem.x
    return (
        not v.literal
        and v.tally.snapped > 0
        and x[v.last] - x[v.first] > MAX_REACH * fabs(v.line.xb - v.line.xa)
    )


cdef int first_vertex(
    Vertex* v, const Options* o, Line* line, Result* out
) except -1 nogil:
    """Reach a first vertex from the start that the options name: option C(a) of the
    report. Return 0 if the numbers are out of range."""
    line[0] = o.line
    if o.start == WARM:
        return 1
    if o.start == L2 or (o.start == AUTO and v.problem.fold.sums.abs_cost == 0):
        line[0] = least_squares(v.problem)
    if not isfinite(intercept_of(line) + line.slope):
        line[0] = line_at(0, 0, 0)
    record(v.problem, o, line, BR, out)
    return two_pivots(v, o, line, out)


cdef int descend(
    Vertex* v, const Options* o, Rotation* best, Result* out
) except -1 nogil:
    """Pivot until no rotation descends, and leave `v` and `best` at that vertex.

    Methods (ii) and (iii) give way to BR pivots once they cycle or stall. BRSL takes
    a WM pivot only from the lowest objective so far (step B, corrected). BR pivots
    can cycle only through rounding, and each such cycle raises `v.cycles`.
    """
    cdef Line line, lowest
    cdef History seen
    cdef Rule step, rule = o.rule
    cdef Rotation* steepest
    cdef double record_low = INFINITY
    cdef bint improved, cycled
    cdef Py_ssize_t count
    out.status, seen.count, v.line.a = UNPROVEN, 0, -1
    if not first_vertex(v, o, &line, out):
        return 0
    lowest = line
    for count in range(MAX_STEPS):
        allow_interrupt(v.problem.m)
        survey(v, line.a, line.b)
        best_rotations(v, best)
        if not isfinite(best[0].rate + best[1].rate + line.slope):
            break
        improved = v.tally.loss + 16 * SUM_ERROR * fabs(v.tally.loss) < record_low
        if improved:
            record_low, lowest = v.tally.loss, line
        steepest = best + (best[1].rate + best[1].error < best[0].rate - best[0].error)
        if steepest.rate >= -steepest.error:
            steepest = best + 1
        if steepest.rate >= -steepest.error and not loosely_pinned(v):
            out.status = OPTIMAL
            return 0

        cycled = revisits(&seen, &line)
        if rule == WM or rule == RESTART:
            if cycled or count >= PATIENCE or (rule == RESTART and not improved):
                rule, seen.count = BR, 0
        elif cycled:
            v.cycles, rule, seen.count = v.cycles + 1, BR, 0
            if v.cycles > MAX_CYCLES:
                break
            continue

        if steepest.rate >= -steepest.error:
            line = through(v, v.first, v.last)
        elif rule == RESTART:
            line = v.line
            if not two_pivots(v, o, &line, out):
                break
        else:
            step = WM if rule == WM or (rule == BRSL and improved) else BR
            if rule == BRSL and improved:
                seen.count = 0
            if not pivot(v, steepest, step, &line):
                if v.problem.fold.sums.abs_cost > 0:
                    out.status = OUTSIDE
                break
            out.n_iter += 1
            record(v.problem, o, &line, step, out)
    survey(v, lowest.a, lowest.b)
    return 0


cdef int level(Vertex* v, const Options* o, Result* out) except -1 nogil:
    """Fit rows that share one x: slope 0 at the lowest weighted median, then at the
    highest if it differs."""
    cdef const Problem* p = v.problem
    cdef Line line = line_at(0, 0, 0)
    cdef Total rate
    cdef double term, abs_cost, turn
    cdef Py_ssize_t i, side, beyond, median = enter(v, &line, True, 1, WM)
    cdef Py_ssize_t[2] ends = [median, median]
    record(p, o, &line, BR, out)
    for side in range(2):
        turn, rate, abs_cost, beyond = 1 if side else -1, Total(0, 0), 0, -1
        for i in range(p.m):
            if turn * p.y[i] > turn * p.y[median]:
                term = -weight_of(p, i) * (p.up if side else p.down)
                if term < 0 and (beyond < 0 or turn * p.y[i] < turn * p.y[beyond]):
                    beyond = i
            else:
                term = weight_of(p, i) * (p.down if side else p.up)
            accumulate(&rate, term)
            abs_cost += fabs(term)
        if beyond >= 0 and value_of(rate) <= SUM_ERROR * abs_cost:
            ends[side] = beyond
    out.lines = <Line*>resize(out.lines, 2 * sizeof(Line))
    for side in range(2):
        out.lines[side] = line_at(p.x[ends[side]], p.y[ends[side]], 0)
        out.lines[side].a = ends[side]
    out.status, out.rank, out.n_lines = OPTIMAL, 1, 1 + (ends[0] != ends[1])
    out.objective = objective_of(p, out.lines)
    out.n_iter += 1
    record(p, o, out.lines, BR if o.rule == BR else WM, out)
    return 0
