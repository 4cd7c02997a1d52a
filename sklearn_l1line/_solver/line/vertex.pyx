"""A vertex: which rows are on the line, and what each rotation costs.

This stands in for the report's tableau. Releasing one of the two basic rows rotates
the line about the other; the rate of that rotation is the column's marginal cost,
negated, per unit of slope.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from ..common.rounding cimport (
    BLOCK,
    COARSE,
    SUM_ERROR,
    UNIT,
    Total,
    accumulate,
    are_timestamps,
    blocks,
    value_of,
)
from ..common.runtime cimport resize
from ..common.selection cimport early_select, weighted_select
from .problem cimport (
    classify,
    folded_loss,
    folded_moment,
    moments_about,
    basic_moments,
    ratios,
    weight_of,
    weights_from,
)


cdef int open_vertex(Vertex* v, const Problem* p) except -1 nogil:
    """Allocate the workspace, as one block that the caller frees by `v.residual`."""
    v.problem, v.literal, v.cycles = p, False, 0
    v.residual = <double*>resize(NULL, 6 * p.m * sizeof(double))
    v.cost, v.key = v.residual + p.m, v.residual + 2 * p.m
    v.weight, v.scratch = v.residual + 3 * p.m, v.residual + 4 * p.m
    return 0


cdef inline double input_rounding(double a, double b) noexcept nogil:
    """How far, relatively, a column with these values may be from what was meant."""
    cdef double size = max(fabs(a), fabs(b))
    if a == b:
        return 0  # equal decimals give equal floats
    if are_timestamps(a, b):
        return 0
    if COARSE * 2 * UNIT * size > fabs(a - b):
        return UNIT / 2  # the rows are too close for a full allowance
    return 2 * UNIT  # once when typed, and once more when rescaled or computed


cdef Line through(const Vertex* v, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    """The line through two rows, with the tolerance that their rounding implies."""
    cdef const Problem* p = v.problem
    cdef Line line = Line(a, b, p.x[a], p.y[a], p.x[b], p.y[b], 0, 0, 0, 0)
    cdef double run = line.xb - line.xa, in_x, in_y
    line.slope = (line.yb - line.ya) / run + 0.0
    # Six roundings go into a residual; allow twice that, and more after each cycle.
    line.spread = 12 * UNIT * fabs(line.slope) * (1 << 2 * max(v.cycles - 1, 0))
    if not v.literal:
        in_x = input_rounding(line.xa, line.xb) * fabs(line.slope)
        in_y = input_rounding(line.ya, line.yb)
        line.slack_a = 2 * (in_x * fabs(line.xa) + in_y * fabs(line.ya))
        line.slack_b = 2 * (in_x * fabs(line.xb) + in_y * fabs(line.yb))
        line.slack_a += 2 * p.x_noise * fabs(line.slope)
        line.slack_b += 2 * p.x_noise * fabs(line.slope)
        line.spread += (line.slack_a + line.slack_b) / (2 * fabs(run))
    return line


cdef void tally_rows(Vertex* v) noexcept nogil:
    """Find each row's residual and cost about the vertex's line, and their sums."""
    cdef const Problem* p = v.problem
    cdef Total cost = Total(p.fold.sums.cost, 0)
    cdef Total loss = Total(folded_loss(&p.fold, &v.line), 0)
    cdef Tally part
    cdef Py_ssize_t i, block
    v.tally = Tally(0, 0, 0, 0, 0)
    for block in range(blocks(p.m)):
        i = block * BLOCK
        part = classify(p.x + i, p.y + i, weights_from(p, i), min(p.m - i, BLOCK),
                        &v.line, p.up, p.down, v.residual + i, v.cost + i)
        accumulate(&cost, part.cost)
        accumulate(&loss, part.loss)
        v.tally.on += part.on
        v.tally.snapped += part.snapped
        v.tally.near += part.near
    v.tally.cost, v.tally.loss = value_of(cost), value_of(loss)


cdef void survey(Vertex* v, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    """Move to the line through rows a and b (section 2.5: which residuals are zero?).

    A row within rounding of the line counts as on it. But if more rows just miss that
    tolerance than meet it, the noise in the data is as small as their rounding, and
    no tie can be told from a near miss. Each float then counts as exact (`literal`).
    """
    v.literal = v.cycles > 0
    v.line = through(v, a, b)
    tally_rows(v)
    if not v.literal and v.tally.near > v.tally.snapped:
        v.literal = True
        v.line = through(v, a, b)
        if v.tally.snapped > 0:
            tally_rows(v)


cdef Moments moments(const Vertex* v, double t) noexcept nogil:
    """Sum the rows' costs times their distances from x = t."""
    cdef const Problem* p = v.problem
    cdef Total moment = Total(0, 0), left = moment, right = moment
    cdef Moments part, sums = Moments(0, 0, 0, 0, 0, 0, 0, 0)
    cdef Py_ssize_t i, block
    for block in range(blocks(p.m)):
        i = block * BLOCK
        part = moments_about(
            p.x + i, weights_from(p, i), v.cost + i, min(p.m - i, BLOCK), t
        )
        accumulate(&moment, part.moment)
        accumulate(&left, part.left)
        accumulate(&right, part.right)
        sums.abs_cost += part.abs_cost + part.w_left + part.w_right
        sums.abs_moment += part.abs_moment
    sums.moment = value_of(moment)
    sums.left, sums.right = value_of(left), value_of(right)
    return sums


cdef Rotation rotation_from(
    const Problem* p, const Line* line, Moments sums, double t, double turn
) noexcept nogil:
    """How fast the objective changes as the line turns about x = t.

    The rows off the line contribute their moment. Those on it always add to the
    objective (`hold`), since the line leaves them whichever way it turns.
    """
    cdef double hold = (
        p.down * sums.right + p.up * sums.left if turn > 0
        else p.up * sums.right + p.down * sums.left
    )
    cdef double moment = sums.moment + folded_moment(&p.fold, t)
    cdef double error = SUM_ERROR * (
        hold + sums.abs_moment + p.fold.sums.abs_moment
        + p.fold.sums.abs_cost * fabs(t - p.fold.x0)
    )
    cdef double abs_cost = sums.abs_cost + p.fold.sums.abs_cost
    cdef double from_input = 2 * input_rounding(line.xa, line.xb) * fabs(t) * abs_cost
    from_input += 2 * p.x_noise * abs_cost
    if COARSE * from_input < sums.left + sums.right:
        error += from_input
    return Rotation(-1, turn, hold - turn * moment, error)


cdef Rotation rotation(const Vertex* v, Py_ssize_t row, double turn) noexcept nogil:
    """Return the rate of turning the line about a row on it."""
    cdef double t = v.problem.x[row]
    cdef Rotation result = rotation_from(v.problem, &v.line, moments(v, t), t, turn)
    result.row = row
    return result


cdef void basic_rotations(const Vertex* v, Rotation* best) noexcept nogil:
    """Find the cheaper way to release row a, and then row b, of a line that has no
    other rows on it."""
    cdef const Problem* p = v.problem
    cdef Py_ssize_t[2] rows = [v.line.a, v.line.b]
    cdef Moments[2] part, sums
    cdef Total[2] moment = [Total(0, 0), Total(0, 0)]
    cdef Py_ssize_t i, k, block, stays, leaves
    cdef double arm, turn
    memset(sums, 0, sizeof(sums))
    for block in range(blocks(p.m)):
        i = block * BLOCK
        basic_moments(p.x + i, v.cost + i, min(p.m - i, BLOCK), &v.line, part)
        for k in range(2):
            accumulate(moment + k, part[k].moment)
            sums[k].abs_cost += part[k].abs_cost
            sums[k].abs_moment += part[k].abs_moment
    for k in range(2):
        stays, leaves = rows[1 - k], rows[k]
        arm = weight_of(p, leaves) * (p.x[leaves] - p.x[stays])
        sums[k].left, sums[k].right = max(-arm, 0.0), max(arm, 0.0)
        sums[k].moment = value_of(moment[k])
        sums[k].abs_cost += weight_of(p, leaves)
        turn = 2 * (sums[k].moment + folded_moment(&p.fold, p.x[stays]))
        turn = 1 if turn >= (p.down - p.up) * arm else -1
        best[k] = rotation_from(p, &v.line, sums[k], p.x[stays], turn)
        best[k].row = stays


cdef void best_rotations(Vertex* v, Rotation* best) noexcept nogil:
    """Find two rotations, one of which is the steepest about any row on the line.

    The vertex is optimal exactly when neither descends. With two rows on the line
    these are the report's two columns, in order. With more, the rate is convex in the
    x of the pivot, so a weighted selection finds its minimum for each direction: the
    general form of the sign swap in section 2.5.
    """
    cdef const Problem* p = v.problem
    cdef Py_ssize_t i, side, n = 0
    cdef double total = 0, need, t
    v.first, v.last = v.line.a, v.line.b
    if v.line.xa > v.line.xb:
        v.first, v.last = v.last, v.first
    if v.tally.on <= 2:
        basic_rotations(v, best)
        return
    for i in range(p.m - 1, -1, -1):  # backwards: of equal rows, the first one stays
        if v.residual[i] == 0 and weight_of(p, i) > 0:
            v.key[n], v.weight[n] = p.x[i], weight_of(p, i)
            total += v.weight[n]
            n += 1
            if p.x[i] <= p.x[v.first]:
                v.first = i
            if p.x[i] >= p.x[v.last]:
                v.last = i
    for side in range(2):
        need = p.up * total + v.tally.cost if side else p.down * total - v.tally.cost
        t = weighted_select(v.key, v.weight, n, need / 2, v.scratch)
        for i in range(p.m):
            if p.x[i] == t and v.residual[i] == 0 and weight_of(p, i) > 0:
                break
        best[side] = rotation(v, i, -1 if side else 1)


cdef Py_ssize_t row_with(const Vertex* v, double key, double t) noexcept nogil:
    """The row whose key a selection picked, or -1 if the weight ran out.

    Of rows with equal keys, the farthest from x = t pins the line best.
    """
    cdef const Problem* p = v.problem
    cdef Py_ssize_t i, row = -1
    if key == INFINITY:
        return -1
    for i in range(p.m):
        if v.key[i] == key and (row < 0 or fabs(p.x[i] - t) > fabs(p.x[row] - t)):
            row = i
    return row


cdef Py_ssize_t rotate(Vertex* v, const Rotation* r, double need) noexcept nogil:
    """The row at which a rotation's rate has risen by `need`, or -1 if it never does.

    The keys are changes of slope, not slopes, so that they keep their digits when
    the pivot lies far from the other rows.
    """
    cdef const Problem* p = v.problem
    ratios(p.x, p.w, v.residual, p.m, p.x[r.row], r.turn, v.key, v.weight)
    cdef double key = early_select(v.key, v.weight, p.m, need / 2, v.scratch)
    return row_with(v, key, p.x[r.row])
