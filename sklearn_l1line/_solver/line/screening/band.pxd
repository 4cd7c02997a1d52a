from ..problem cimport Band, Fold, Line, Problem, Result


# Rows copied out of a problem. It starts zeroed, and its owner releases it.
cdef struct Subset:
    Problem problem
    double* x
    double* y
    double* w
    Py_ssize_t* rows
    Py_ssize_t capacity


cdef int reserve(const Problem* p, Subset* s, Py_ssize_t n) except -1 nogil
cdef void release(Subset* s) noexcept nogil
cdef int subsample(const Problem* p, Py_ssize_t n, Subset* s) except -1 nogil
cdef double choose_band(
    const Problem* sample, const Line* line, double share, Band* band
) except -1 nogil
cdef double pilot_share(const Problem* sample) noexcept nogil
cdef int fold_rows(const Problem* p, const Band* band, Subset* s) except -1 nogil
cdef bint holds(const Band* band, const Result* out) noexcept nogil
