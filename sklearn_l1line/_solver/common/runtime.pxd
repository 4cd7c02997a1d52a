# Memory and Ctrl-C, for code that runs without the interpreter's lock.

from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_RawRealloc
from libc.stdint cimport uint64_t


cdef extern from "simd.h" nogil:
    int lowest_bit(uint64_t)
    void prefer_huge_pages(void*, Py_ssize_t)


cdef inline void* resize(void* old, Py_ssize_t size) except NULL nogil:
    """Allocate, or grow `old`, which stays valid if this raises."""
    cdef void* new = PyMem_RawRealloc(old, size)
    if new == NULL:
        with gil:
            raise MemoryError(
                f"Could not allocate {size} bytes of workspace. Free some memory, "
                "or fit fewer rows at once."
            )
    prefer_huge_pages(new, size)
    return new


cdef inline int allow_interrupt(Py_ssize_t work) except -1 nogil:
    """Let Ctrl-C through, if the step ahead is long enough to hide the cost."""
    if work >= 100_000:
        with gil:
            PyErr_CheckSignals()
    return 0
