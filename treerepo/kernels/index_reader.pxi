# Decodes a query index. The bytes may come from anyone's file, so every count and position is checked.


class DamagedIndexError(Exception):
    pass


cdef int damaged() except -1 with gil:
    raise DamagedIndexError("the query index is not well formed")


cdef struct Cursor:
    const uint8_t* at
    const uint8_t* end


cdef struct TreeSet:
    const uint8_t* payload
    uint32_t payload_size
    uint32_t count


cdef struct Tally:
    uint64_t votes
    int64_t n_trees


cdef inline int64_t read_varint(Cursor* cursor, uint64_t limit) except -1 nogil:
    """The next integer, which must be at most `limit` (itself below 2^63)."""
    cdef Cursor copy
    cdef int64_t value
    if cursor.at < cursor.end and cursor.at[0] < 128 and cursor.at[0] <= limit:
        cursor.at += 1
        return (cursor.at - 1)[0]
    copy = cursor[0]  # so that the caller's can stay in registers
    value = read_long_varint(&copy, limit)
    cursor.at = copy.at
    return value


cdef inline int64_t read_child_code(Cursor* cursor, uint64_t limit) except -1 nogil:
    """A varint of one byte or two, with no branch, since which it is cannot be predicted."""
    cdef uint64_t value, is_long
    if cursor.end - cursor.at < 2 or cursor.at[0] & cursor.at[1] & 128:
        return read_varint(cursor, limit)
    is_long = cursor.at[0] >> 7
    value = (cursor.at[0] & 127) | (cursor.at[1] * is_long) << 7
    cursor.at += 1 + is_long
    return value if value <= limit else damaged()


cdef int64_t read_long_varint(Cursor* cursor, uint64_t limit) except -1 nogil:
    cdef uint64_t value = 0
    cdef int shift = 0
    while cursor.at < cursor.end and shift < 63:
        value |= <uint64_t>(cursor.at[0] & 127) << shift
        cursor.at += 1
        if (cursor.at - 1)[0] < 128:
            if value > limit:
                break
            return value
        shift += 7
    return damaged()


cdef inline const uint8_t* read_bytes(Cursor* cursor, int64_t count) except NULL nogil:
    if count > cursor.end - cursor.at:
        damaged()
    cursor.at += count
    return cursor.at - count


cdef inline int read_set(Cursor* cursor, int32_t n_trees, TreeSet* trees) except -1 nogil:
    """A lone tree's number stands where a size would. Which comes cannot be predicted, so both take one path."""
    cdef int64_t count = read_varint(cursor, n_trees), size
    cdef const uint8_t* start = cursor.at
    cdef bint is_lone = count == 1
    if 0 < count < n_trees:
        size = read_varint(cursor, n_trees - 1 if is_lone else (<int64_t>n_trees + 7) // 8)
        start += (cursor.at - start) * (not is_lone)
        read_bytes(cursor, size * (not is_lone))
    trees[0] = TreeSet(start, cursor.at - start, count)
    return 0


cdef inline double double_at(const uint8_t* doubles, int64_t number) noexcept nogil:
    cdef double value
    memcpy(&value, doubles + 8 * number, 8)
    return value


@cython.final
cdef class Index:
    """One decoded index at a time; its buffers are reused from cluster to cluster."""

    cdef int32_t flags, n_leaves, n_nodes, n_trees
    cdef uint64_t total_votes, slack
    cdef const uint8_t* length_sums
    cdef const uint8_t* supports
    cdef Buffer votes, children, child_starts, having, measuring, bitmap, unpacked_lengths, unpacked_supports

    def __cinit__(self):
        self.votes, self.children, self.child_starts = Buffer(), Buffer(), Buffer()
        self.having, self.measuring, self.bitmap = Buffer(), Buffer(), Buffer()
        self.unpacked_lengths, self.unpacked_supports = Buffer(), Buffer()

    cdef const uint8_t* read_doubles(self, Cursor* cursor, int64_t count, Buffer unpacked) except NULL nogil:
        cdef int64_t i, code
        if not self.flags & PACKED:
            return read_bytes(cursor, 8 * count)
        unpacked.size = 0
        cdef double* values = <double*>unpacked.extend(8 * count)
        for i in range(count):
            code = read_varint(cursor, 1ULL << 60) - 2
            if code >= 0:
                values[i] = (code >> 4) / POWERS_OF_TEN[code & 15]
            else:
                values[i] = NAN if code == -2 else double_at(read_bytes(cursor, 8), 0)
        return <uint8_t*>values

    cdef int read_header(self, Cursor* cursor) except -1 nogil:
        cdef int32_t tree
        cdef int64_t votes, size = min(cursor.end - cursor.at, 0x3FFFFFFF)
        self.flags = read_varint(cursor, WEIGHTED | LENGTHS | RAGGED | SUPPORTS | PACKED)
        # Every leaf and clade takes at least a byte, which bounds what is allocated for them.
        self.n_leaves = read_varint(cursor, size)
        self.n_nodes = self.n_leaves + read_varint(cursor, size)
        self.n_trees = read_varint(cursor, 0x7FFFFFFF)
        self.slack = read_varint(cursor, self.n_trees)
        self.total_votes, self.votes.size = self.n_trees, 0
        if self.flags & WEIGHTED:
            self.total_votes = 0
            for tree in range(self.n_trees):
                votes = read_varint(cursor, 0x7FFFFFFFFFFFFFFFULL - self.total_votes)
                self.votes.add_int64(votes)
                self.total_votes += votes
        if self.n_leaves == 0 or self.total_votes == 0:
            damaged()
        return 0

    cdef const uint8_t* read_clades(self, Cursor cursor) except NULL nogil:
        """Gives where they end. Most of a query's kernel time is here, so all that it needs is in local variables."""
        cdef int64_t code, child, n_children = 0, size = cursor.end - cursor.at
        cdef int32_t node, n_leaves = self.n_leaves, n_trees = self.n_trees
        cdef bint has_sets = not (self.flags & PACKED and n_trees == 1)
        self.children.size = self.having.size = 0
        cdef int64_t* starts = <int64_t*>self.child_starts.filled(8 * (<int64_t>self.n_nodes + 1), 0)
        cdef TreeSet* sets = <TreeSet*>self.having.extend(sizeof(TreeSet) * self.n_nodes)
        for node in range(n_leaves):
            sets[node] = TreeSet(NULL, 0, n_trees)
        cdef int32_t* children = <int32_t*>self.children.extend(4 * size)  # each takes at least a byte
        for node in range(n_leaves, self.n_nodes):
            for _ in range(read_varint(&cursor, n_leaves)):
                code = read_child_code(&cursor, 2 * <int64_t>node + 1)
                child = (code >> 1) + (code & 1) * (node - 2 * (code >> 1))
                if child >= node:
                    damaged()
                children[n_children] = child
                n_children += 1
            starts[node + 1] = n_children
            if has_sets:
                read_set(&cursor, n_trees, sets + node)
            else:
                sets[node] = TreeSet(NULL, 0, 1)
        return cursor.at

    cdef int load(self, const uint8_t* data, int64_t size) except -1 nogil:
        cdef Cursor cursor = Cursor(data, data + size)
        cdef TreeSet* sets
        cdef int32_t node
        self.read_header(&cursor)
        cursor.at = self.read_clades(cursor)
        self.length_sums, self.measuring.size = NULL, 0
        if self.flags & LENGTHS:
            self.length_sums = self.read_doubles(&cursor, self.n_nodes, self.unpacked_lengths)
        if self.flags & RAGGED:
            sets = <TreeSet*>self.measuring.extend(sizeof(TreeSet) * self.n_nodes)
            for node in range(self.n_nodes):
                read_set(&cursor, self.n_trees, sets + node)
        self.supports = NULL
        if self.flags & SUPPORTS:
            self.supports = self.read_doubles(&cursor, self.n_nodes - self.n_leaves, self.unpacked_supports)
        if cursor.at != cursor.end:
            damaged()
        return 0

    cdef inline int add_to_bitmap(self, TreeSet trees, uint8_t* bitmap) except -1 nogil:
        cdef Cursor cursor = Cursor(trees.payload, trees.payload + trees.payload_size)
        cdef int64_t i, tree = -1
        if trees.count > 1 and trees.payload_size == (<int64_t>self.n_trees + 7) // 8:
            if self.n_trees & 7 and (cursor.end - 1)[0] >> (self.n_trees & 7):
                damaged()
            for i in range(trees.payload_size):
                bitmap[i] |= trees.payload[i]
            return 0
        for i in range(trees.count):
            tree += 1 + read_varint(&cursor, self.n_trees)
            if tree >= self.n_trees:
                damaged()
            bitmap[tree >> 3] |= 1 << (tree & 7)
        return 0

    cdef int unite(self, Buffer sets, int32_t first, const int32_t* following, Tally* tally) except -1 nogil:
        """Count the trees in the union of the sets of a linked list of nodes."""
        cdef TreeSet* trees = <TreeSet*>sets.data
        cdef int32_t node = first
        while node >= 0:
            if trees[node].count == <uint32_t>self.n_trees:
                tally[0] = Tally(self.total_votes, self.n_trees)
                return 0
            node = following[node]
        if following[first] < 0 and not self.flags & WEIGHTED:
            tally[0] = Tally(trees[first].count, trees[first].count)
            return 0
        cdef int64_t i, n_words = (<int64_t>self.n_trees + 63) // 64
        cdef uint64_t* words = <uint64_t*>self.bitmap.filled(8 * n_words, 0)
        cdef uint64_t word
        node = first
        while node >= 0:
            self.add_to_bitmap(trees[node], <uint8_t*>words)
            node = following[node]
        tally[0] = Tally(0, 0)
        for i in range(n_words):
            word = words[i]
            if word:
                tally.n_trees += popcount(word)
            while word and self.flags & WEIGHTED:
                tally.votes += (<uint64_t*>self.votes.data)[64 * i + trailing_zeros(word)]
                word &= word - 1
        if not self.flags & WEIGHTED:
            tally.votes = tally.n_trees
        return 0
