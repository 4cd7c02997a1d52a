from .problem cimport Options, Problem, Result


cdef int solve_any_size(const Problem* p, const Options* o, Result* out) except -1 nogil
