"""A vertex of the line problem: who is on the line, and what each rotation costs.

This stands in for the report's tableau. Releasing one of the two basic rows rotates
the line about the other; the rate of that rotation is the column's marginal cost,
negated, per unit of slope.
"""

from libc.math cimport INFINITY, fabs, floor
from libc.string cimport memset

from .base cimport (
    BLOCK,
    SUM_ERROR,
    UNIT,
    Total,
    accumulate,
    blocks,
    classify,
    folded_loss,
    folded_pull,
    moments_about,
    pulls_about,
    ratios,
    resize,
    value_of,
    weight_of,
    weights_from,
)
from .selection cimport early_select, weighted_select

# A rounding error is "coarse" beside a quantity that is under this many times larger.
cdef double COARSE = 1024


cdef int open_vertex(Vertex* v, const Problem* p) except -1 nogil:
    """Allocate the workspace, as one block that the caller frees by `v.residual`."""
    v.problem, v.literal, v.caution = p, False, 0
    v.residual = <double*>resize(NULL, 6 * p.m * sizeof(double))
    v.cost, v.key = v.residual + p.m, v.residual + 2 * p.m
    v.weight, v.scratch = v.residual + 3 * p.m, v.residual + 4 * p.m
    return 0


cdef inline double typing_error(double a, double b) noexcept nogil:
    """How far, relatively, a column with these values may be from what was meant."""
    cdef double size = max(fabs(a), fabs(b))
    if a == b:
        return 0  # equal decimals give equal floats
    if 2.0 ** 39 < size < 2.0 ** 53 and a == floor(a) and b == floor(b):
        return 0  # timestamps are stored exactly, with no digits left for a fraction
    if COARSE * 2 * UNIT * size > fabs(a - b):
        return UNIT / 2
    return 2 * UNIT  # once when typed, and once more when rescaled or computed


cdef Line through(const Vertex* v, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    """The line through two rows, with the tolerance that their rounding implies."""
    cdef const Problem* p = v.problem
    cdef Line line = Line(a, b, p.x[a], p.y[a], p.x[b], p.y[b], 0, 0, 0, 0)
    cdef double run = line.xb - line.xa, in_x, in_y
    line.slope = (line.yb - line.ya) / run + 0.0
    line.spread = 12 * UNIT * fabs(line.slope) * (1 << 2 * max(v.caution - 1, 0))
    if not v.literal:
        in_x = typing_error(line.xa, line.xb) * fabs(line.slope)
        in_y = typing_error(line.ya, line.yb)
        line.slack_a = 2 * (in_x * fabs(line.xa) + in_y * fabs(line.ya))
        line.slack_b = 2 * (in_x * fabs(line.xb) + in_y * fabs(line.yb))
        line.spread += (line.slack_a + line.slack_b) / (2 * fabs(run))
    return line


cdef void take_census(Vertex* v) noexcept nogil:
    cdef const Problem* p = v.problem
    cdef Total cost = Total(p.fold.sums.cost, 0)
    cdef Total loss = Total(folded_loss(&p.fold, &v.line), 0)
    cdef Census part
    cdef Py_ssize_t i, block
    v.census = Census(0, 0, 0, 0, 0)
    for block in range(blocks(p.m)):
        i = block * BLOCK
        part = classify(p.x + i, p.y + i, weights_from(p, i), min(p.m - i, BLOCK),
                        &v.line, p.up, p.down, v.residual + i, v.cost + i)
        accumulate(&cost, part.cost)
        accumulate(&loss, part.loss)
        v.census.on += part.on
        v.census.snapped += part.snapped
        v.census.near += part.near
    v.census.cost, v.census.loss = value_of(cost), value_of(loss)


cdef void survey(Vertex* v, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    """Move to the line through rows a and b (section 2.5: which residuals are zero?).

    Rows within rounding of the line count as on it only if they stand clear of the
    rest. Where near misses outnumber them, the data are as fine as the floats, and
    the floats are taken literally.
    """
    v.literal = v.caution > 0
    v.line = through(v, a, b)
    take_census(v)
    if not v.literal and v.census.near > v.census.snapped:
        v.literal = True
        v.line = through(v, a, b)
        if v.census.snapped > 0:
            take_census(v)


cdef Moments moments(const Vertex* v, double t) noexcept nogil:
    cdef const Problem* p = v.problem
    cdef Total pull = Total(0, 0), left = pull, right = pull
    cdef Moments part, sums = Moments(0, 0, 0, 0, 0, 0, 0, 0)
    cdef Py_ssize_t i, block
    for block in range(blocks(p.m)):
        i = block * BLOCK
        part = moments_about(
            p.x + i, weights_from(p, i), v.cost + i, min(p.m - i, BLOCK), t
        )
        accumulate(&pull, part.pull)
        accumulate(&left, part.left)
        accumulate(&right, part.right)
        sums.gross += part.gross + part.w_left + part.w_right
        sums.gross_moment += part.gross_moment
    sums.pull, sums.left, sums.right = value_of(pull), value_of(left), value_of(right)
    return sums


cdef Rotation rotation_from(
    const Problem* p, const Line* line, Moments sums, double t, double turn
) noexcept nogil:
    """The rate of a rotation about x = t: the pull of the rows off the line, against
    the hold of those on it, each of which costs whichever way it is left."""
    cdef double hold = (
        p.down * sums.right + p.up * sums.left if turn > 0
        else p.up * sums.right + p.down * sums.left
    )
    cdef double pull = sums.pull + folded_pull(&p.fold, t)
    cdef double error = SUM_ERROR * (
        hold + sums.gross_moment + p.fold.sums.gross_moment
        + p.fold.sums.gross * fabs(t - p.fold.x0)
    )
    cdef double typed = (
        2 * typing_error(line.xa, line.xb) * fabs(t) * (sums.gross + p.fold.sums.gross)
    )
    if COARSE * typed < sums.left + sums.right:
        error += typed
    return Rotation(-1, turn, hold - turn * pull, error)


cdef Rotation rotation(const Vertex* v, Py_ssize_t row, double turn) noexcept nogil:
    cdef double t = v.problem.x[row]
    cdef Rotation result = rotation_from(v.problem, &v.line, moments(v, t), t, turn)
    result.row = row
    return result


cdef void basic_rotations(const Vertex* v, Rotation* best) noexcept nogil:
    """Release row a, then row b, of a line with no other rows: each the cheaper way."""
    cdef const Problem* p = v.problem
    cdef Py_ssize_t[2] rows = [v.line.a, v.line.b]
    cdef Moments[2] part, sums
    cdef Total[2] pull = [Total(0, 0), Total(0, 0)]
    cdef Py_ssize_t i, k, block, stays, leaves
    cdef double arm, turn
    memset(sums, 0, sizeof(sums))
    for block in range(blocks(p.m)):
        i = block * BLOCK
        pulls_about(p.x + i, v.cost + i, min(p.m - i, BLOCK), &v.line, part)
        for k in range(2):
            accumulate(pull + k, part[k].pull)
            sums[k].gross += part[k].gross
            sums[k].gross_moment += part[k].gross_moment
    for k in range(2):
        stays, leaves = rows[1 - k], rows[k]
        arm = weight_of(p, leaves) * (p.x[leaves] - p.x[stays])
        sums[k].left, sums[k].right = max(-arm, 0.0), max(arm, 0.0)
        sums[k].pull = value_of(pull[k])
        sums[k].gross += weight_of(p, leaves)
        turn = 2 * (sums[k].pull + folded_pull(&p.fold, p.x[stays]))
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
    if v.census.on <= 2:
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
        need = p.up * total + v.census.cost if side else p.down * total - v.census.cost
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
