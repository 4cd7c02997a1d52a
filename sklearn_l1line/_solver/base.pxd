# The types, constants and small helpers that the compiled modules share.

from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_RawRealloc
from libc.math cimport fabs
from libc.stdint cimport uint64_t


cdef extern from "line_kernels.h" nogil:
    ctypedef struct Line:
        Py_ssize_t a, b
        double xa, ya, xb, yb, slope, slack_a, slack_b, spread
    ctypedef struct Band:
        double x0, y0, slope, reach, low, high
    ctypedef struct Extent:
        double x_min, x_max, y_max, w_max, invalid
    ctypedef struct Census:
        double cost, loss, on, snapped, near
    ctypedef struct Moments:
        double pull, left, right, w_left, w_right, w_on, gross, gross_moment
    ctypedef struct Sums:
        double cost, moment, loss, gross, gross_moment

    Extent extent_of(const double*, const double*, const double*, Py_ssize_t)
    Census classify(const double*, const double*, const double*, Py_ssize_t,
                    const Line*, double, double, double*, double*)
    Moments moments_about(const double*, const double*, const double*, Py_ssize_t,
                          double)
    void pulls_about(const double*, const double*, Py_ssize_t, const Line*, Moments*)
    void ratios(const double*, const double*, const double*, Py_ssize_t, double,
                double, double*, double*)
    double least_above(const double*, Py_ssize_t, double)
    void weigh(const double*, const double*, Py_ssize_t, double, double*, double*)
    uint64_t sift(const double*, const double*, const double*, Py_ssize_t,
                  const Band*, double, double, Sums*)


cdef extern from "simd.h" nogil:
    int lowest_bit(uint64_t)
    void prefer_huge_pages(void*, Py_ssize_t)


cdef extern from *:
    # The largest relative error of one rounding, and that of a sum of blocks.
    const double UNIT "(DBL_EPSILON / 2)"
    const double SUM_ERROR "(16 * DBL_EPSILON)"


cdef enum:
    BLOCK = 128  # rows summed without compensation

# options.py holds the same four enumerations for Python.
cdef enum Rule:
    BRSL, BR, WM, RESTART

cdef enum Start:
    AUTO, L2, TRIAL, WARM

cdef enum Scale:
    AS_GIVEN, BALANCED, INTERCEPT_FIRST, SLOPE_FIRST

cdef enum Status:
    OPTIMAL, UNPROVEN, INVALID, EMPTY, OUTSIDE, EXTREME


# Rows known to lie off every line of interest, summed about a reference line.
cdef struct Fold:
    double x0, y0, slope
    Sums sums

cdef struct Problem:
    const double* x
    const double* y
    const double* w  # NULL for unit weights
    Py_ssize_t m
    double up, down  # twice the quantile, and twice its complement
    Fold fold

cdef struct Options:
    Rule rule
    Start start
    Scale scale
    Line line  # for TRIAL, its point a and slope; for WARM, its two rows
    bint tracing, list_ties, rescaled

cdef struct Pivot:
    Line line
    double objective
    Rule rule

cdef struct Result:
    Status status
    int rank
    Py_ssize_t n_iter, n_lines
    double objective
    Line* lines  # the optimal vertices, flattest first
    Pivot* pivots  # when tracing: the start, then one for each pivot

cdef struct Total:
    double high, low


cdef inline Py_ssize_t blocks(Py_ssize_t m) noexcept nogil:
    return (m + BLOCK - 1) // BLOCK


cdef inline void accumulate(Total* total, double term) noexcept nogil:
    """Add a term and keep the rounding error (Knuth's two-sum)."""
    cdef double high = total.high + term
    cdef double part = high - total.high
    total.low += (total.high - (high - part)) + (term - part)
    total.high = high


cdef inline double value_of(Total total) noexcept nogil:
    # After an overflow the correction is NaN.
    return total.high + total.low if total.low == total.low else total.high


cdef inline double weight_of(const Problem* p, Py_ssize_t i) noexcept nogil:
    return p.w[i] if p.w else 1.0


cdef inline const double* weights_from(const Problem* p, Py_ssize_t i) noexcept nogil:
    return p.w + i if p.w else NULL


cdef inline double height(const Line* line, double x, double y) noexcept nogil:
    """The residual of a point, taken from the nearer of the line's two."""
    if fabs(x - line.xa) <= fabs(x - line.xb):
        return (y - line.ya) - line.slope * (x - line.xa)
    return (y - line.yb) - line.slope * (x - line.xb)


cdef inline double tolerance_at(const Line* line, double x) noexcept nogil:
    if x == line.xa or x == line.xb:
        return 0
    if fabs(x - line.xa) <= fabs(x - line.xb):
        return line.slack_a + line.spread * fabs(x - line.xa)
    return line.slack_b + line.spread * fabs(x - line.xb)


cdef inline double intercept_of(const Line* line) noexcept nogil:
    return 0.0 - height(line, 0.0, 0.0)


cdef inline Line line_at(double x, double y, double slope) noexcept nogil:
    """A line that is not pinned by any row."""
    return Line(-1, -1, x, y, x, y, slope, 0.0, 0.0, 0.0)


cdef inline double folded_loss(const Fold* fold, const Line* line) noexcept nogil:
    if fold.sums.gross == 0:
        return 0.0
    return (
        fold.sums.loss
        + fold.sums.cost * height(line, fold.x0, fold.y0)
        + fold.sums.moment * (fold.slope - line.slope)
    )


cdef inline double folded_pull(const Fold* fold, double t) noexcept nogil:
    return fold.sums.moment + fold.sums.cost * (fold.x0 - t)


cdef inline uint64_t draw(uint64_t* state, uint64_t n) noexcept nogil:
    """A number below n from a fixed sequence: it steers the path, never the result."""
    state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return <uint64_t>((state[0] >> 12) * (1.0 / 4503599627370496.0) * <Py_ssize_t>n)


cdef inline void* resize(void* old, Py_ssize_t size) except NULL nogil:
    """Allocate, or grow `old`, which stays valid if this raises."""
    cdef void* new = PyMem_RawRealloc(old, size)
    if new == NULL:
        with gil:
            raise MemoryError(
                f"Could not allocate {size} bytes of workspace. Free some memory, "
                "or fit fewer rows at once."
            )
    prefer_huge_pages(new, size)
    return new


cdef inline int allow_interrupt(Py_ssize_t work) except -1 nogil:
    """Let Ctrl-C through, if the step ahead is long enough to hide the cost."""
    if work >= 100_000:
        with gil:
            PyErr_CheckSignals()
    return 0


cdef inline bint is_ordinary(double size) noexcept nogil:
    """Whether products of a few such magnitudes stay far from over- and underflow."""
    return size == 0 or 1e-60 < size < 1e60


cdef inline bint is_unique(const Result* result) noexcept nogil:
    return result.status == OPTIMAL and result.rank == 2 and result.n_lines == 1
