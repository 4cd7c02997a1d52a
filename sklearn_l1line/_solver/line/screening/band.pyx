"""The parts of screening (Portnoy and Koenker, 1997): a subsample, a band around its
line, the pass that folds away the rows outside the band, and the proof.

To fold a row is to assume its side: its term |r| in the objective becomes r if it is
above the band, or -r if below. Neither exceeds |r|, so the folded objective is nowhere
above the true one; and for a line inside the band the assumed sides are right, so the
two are equal. Hence if every optimal line of the folded problem lies inside the band,
these are exactly the optimal lines of the whole.
"""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport uint64_t

from ...common.rounding cimport SUM_ERROR, Total, accumulate, value_of
from ...common.runtime cimport allow_interrupt, lowest_bit, resize
from ...common.sampling cimport draw_rows
from ...common.selection cimport weigh, weighted_select
from ..problem cimport (
    Sums,
    folded_loss,
    folded_moment,
    height,
    line_at,
    sift,
    weight_of,
    weights_from,
)
from ..repeats cimport probe_noise

# The band reaches this many standard errors of the subsample's line to either side. It
# then seldom fails, and a wider one would cost more than the failures do.
cdef double CONFIDENCE = 2.9
# A proven line must lie this many tolerances from the folded rows, so that rounding
# could tie none of them to it.
cdef double CLEARANCE = 16


cdef inline double tolerance_in(const Line* line, const Band* band) noexcept nogil:
    """A bound on the line's tolerance at any x, in units of the band's h."""
    return line.spread + min(
        line.slack_a + line.spread * fabs(band.x0 - line.xa),
        line.slack_b + line.spread * fabs(band.x0 - line.xb),
    ) / band.reach


cdef int reserve(const Problem* p, Subset* s, Py_ssize_t n) except -1 nogil:
    """Make room for n of p's rows."""
    if n > s.capacity:
        n = max(n, 2 * s.capacity)
        s.rows = <Py_ssize_t*>resize(s.rows, n * sizeof(Py_ssize_t))
        s.problem.x = s.x = <double*>resize(s.x, n * sizeof(double))
        s.problem.y = s.y = <double*>resize(s.y, n * sizeof(double))
        if p.w:
            s.problem.w = s.w = <double*>resize(s.w, n * sizeof(double))
        s.problem.up, s.problem.down, s.capacity = p.up, p.down, n
    return 0


cdef void release(Subset* s) noexcept nogil:
    PyMem_RawFree(s.rows)
    PyMem_RawFree(s.x)
    PyMem_RawFree(s.y)
    PyMem_RawFree(s.w)


cdef inline void copy_row(
    const Problem* p, Py_ssize_t i, Subset* s, Py_ssize_t j
) noexcept nogil:
    s.rows[j], s.x[j], s.y[j] = i, p.x[i], p.y[i]
    if p.w:
        s.w[j] = p.w[i]


cdef int subsample(const Problem* p, Py_ssize_t n, Subset* s) except -1 nogil:
    """Draw one row at random from each of n equal runs into `s`, which gets their share
    of the fold."""
    cdef Py_ssize_t j
    cdef double run = <double>p.m / n
    cdef Sums* sums = &s.problem.fold.sums
    reserve(p, s, n)
    draw_rows(p.m, n, p.m, s.rows)
    for j in range(n):  # on its own, so that many reads of memory are under way at once
        copy_row(p, s.rows[j], s, j)
    s.problem.m, s.problem.fold = n, p.fold
    sums[0] = Sums(sums.cost / run, sums.moment / run, sums.loss / run,
                   sums.abs_cost / run, sums.abs_moment / run)
    return 0


cdef double pilot_share(const Problem* sample) noexcept nogil:
    """The share of the weight that a band must hold on each side of the sample's line
    if it is to hold the line of the whole."""
    cdef double w, total = 0, squares = 0, size, variance = sample.up * sample.down / 4
    cdef Py_ssize_t i
    for i in range(sample.m):
        w = weight_of(sample, i)
        total += w
        squares += w * w
    size = total * total / squares
    if sample.fold.sums.abs_cost > 0:
        variance = 0.25  # the rows of a band are split about evenly at any quantile
    return CONFIDENCE * sqrt(2 * variance / size) + 3 / size


cdef double choose_band(
    const Problem* sample, const Line* line, double share, Band* band
) except -1 nogil:
    """Fit a band to hold `share` of the sample's weight on each side of the line.

    It widens away from the mean x, as the line's uncertainty does. Return the
    fraction of the sample's rows inside it.
    """
    cdef Py_ssize_t i, n = sample.m, inside = 0
    cdef double* key = <double*>resize(NULL, 4 * n * sizeof(double))
    cdef double* weight = key + n
    cdef double w, total = 0, mean = 0, squares = 0, below, within, equal, least
    for i in range(n):
        total += weight_of(sample, i)
        mean += weight_of(sample, i) * (sample.x[i] - line.xa)
    band.x0 = line.xa + mean / total
    for i in range(n):
        squares += weight_of(sample, i) * (sample.x[i] - band.x0) ** 2
    band.y0, band.slope = -height(line, band.x0, 0), line.slope
    band.reach = sqrt(squares / total)
    least = tolerance_in(line, band) + SUM_ERROR * fabs(band.y0) / band.reach
    least *= 4 * CLEARANCE  # rows nearer than this are kept, however many they are
    for i in range(n):
        w = sample.x[i] - band.x0
        key[i] = (sample.y[i] - band.y0 - band.slope * w) / max(fabs(w), band.reach)
        weight[i] = weight_of(sample, i)
    weigh(key, weight, n, -least, &below, &equal)
    weigh(key, weight, n, least, &within, &equal)
    within += equal
    band.high, band.low = INFINITY, -INFINITY
    if total - within > share * total:
        band.high = weighted_select(key, weight, n, within + share * total, weight + n)
    if below > share * total:
        band.low = weighted_select(key, weight, n, below - share * total, weight + n)
    for i in range(n):
        inside += (band.low <= key[i]) & (key[i] <= band.high) & (weight[i] > 0)
    PyMem_RawFree(key)
    return <double>inside / n


cdef int fold_rows(const Problem* p, const Band* band, Subset* s) except -1 nogil:
    """Copy the rows inside the band to `s`, and add the others to the problem's fold,
    giving `s.problem.fold`. This is the one pass over a large data set."""
    cdef Line middle = line_at(band.x0, band.y0, band.slope)
    cdef Sums part, old = p.fold.sums
    cdef Total cost = Total(old.cost, 0), loss = Total(folded_loss(&p.fold, &middle), 0)
    cdef Total moment = Total(folded_moment(&p.fold, band.x0), 0)
    cdef double abs_cost = old.abs_cost, spread
    cdef double abs_moment = old.abs_moment + abs_cost * fabs(band.x0 - p.fold.x0)
    cdef Py_ssize_t i, n = 0
    cdef uint64_t kept
    for i in range(0, p.m, 64):
        if i % (1 << 22) == 0:
            allow_interrupt(min(i, 1 << 22))
        kept = sift(p.x + i, p.y + i, weights_from(p, i), min(p.m - i, 64), band,
                    p.up, p.down, &part)
        accumulate(&cost, part.cost)
        accumulate(&moment, part.moment)
        accumulate(&loss, part.loss)
        abs_cost += part.abs_cost
        abs_moment += part.abs_moment
        reserve(p, s, n + 64)
        while kept:
            copy_row(p, i + lowest_bit(kept), s, n)
            n += 1
            kept &= kept - 1
    # Noise in the folded rows' x counts as rounding error of their moment.
    abs_moment += 2 * probe_noise(p, &spread) * (abs_cost - old.abs_cost) / SUM_ERROR
    s.problem.m = n
    s.problem.fold = Fold(
        band.x0, band.y0, band.slope,
        Sums(value_of(cost), value_of(moment), value_of(loss), abs_cost, abs_moment),
    )
    return 0


cdef bint holds(const Band* band, const Result* out) noexcept nogil:
    """Whether every line of the result stays well inside the band, at every x."""
    cdef const Line* line
    cdef double offset, tilt, margin
    cdef Py_ssize_t k
    for k in range(out.n_lines):
        line = out.lines + k
        offset = -height(line, band.x0, band.y0) / band.reach
        margin = CLEARANCE * tolerance_in(line, band)
        tilt = fabs(line.slope - band.slope) + margin
        if not (
            band.low + tilt <= min(offset, 0.0) and max(offset, 0.0) + tilt <= band.high
        ):
            return False
    return True
