cimport cython
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset

import numpy as np

cdef extern from *:
    """
    /* Spare capacity would hide an overrun from AddressSanitizer. */
    #ifdef __SANITIZE_ADDRESS__
    #define TREEREPO_EXACT_BUFFERS 1
    #else
    #define TREEREPO_EXACT_BUFFERS 0
    #endif
    """
    const bint EXACT_BUFFERS "TREEREPO_EXACT_BUFFERS"


@cython.final
cdef class Buffer:
    """Bytes that grow without the GIL. Growing moves `data`, so pointers into it must be taken afresh."""

    cdef char* data
    cdef Py_ssize_t size
    cdef Py_ssize_t capacity

    def __dealloc__(self):
        free(self.data)

    def __getbuffer__(self, Py_buffer* view, int flags):
        view.buf = self.data
        view.obj = self
        view.len = self.size
        view.readonly = 0
        view.itemsize = 1
        view.format = "B"
        view.ndim = 1
        view.shape = &self.size
        view.strides = NULL
        view.suboffsets = NULL
        view.internal = NULL

    cdef int grow(self, Py_ssize_t needed) except -1 nogil:
        cdef Py_ssize_t capacity = needed if EXACT_BUFFERS else max(needed, 2 * self.capacity, 256)
        cdef char* moved = <char*>realloc(self.data, capacity)
        if moved == NULL:
            with gil:
                raise MemoryError()
        self.data = moved
        self.capacity = capacity
        return 0

    cdef inline char* extend(self, Py_ssize_t count) except NULL nogil:
        """Add `count` uninitialised bytes and return their address."""
        if self.size + count >= self.capacity:
            self.grow(self.size + count + 1)
        self.size += count
        return self.data + self.size - count

    cdef inline char* filled(self, Py_ssize_t count, int byte) except NULL nogil:
        """Replace the content by `count` copies of `byte`."""
        self.size = 0
        return <char*>memset(self.extend(count), byte, count)

    cdef inline int add_bytes(self, const void* source, Py_ssize_t count) except -1 nogil:
        if count > 0:
            memcpy(self.extend(count), source, count)
        return 0

    cdef inline int add_byte(self, uint8_t value) except -1 nogil:
        (<uint8_t*>self.extend(1))[0] = value
        return 0

    cdef inline int add_int32(self, int32_t value) except -1 nogil:
        (<int32_t*>self.extend(4))[0] = value
        return 0

    cdef inline int add_int64(self, int64_t value) except -1 nogil:
        (<int64_t*>self.extend(8))[0] = value
        return 0

    cdef inline int add_double(self, double value) except -1 nogil:
        (<double*>self.extend(8))[0] = value
        return 0

    cdef object array(self, dtype):
        """Hand the content to NumPy without a copy; the buffer must not be used afterwards."""
        if self.size == 0:
            return np.empty(0, dtype)
        cdef char* trimmed = <char*>realloc(self.data, self.size)
        if trimmed != NULL:
            self.data = trimmed
            self.capacity = self.size
        return np.frombuffer(self, dtype)


cdef inline Buffer offsets_buffer():
    cdef Buffer offsets = Buffer()
    offsets.add_int64(0)
    return offsets
