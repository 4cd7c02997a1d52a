from ..problem cimport Options, Problem, Result


cdef int solve(const Problem* p, const Options* o, Result* out) except -1 nogil
