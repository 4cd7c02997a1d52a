from .problem cimport Tally, Line, Moments, Problem


cdef enum:
    # A line is trusted this many times as far as its two rows are apart. Its tolerance
    # grows with the distance, and farther out could take in rows that are not on it.
    MAX_REACH = 8

# A line through two rows, with what a pass over the data tells about it.
cdef struct Vertex:
    const Problem* problem
    Line line
    Tally tally  # its loss is the objective
    Py_ssize_t first, last  # the outermost rows on the line
    bint literal  # the floats are taken as exact, at this vertex
    int cycles  # the number of times that rounding has made the simplex cycle
    double* residual
    double* cost
    double* key
    double* weight
    double* scratch

# Turning the line about a row on it: up (+1) or down (-1) in slope.
cdef struct Rotation:
    Py_ssize_t row
    double turn
    double rate  # of the objective, per unit of slope
    double error  # a rate within this of zero is zero


cdef int open_vertex(Vertex* v, const Problem* p) except -1 nogil
cdef Line through(const Vertex* v, Py_ssize_t a, Py_ssize_t b) noexcept nogil
cdef void survey(Vertex* v, Py_ssize_t a, Py_ssize_t b) noexcept nogil
cdef Rotation rotation_from(
    const Problem* p, const Line* line, Moments sums, double t, double turn
) noexcept nogil
cdef Rotation rotation(const Vertex* v, Py_ssize_t row, double turn) noexcept nogil
cdef void best_rotations(Vertex* v, Rotation* best) noexcept nogil
cdef Py_ssize_t row_with(const Vertex* v, double key, double t) noexcept nogil
cdef Py_ssize_t rotate(Vertex* v, const Rotation* r, double need) noexcept nogil
