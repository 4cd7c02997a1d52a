from .problem cimport Result
from .vertex cimport Rotation, Vertex


cdef int list_optima(Vertex* v, Rotation* best, Result* out) except -1 nogil
