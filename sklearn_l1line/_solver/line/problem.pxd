# The problem of fitting one line, its result, and small helpers for both.

from libc.math cimport fabs
from libc.stdint cimport uint64_t

from ..common.enums cimport OPTIMAL, Rule, Scale, Start, Status


cdef extern from "line_kernels.h" nogil:
    ctypedef struct Line:
        Py_ssize_t a, b
        double xa, ya, xb, yb, slope, slack_a, slack_b, spread
    ctypedef struct Band:
        double x0, y0, slope, reach, low, high
    ctypedef struct Extent:
        double x_min, x_max, y_max, w_max, invalid
    ctypedef struct Tally:
        double cost, loss, on, snapped, near
    ctypedef struct Moments:
        double moment, left, right, w_left, w_right, w_on, abs_cost, abs_moment
    ctypedef struct Sums:
        double cost, moment, loss, abs_cost, abs_moment

    Extent extent_of(const double*, const double*, const double*, Py_ssize_t)
    Tally classify(const double*, const double*, const double*, Py_ssize_t,
                   const Line*, double, double, double*, double*)
    Moments moments_about(const double*, const double*, const double*, Py_ssize_t,
                          double)
    void basic_moments(const double*, const double*, Py_ssize_t, const Line*, Moments*)
    void ratios(const double*, const double*, const double*, Py_ssize_t, double,
                double, double*, double*)
    uint64_t sift(const double*, const double*, const double*, Py_ssize_t,
                  const Band*, double, double, Sums*)


# Rows whose side of the line is taken as known. Their loss is then linear in the line,
# so a few sums about a reference line stand in for them.
cdef struct Fold:
    double x0, y0, slope
    Sums sums

cdef struct Problem:
    const double* x
    const double* y
    const double* w  # NULL for unit weights
    Py_ssize_t m
    double up, down  # twice the quantile, and twice its complement
    double x_noise  # how far x may be from what was meant; see repeats.pyx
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
    if fold.sums.abs_cost == 0:
        return 0.0
    return (
        fold.sums.loss
        + fold.sums.cost * height(line, fold.x0, fold.y0)
        + fold.sums.moment * (fold.slope - line.slope)
    )


cdef inline double folded_moment(const Fold* fold, double t) noexcept nogil:
    return fold.sums.moment + fold.sums.cost * (fold.x0 - t)


cdef inline bint is_ordinary(double size) noexcept nogil:
    """Whether products of a few such magnitudes stay far from over- and underflow."""
    return size == 0 or 1e-60 < size < 1e60


cdef inline bint is_unique(const Result* result) noexcept nogil:
    return result.status == OPTIMAL and result.rank == 2 and result.n_lines == 1
