# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The proper clusters of a character matrix, and the recurrence over them that decides perfect phylogeny.

A set of taxa is proper if every character shares at most one state between it and the rest, and some
character shares none. Its splitting vector holds each character's shared state. A hash table on the sum
of the taxa's random keys finds a cluster in constant time, since the key of a difference is a difference
of keys.

Cells are 0 for missing and 1 to 64 for states; so is a vector, with 0 for no shared state.
"""

from cpython.exc cimport PyErr_CheckSignals

include "buffer.pxi"
include "keytable.pxi"

cdef enum:
    UNDECIDED = 0
    GOOD = 1
    BAD = 2


class TooMuchWorkError(Exception):
    pass


cdef struct Cluster:
    int64_t vector
    int64_t first_part
    int32_t n_parts
    int32_t size
    int32_t verdict


cdef inline bint unite(const uint64_t* side, const uint64_t* added, const uint64_t* other, uint64_t* out, int64_t m) noexcept nogil:
    """Add a class's states to one side. False if a character then shares two states with the other."""
    cdef int64_t start = 0, c
    cdef uint64_t shared, clash = 0
    while start < m and clash == 0:
        for c in range(start, min(start + 64, m)):
            out[c] = side[c] | added[c]
            shared = out[c] & other[c]
            clash |= shared & (shared - 1)
        start += 64
    return clash == 0


cdef inline bint agree(const uint8_t* a, const uint8_t* b, int64_t m) noexcept nogil:
    cdef int64_t c
    for c in range(m):
        if a[c] != b[c] and a[c] and b[c]:
            return False
    return True


cdef inline int32_t find_root(int32_t* leader, int32_t item) noexcept nogil:
    while leader[item] != item:
        leader[item] = leader[leader[item]]
        item = leader[item]
    return item


@cython.final
cdef class ProperClusters:
    """Clusters 0 to n - 1 are the single taxa, and cluster n is all of them."""

    cdef const uint8_t[:, ::1] cells
    cdef uint64_t[:, ::1] one_hot
    cdef int32_t[::1] by_size
    cdef int64_t n, m, n_words, most_clusters, work_left, n_classes
    cdef KeyTable numbers
    cdef Buffer clusters, members, vectors, parts
    cdef Buffer class_of, class_states, class_keys, sides, is_left, first_holder

    def __cinit__(self, cells, int64_t most_clusters, int64_t most_work):
        cdef int64_t c
        if cells.ndim != 2 or len(cells) < 2 or cells.shape[1] < 1 or cells.max() > 64:
            raise ValueError("a matrix needs two taxa, a character, and at most 64 states")
        self.cells, self.n, self.m, self.n_words = cells, len(cells), cells.shape[1], (len(cells) + 63) // 64
        self.one_hot = np.append(np.uint64(0), np.uint64(1) << np.arange(64, dtype=np.uint64))[cells]
        self.most_clusters, self.work_left, self.numbers = most_clusters + self.n + 1, most_work, KeyTable()
        self.clusters, self.members, self.vectors, self.parts = Buffer(), Buffer(), Buffer(), Buffer()
        self.class_of, self.class_states, self.class_keys = Buffer(), Buffer(), Buffer()
        self.sides, self.is_left, self.first_holder = Buffer(), Buffer(), Buffer()
        self.list_trivial(cells)
        for c in range(self.m):
            with nogil:
                self.split_character(c)
            PyErr_CheckSignals()
        sizes = np.array([self.cluster(c).size for c in range(self.numbers.count)])
        self.by_size = np.argsort(-sizes, kind="stable").astype(np.int32)

    def __len__(self):
        return self.numbers.count

    cdef inline Cluster* cluster(self, int64_t number) noexcept nogil:
        return <Cluster*>self.clusters.data + number

    cdef inline uint64_t* bits(self, int64_t number) noexcept nogil:
        return <uint64_t*>self.members.data + number * self.n_words

    cdef inline uint8_t* vector(self, int64_t number) noexcept nogil:
        return <uint8_t*>self.vectors.data + self.cluster(number).vector

    cdef inline int spend(self, int64_t work) except -1 nogil:
        self.work_left -= work
        if self.work_left < 0 or self.numbers.count > self.most_clusters:
            with gil:
                raise TooMuchWorkError()
        return 0

    cdef uint64_t* add_cluster(self, uint128 key, int64_t vector) except NULL nogil:
        """Returns its members, for the caller to fill in."""
        self.numbers.intern(key)
        (<Cluster*>self.clusters.extend(sizeof(Cluster)))[0] = Cluster(vector, 0, 0, 0, UNDECIDED)
        return <uint64_t*>memset(self.members.extend(8 * self.n_words), 0, 8 * self.n_words)

    cdef list_trivial(self, cells):
        cdef int64_t taxon
        cdef uint128 total = 0
        columns = 65 * np.arange(self.m)
        is_shared = np.bincount((cells + columns).ravel(), minlength=65 * self.m)[cells + columns] > 1
        cdef const uint8_t[::1] vectors = np.append(cells * is_shared, np.zeros(self.m, np.uint8))
        self.vectors.add_bytes(&vectors[0], vectors.shape[0])
        for taxon in range(self.n):
            self.add_cluster(random_key(taxon), taxon * self.m)[taxon >> 6] = 1ULL << (taxon & 63)
            self.cluster(taxon).size, self.cluster(taxon).verdict = 1, GOOD
            total += random_key(taxon)
        self.add_cluster(total, self.n * self.m)
        self.cluster(self.n).size = self.n
        for taxon in range(self.n):
            self.bits(self.n)[taxon >> 6] |= 1ULL << (taxon & 63)

    cdef int split_character(self, int64_t character) except -1 nogil:
        """Deal its states, and each taxon that lacks one, to two sides in every way that is proper."""
        cdef int32_t class_of_state[65]
        cdef int32_t* class_of = <int32_t*>self.class_of.filled(4 * self.n, 0)
        cdef int64_t taxon, c, m = self.m
        cdef uint8_t state
        cdef uint64_t* states
        cdef uint64_t* row
        memset(class_of_state, 0xFF, sizeof(class_of_state))
        self.n_classes = 0
        for taxon in range(self.n):
            state = self.cells[taxon, character]
            if state == 0 or class_of_state[state] < 0:
                class_of_state[state] = self.n_classes
                self.n_classes += 1
            class_of[taxon] = class_of_state[state]
        self.class_states.filled(8 * m * self.n_classes, 0)
        self.class_keys.filled(16 * self.n_classes, 0)
        for taxon in range(self.n):
            states, row = <uint64_t*>self.class_states.data + m * class_of[taxon], &self.one_hot[taxon, 0]
            for c in range(m):
                states[c] |= row[c]
            (<uint128*>self.class_keys.data)[class_of[taxon]] += random_key(taxon)
        self.spend(self.n * m // 4)
        self.is_left.filled(self.n_classes, 1)
        states = <uint64_t*>self.sides.filled(8 * m * self.n_classes, 0)
        return self.deal(1, <uint64_t*>self.class_states.data, states, 0)

    cdef int deal(self, int64_t number, const uint64_t* left, const uint64_t* right, uint128 right_key) except -1 nogil:
        if number == self.n_classes:
            return self.record(left, right, right_key) if right_key != 0 else 0
        cdef uint64_t* added = <uint64_t*>self.class_states.data + self.m * number
        cdef uint64_t* grown = <uint64_t*>self.sides.data + self.m * number
        self.spend(self.m + 20)
        self.is_left.data[number] = True
        if unite(left, added, right, grown, self.m):
            self.deal(number + 1, grown, right, right_key)
        self.is_left.data[number] = False
        if unite(right, added, left, grown, self.m):
            self.deal(number + 1, left, grown, right_key + (<uint128*>self.class_keys.data)[number])
        return 0

    cdef int record(self, const uint64_t* left, const uint64_t* right, uint128 right_key) except -1 nogil:
        cdef int64_t c, taxon, size, vector = -1
        cdef uint128 key
        cdef uint64_t* bits
        cdef int side
        for side in range(2):
            key = self.numbers.key(self.n) - right_key if side else right_key
            if self.numbers.find(key) >= 0:
                continue
            if vector < 0:
                vector = self.vectors.size
                self.vectors.extend(self.m)
                for c in range(self.m):
                    self.vectors.data[vector + c] = 1 + trailing_zeros(left[c] & right[c]) if left[c] & right[c] else 0
            bits, size = self.add_cluster(key, vector), 0
            for taxon in range(self.n):
                if self.is_left.data[(<int32_t*>self.class_of.data)[taxon]] == side:
                    bits[taxon >> 6] |= 1ULL << (taxon & 63)
                    size += 1
            self.cluster(self.numbers.count - 1).size = size
        return self.spend(self.n)

    cdef inline bint can_be_part(self, int32_t part, const uint64_t* bits, const uint8_t* vector) noexcept nogil:
        """Agreeing with a cluster's vector is the same as being a union of the classes that the vector makes."""
        cdef int64_t word
        for word in range(self.n_words):
            if self.bits(part)[word] & ~bits[word]:
                return False
        return agree(self.vector(part), vector, self.m)

    cdef int add_classes(self, int32_t whole, int32_t part) except -1 nogil:
        """Append the classes of whole - part: taxa join if they share a state that neither vector has."""
        cdef int32_t* leader = <int32_t*>self.class_of.filled(4 * self.n, 0xFF)
        cdef uint128* keys = <uint128*>self.class_keys.filled(16 * self.n, 0)
        cdef int32_t* holder = <int32_t*>self.first_holder.filled(4 * 65 * self.m, 0xFF)
        cdef uint8_t* ours = self.vector(whole)
        cdef uint8_t* theirs = self.vector(part)
        cdef int32_t taxon, c
        cdef uint8_t state
        self.spend((self.cluster(whole).size - self.cluster(part).size + 16) * self.m)
        for taxon in range(self.n):
            if (self.bits(whole)[taxon >> 6] & ~self.bits(part)[taxon >> 6]) >> (taxon & 63) & 1:
                leader[taxon] = taxon
                for c in range(self.m):
                    state = self.cells[taxon, c]
                    if state != (ours[c] | theirs[c]):
                        if holder[65 * c + state] >= 0:
                            leader[find_root(leader, holder[65 * c + state])] = find_root(leader, taxon)
                        holder[65 * c + state] = taxon
        for taxon in range(self.n):
            if leader[taxon] >= 0:
                keys[find_root(leader, taxon)] += random_key(taxon)
        for taxon in range(self.n):
            if leader[taxon] == taxon:
                self.parts.add_int32(self.numbers.find(keys[taxon]))
        return 0

    cdef int is_good(self, int32_t whole) except -1 nogil:
        """Whether a subtree on this cluster can hang from its splitting vector. Larger parts are tried first."""
        cdef int32_t part, rest
        cdef int64_t i, at, first, last
        cdef bint fits
        if self.cluster(whole).verdict != UNDECIDED:
            return self.cluster(whole).verdict == GOOD
        self.cluster(whole).verdict = BAD
        self.spend(2 * self.by_size.shape[0])
        for i in range(self.by_size.shape[0]):
            part = self.by_size[i]
            if self.cluster(part).size >= self.cluster(whole).size or self.cluster(part).verdict == BAD:
                continue
            if not (self.can_be_part(part, self.bits(whole), self.vector(whole)) and self.is_good(part)):
                continue
            first = self.parts.size // 4
            self.parts.add_int32(part)
            rest = self.numbers.find(self.numbers.key(whole) - self.numbers.key(part))
            if rest >= 0:
                self.parts.add_int32(rest)
            else:
                self.add_classes(whole, part)
            last, fits = self.parts.size // 4, True
            for at in range(first + 1, last):
                rest = (<int32_t*>self.parts.data)[at]
                fits = fits and rest >= 0 and self.is_good(rest)
            if fits:
                self.cluster(whole).verdict = GOOD
                self.cluster(whole).first_part, self.cluster(whole).n_parts = first, last - first
                return True
        return False

    def decide(self):
        """A perfect phylogeny as each cluster's parts, from cluster n down; or None. No cell may be missing."""
        cdef bint exists
        cdef int64_t at
        with nogil:
            exists = self.is_good(self.n)
        if not exists:
            return None
        children, waiting = {}, [self.n]
        while waiting:
            number = waiting.pop()
            if number >= self.n:
                at = self.cluster(number).first_part
                children[number] = [(<int32_t*>self.parts.data)[at + i] for i in range(self.cluster(number).n_parts)]
                waiting += children[number]
        return children

    def describe(self, int32_t number):
        """A cluster's taxa as the bits of an integer, and its vector."""
        if not 0 <= number < self.numbers.count:
            raise IndexError("there is no such cluster")
        bits = (<char*>self.bits(number))[: 8 * self.n_words]
        return int.from_bytes(bits, "little"), (<char*>self.vector(number))[: self.m]

    def parts_of(self, taxa, bytes vector):
        """The clusters inside a set of taxa, itself included, whose vectors agree with this one."""
        cdef const uint64_t[::1] bits = np.frombuffer(taxa.to_bytes(8 * self.n_words, "little"), np.uint64)
        cdef int32_t part
        if len(vector) != self.m:
            raise ValueError("the vector must have a state per character")
        return [part for part in range(self.numbers.count) if self.can_be_part(part, &bits[0], vector)]


def incompatible_pairs(const uint8_t[:, ::1] by_character, int64_t most):
    """Up to `most` pairs of rows whose states, joined where a taxon has both, form a cycle."""
    cdef Buffer pairs = Buffer()
    cdef int32_t leader[130]
    cdef uint64_t seen[65]
    cdef int32_t a, b, taxon, one, other
    if by_character.size and np.max(by_character) > 64:
        raise ValueError("there are more than 64 states")
    with nogil:
        for a in range(by_character.shape[0]):
            for b in range(a if pairs.size < 8 * most else 0):
                memset(seen, 0, sizeof(seen))
                for one in range(130):
                    leader[one] = one
                for taxon in range(by_character.shape[1]):
                    one, other = by_character[a, taxon], by_character[b, taxon]
                    if one == 0 or other == 0 or seen[one] >> (other - 1) & 1:
                        continue
                    seen[one] |= 1ULL << (other - 1)
                    one, other = find_root(leader, one), find_root(leader, 65 + other)
                    if one == other:
                        pairs.add_int32(b)
                        pairs.add_int32(a)
                        break
                    leader[one] = other
    return pairs.array(np.int32).reshape(-1, 2)
