cdef extern from *:
    ctypedef unsigned long long uint128 "unsigned __int128"
    int popcount "__builtin_popcountll"(uint64_t) nogil
    int trailing_zeros "__builtin_ctzll"(uint64_t) nogil
    int leading_zeros "__builtin_clzll"(uint64_t) nogil


cdef inline uint64_t scramble(uint64_t x) noexcept nogil:
    """SplitMix64's output function."""
    x += 0x9E3779B97F4A7C15ULL
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)


cdef inline uint128 random_key(uint64_t number) noexcept nogil:
    """The same pseudo-random 128 bits for a number on every run."""
    return (<uint128>scramble(2 * number) << 64) | scramble(2 * number + 1)


@cython.final
cdef class KeyTable:
    """Numbers 128-bit keys 0, 1, 2... in order of first appearance, by open addressing."""

    cdef Buffer slots
    cdef Buffer keys
    cdef uint64_t mask
    cdef int32_t count

    def __cinit__(self):
        self.slots = Buffer()
        self.keys = Buffer()
        self.clear()

    cdef int clear(self) except -1 nogil:
        self.count = 0
        self.keys.size = 0
        return self.rehash(256)

    cdef int rehash(self, uint64_t n_slots) except -1 nogil:
        cdef int32_t number
        self.slots.filled(4 * n_slots, 0xFF)
        self.mask = n_slots - 1
        for number in range(self.count):
            self.slot(self.key(number))[0] = number
        return 0

    cdef inline uint128 key(self, int32_t number) noexcept nogil:
        return (<uint128*>self.keys.data)[number]

    cdef inline int32_t* slot(self, uint128 key) noexcept nogil:
        cdef int32_t* slots = <int32_t*>self.slots.data
        cdef uint64_t at = scramble(<uint64_t>key + 0xD6E8FEB86659FD93ULL * <uint64_t>(key >> 64)) & self.mask
        while slots[at] >= 0 and self.key(slots[at]) != key:
            at = (at + 1) & self.mask
        return slots + at

    cdef inline int32_t find(self, uint128 key) noexcept nogil:
        """The key's number, or -1."""
        return self.slot(key)[0]

    cdef inline int32_t intern(self, uint128 key) except -1 nogil:
        """The key's number; a new key gets the value that `count` had."""
        cdef int32_t* slot = self.slot(key)
        if slot[0] >= 0:
            return slot[0]
        if self.count == 0x7FFFFFFF:
            with gil:
                raise MemoryError()
        (<uint128*>self.keys.extend(16))[0] = key
        slot[0] = self.count
        self.count += 1
        if 2 * <uint64_t>self.count > self.mask:
            self.rehash(2 * (self.mask + 1))
        return self.count - 1
