"""Non-unique solutions (section 2.2): every optimal vertex, flattest first.

The optimal lines form a point, a segment or a polygon, as none, one or two of the
rotations at an optimal vertex cost nothing. A polygon can have as many corners as
there are rows, so it is read off two convex hulls rather than walked by pivots.
"""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport fabs
from libc.stdlib cimport qsort

from ..common.enums cimport OUTSIDE
from ..common.runtime cimport resize
from .problem cimport Line, Problem, height, tolerance_at, weight_of
from .vertex cimport best_rotations, rotate, rotation, survey, through


cdef struct Point:
    double x, y
    Py_ssize_t row


cdef inline int side_of(const Line* line, double x, double y) noexcept nogil:
    cdef double r = height(line, x, y), tolerance = tolerance_at(line, x)
    return (r > tolerance) - (r < -tolerance)


cdef int append(Result* out, Line line) except -1 nogil:
    if out.n_lines & (out.n_lines - 1) == 0:  # full at each power of two
        out.lines = <Line*>resize(out.lines, 2 * out.n_lines * sizeof(Line))
    out.lines[out.n_lines] = line
    out.n_lines += 1
    return 0


cdef int free_rotations(Vertex* v, Rotation* best, Rotation* free) noexcept nogil:
    """Collect the rotations that cost nothing: at most six, and two but for rounding.

    The rate is convex in the pivot's x, so they lie at or next to the best ones.
    """
    cdef const Problem* p = v.problem
    cdef int n = 0, side, way
    cdef Py_ssize_t i, neighbour
    for side in range(2):
        if best[side].rate > best[side].error:
            continue
        free[n] = best[side]
        n += 1
        if v.tally.on <= 2:
            continue
        for way in range(-1, 2, 2):
            neighbour = -1
            for i in range(p.m):
                if (
                    v.residual[i] == 0
                    and weight_of(p, i) > 0
                    and way * p.x[i] > way * p.x[best[side].row]
                    and (neighbour < 0 or way * p.x[i] < way * p.x[neighbour])
                ):
                    neighbour = i
            if neighbour >= 0:
                free[n] = rotation(v, neighbour, best[side].turn)
                n += free[n].rate <= free[n].error
    return n


cdef int by_position(const void* one, const void* other) noexcept nogil:
    cdef const Point* a = <const Point*>one
    cdef const Point* b = <const Point*>other
    if a.x != b.x:
        return -1 if a.x < b.x else 1
    return (a.y > b.y) - (a.y < b.y)


cdef Py_ssize_t hull(Vertex* v, Rotation* free, int sign, Point* out) noexcept nogil:
    """The inner hull of the rows above (+1) or below (-1) the polygon's lines, in
    the order of increasing slope. Return its length."""
    cdef const Problem* p = v.problem
    cdef double t0 = p.x[free[0].row], t1 = p.x[free[1].row], r
    cdef Py_ssize_t i, n = 0, size = 0
    cdef Line chord
    for i in range(p.m):
        r = v.residual[i]
        if r == 0:  # the side it falls to under both rotations together
            r = -free[0].turn * (
                (p.x[i] - t0) + (p.x[i] - t1) if free[0].turn == free[1].turn
                else t1 - t0
            )
        if sign * r > 0 and weight_of(p, i) > 0:
            out[n] = Point(sign * p.x[i], sign * p.y[i], i)
            n += 1
    qsort(out, n, sizeof(Point), by_position)
    for i in range(n):
        if size > 0 and out[i].x == out[size - 1].x:
            continue
        while size > 1:
            chord = through(v, out[size - 2].row, out[i].row)
            if side_of(&chord, sign * out[size - 1].x, sign * out[size - 1].y) == -sign:
                break
            size -= 1
        out[size] = out[i]
        size += 1
    return size


cdef int corners(
    Vertex* v, Point* upper, Py_ssize_t n_upper, Point* lower, Py_ssize_t n_lower,
    Result* out,
) except -1 nogil:
    """Sweep the slope upwards. The corners are the edges of each hull that clear the
    other, and the two tangents that cross between them."""
    cdef const Problem* p = v.problem
    cdef Py_ssize_t i = 0, j = 0, other
    cdef Line top = v.line, bottom = v.line
    cdef bint clear, on_top, more, was_clear = False
    while True:
        if i + 1 < n_upper:
            top = through(v, upper[i].row, upper[i + 1].row)
        if j + 1 < n_lower:
            bottom = through(v, lower[j].row, lower[j + 1].row)
        more = i + 1 < n_upper or j + 1 < n_lower
        on_top = i + 1 < n_upper and (j + 1 == n_lower or top.slope <= bottom.slope)
        other = lower[j].row if on_top else upper[i].row
        clear = more and (
            side_of(&top, p.x[other], p.y[other]) <= 0 if on_top
            else side_of(&bottom, p.x[other], p.y[other]) >= 0
        )
        if clear != was_clear and p.x[upper[i].row] != p.x[lower[j].row]:
            append(out, through(v, upper[i].row, lower[j].row))
        if not more:
            return 0
        if clear:
            append(out, top if on_top else bottom)
        was_clear = clear
        i += on_top
        j += not on_top


cdef int polygon(Vertex* v, Rotation* free, Result* out) except -1 nogil:
    """List the corners, unless the rows leave the polygon open: then return 0."""
    cdef Point* upper = <Point*>resize(NULL, v.problem.m * sizeof(Point))
    cdef Py_ssize_t n_upper = hull(v, free, 1, upper)
    cdef Point* lower = upper + n_upper
    cdef Py_ssize_t n_lower = hull(v, free, -1, lower)
    try:
        if (
            n_upper == 0
            or n_lower == 0
            or upper[0].x >= -lower[0].x
            or upper[n_upper - 1].x <= -lower[n_lower - 1].x
        ):
            return 0
        corners(v, upper, n_upper, lower, n_lower, out)
        return 1
    finally:
        PyMem_RawFree(upper)


cdef int by_steepness(const void* one, const void* other) noexcept nogil:
    cdef double a = fabs((<const Line*>one).slope), b = fabs((<const Line*>other).slope)
    return (a > b) - (a < b)


cdef bint precedes(const Line* a, const Line* b) noexcept nogil:
    """Whether line a comes before b: by the smaller |slope|, then the positive slope,
    then the smaller intercept."""
    cdef double tolerance = a.spread + b.spread
    if fabs(fabs(a.slope) - fabs(b.slope)) > tolerance:
        return fabs(a.slope) < fabs(b.slope)
    if fabs(a.slope - b.slope) > tolerance:
        return a.slope > b.slope
    return height(b, a.xa, a.ya) < 0


cdef bint coincide(const Line* a, const Line* b) noexcept nogil:
    return side_of(a, b.xa, b.ya) == 0 and side_of(a, b.xb, b.yb) == 0


cdef void put_in_order(Result* out) noexcept nogil:
    """Sort the optimal lines, flattest first, and drop any repeats."""
    cdef Line* lines = out.lines
    cdef Py_ssize_t i, j, n = 1
    qsort(lines, out.n_lines, sizeof(Line), by_steepness)
    for i in range(1, out.n_lines):  # what is left to move is tied within rounding
        j = i
        while j > 0 and precedes(lines + j, lines + j - 1):
            lines[j], lines[j - 1] = lines[j - 1], lines[j]
            j -= 1
    for i in range(1, out.n_lines):
        if not coincide(lines + n - 1, lines + i):
            lines[n] = lines[i]
            n += 1
    out.n_lines = n


cdef int list_optima(Vertex* v, Rotation* best, Result* out) except -1 nogil:
    """Add the other optimal vertices to the one in `out`, at which `v` stands, and
    move `v` to the first of them all."""
    cdef const Problem* p = v.problem
    cdef Rotation[6] free
    cdef Py_ssize_t row
    cdef int k, n = free_rotations(v, best, free)
    if n == 0:
        return 0
    if n == 2 and p.x[free[0].row] != p.x[free[1].row]:
        if polygon(v, free, out):
            n = 0
        elif p.fold.sums.abs_cost > 0:
            out.status = OUTSIDE
    for k in range(n):
        row = rotate(v, free + k, 0)
        if row >= 0:
            append(out, through(v, free[k].row, row))
        elif p.fold.sums.abs_cost > 0:
            out.status = OUTSIDE
    put_in_order(out)
    survey(v, out.lines[0].a, out.lines[0].b)
    best_rotations(v, best)
    return 0
