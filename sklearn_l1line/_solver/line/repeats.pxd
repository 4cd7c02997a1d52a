from .problem cimport Problem
from .vertex cimport Vertex


cdef double probe_noise(const Problem* p, double* spread) noexcept nogil
cdef double merge_repeats(const Vertex* v, double* x) noexcept nogil
