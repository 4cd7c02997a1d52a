cdef extern from "selection_kernels.h" nogil:
    double least_above(const double*, Py_ssize_t, double)
    void weigh(const double*, const double*, Py_ssize_t, double, double*, double*)


cdef double weighted_select(
    const double* key, const double* weight, Py_ssize_t n, double need, double* scratch
) noexcept nogil
cdef double early_select(
    const double* key, const double* weight, Py_ssize_t n, double need, double* scratch
) noexcept nogil
