# Memory and Ctrl-C, for code that runs without the interpreter's lock.

from cpython.buffer cimport PyBUF_ANY_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_RawRealloc
from libc.stdint cimport uint64_t


cdef extern from "simd.h" nogil:
    int lowest_bit(uint64_t)
    int highest_bit(uint64_t)
    bint is_time_to_listen(Py_ssize_t)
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


cdef inline void* address_of(array) except? NULL:
    """The values of a contiguous array, which the caller must keep alive. This takes a
    tenth of the time of a memoryview."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_ANY_CONTIGUOUS)
    cdef void* address = view.buf
    PyBuffer_Release(&view)
    return address


cdef inline int allow_interrupt(Py_ssize_t work) except -1 nogil:
    """Let Ctrl-C through, now and then. `work` is about the entries that the step ahead
    will read."""
    if is_time_to_listen(work):
        with gil:
            PyErr_CheckSignals()
    return 0
