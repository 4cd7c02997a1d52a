from .problem cimport Options, Problem, Result


cdef int solve_directly(const Problem* p, const Options* o, Result* out) except -1 nogil
cdef int solve_checked(const Problem* p, const Options* o, Result* out) except -1 nogil
