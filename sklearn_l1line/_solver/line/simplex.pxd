from .problem cimport Options, Result
from .vertex cimport Rotation, Vertex


cdef int level(Vertex* v, const Options* o, Result* out) except -1 nogil
cdef int descend(
    Vertex* v, const Options* o, Rotation* best, Result* out
) except -1 nogil
