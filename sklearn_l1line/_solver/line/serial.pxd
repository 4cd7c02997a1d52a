from .problem cimport Line, Problem


cdef double lag_one(const Problem* p, const Line* line, double step) noexcept nogil
cdef double usual_step(const Problem* p) noexcept nogil
cdef double inflation(
    const Problem* p, double step, double phi, const double[::1] curve
) noexcept nogil
