# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Numbers the splits of trees, and compares trees by them.

A split is known by the sum of its leaves' random 128-bit keys, which prefix sums give for any interval.
"""

include "buffer.pxi"
include "keytable.pxi"
include "trees.pxi"

cdef extern from *:
    """
    /* x86-64 counts bits in one instruction, but a portable build may not assume so. */
    #define TREEREPO_SHARED_BITS(name) \\
        static int name(const uint64_t* a, const uint64_t* b, int64_t n) { \\
            int count = 0; \\
            for (int64_t i = 0; i < n; i++) count += __builtin_popcountll(a[i] & b[i]); \\
            return count; \\
        }
    TREEREPO_SHARED_BITS(treerepo_shared_bits_anywhere)
    #ifdef __x86_64__
    __attribute__((target("popcnt"))) TREEREPO_SHARED_BITS(treerepo_shared_bits_x86)
    #define treerepo_shared_bits (__builtin_cpu_supports("popcnt") ? treerepo_shared_bits_x86 : treerepo_shared_bits_anywhere)
    #else
    #define treerepo_shared_bits treerepo_shared_bits_anywhere
    #endif
    """
    int shared_bits "treerepo_shared_bits"(const uint64_t* a, const uint64_t* b, int64_t n) nogil


@cython.final
cdef class SplitTable:
    """Gives equal splits of equal leaf sets one number, in order of appearance, over any number of forests."""

    cdef KeyTable numbers
    cdef Buffer key_sums, counts
    cdef bint rooted
    cdef int32_t n_kept

    def __cinit__(self, bint rooted):
        self.rooted, self.numbers, self.key_sums, self.counts = rooted, KeyTable(), Buffer(), Buffer()

    def __len__(self):
        return self.numbers.count

    cdef int load(self, Tree tree, const int32_t* identities) except -1 nogil:
        """`identities` numbers the labels; a leaf whose number is negative is passed over."""
        cdef int32_t leaf, identity
        self.key_sums.size = self.counts.size = 0
        cdef uint128* sums = <uint128*>self.key_sums.extend(16 * (<int64_t>tree.n_leaves + 1))
        cdef int32_t* counts = <int32_t*>self.counts.extend(4 * (<int64_t>tree.n_leaves + 1))
        sums[0], counts[0] = 0, 0
        for leaf in range(tree.n_leaves):
            identity = identities[tree.leaves[leaf]]
            sums[leaf + 1] = sums[leaf] + (random_key(identity) if identity >= 0 else 0)
            counts[leaf + 1] = counts[leaf] + (identity >= 0)
        self.n_kept = counts[tree.n_leaves]
        return 0

    cdef inline int32_t split(self, Tree tree, int32_t lo, int32_t hi, bint trivial_too) except -2 nogil:
        cdef uint128* sums = <uint128*>self.key_sums.data
        cdef uint128 key = sums[hi] - sums[lo], total = sums[tree.n_leaves]
        cdef int32_t size = (<int32_t*>self.counts.data)[hi] - (<int32_t*>self.counts.data)[lo]
        if size == 0 or not (trivial_too or 2 <= size <= self.n_kept - 2 + self.rooted):
            return -1
        if not self.rooted:
            key = min(key, total - key)
        return self.numbers.intern(key + random_key(<uint64_t>total))

    def number(self, forest, const int32_t[::1] identities, bint trivial_too):
        """The split of the edge above every node, and whether no earlier node of its tree has that split.

        Without `trivial_too` only internal nodes are listed, and -1 stands for a split that every tree has.
        """
        if identities.shape[0] != len(forest.labels):
            raise ValueError("there must be a number per label")
        cdef Trees trees = Trees(forest)
        cdef Buffer found = Buffer(), is_first = Buffer(), last_tree = Buffer()
        cdef Tree tree
        cdef int32_t number, node, split
        with nogil:
            for number in range(trees.count):
                tree = trees.at(number)
                self.load(tree, &identities[0])
                for node in range(-tree.n_leaves if trivial_too else 0, tree.n_inner):
                    if node < 0:
                        split = self.split(tree, tree.n_leaves + node, tree.n_leaves + node + 1, True)
                    else:
                        split = self.split(tree, tree.lo[node], tree.hi[node], trivial_too)
                    while last_tree.size <= 4 * <int64_t>split:
                        last_tree.add_int32(-1)
                    found.add_int32(split)
                    is_first.add_byte(split >= 0 and (<int32_t*>last_tree.data)[split] != number)
                    if split >= 0:
                        (<int32_t*>last_tree.data)[split] = number
        return found.array(np.int32), is_first.array(np.bool_)


def restricted_distances(forest, const int64_t[::1] rows, const int64_t[::1] columns, bint rooted):
    """For each pair of trees, how many labels they share and the Robinson-Foulds distance on those."""
    cdef Trees trees = Trees(forest)
    cdef SplitTable table = SplitTable(rooted)
    cdef int32_t[::1] shared = np.full(len(forest.labels), -1, np.int32)
    cdef int64_t[::1] seen = np.full(len(forest.labels), -1, np.int64)
    cdef Buffer n_shared = Buffer(), distances = Buffer(), owners = Buffer()
    cdef Tree pair[2]
    cdef int64_t number
    cdef int32_t i, side, split, count
    with nogil:
        for number in range(min(rows.shape[0], columns.shape[0])):
            if not (0 <= rows[number] < trees.count and 0 <= columns[number] < trees.count):
                raise IndexError("a tree is not in the forest")
            pair[0], pair[1], count = trees.at(rows[number]), trees.at(columns[number]), 0
            for i in range(pair[0].n_leaves):
                seen[pair[0].leaves[i]], shared[pair[0].leaves[i]] = number, -1
            for i in range(pair[1].n_leaves):
                shared[pair[1].leaves[i]] = pair[1].leaves[i] if seen[pair[1].leaves[i]] == number else -1
                count += seen[pair[1].leaves[i]] == number
            n_shared.add_int32(count)
            if count < 4 - rooted:
                distances.add_int32(0)
                continue
            table.numbers.clear()
            owners.filled(<int64_t>pair[0].n_inner + pair[1].n_inner, 0)
            for side in range(2):
                table.load(pair[side], &shared[0])
                for i in range(pair[side].n_inner):
                    split = table.split(pair[side], pair[side].lo[i], pair[side].hi[i], False)
                    if split >= 0:
                        owners.data[split] |= 1 << side
            count = 0
            for i in range(table.numbers.count):
                count += owners.data[i] != 3
            distances.add_int32(count)
    return n_shared.array(np.int32), distances.array(np.int32)


def fill_distances(
    const uint64_t[:, ::1] common,
    const int64_t[::1] rare_offsets,
    const int32_t[::1] rare,
    const int64_t[::1] holder_offsets,
    const int32_t[::1] holders,
    const int32_t[::1] n_splits,
    float[:, ::1] out,
    int64_t first,
    int64_t step,
):
    """Rows first, first + step... of the distances among trees on one leaf set, up to the diagonal.

    Common splits are bits of each tree's row in `common`. A rare one lists its holders, in rising order.
    """
    cdef int64_t row = first, column, i, at
    cdef float* distances
    with nogil:
        while row < out.shape[0]:
            distances = &out[row, 0]
            for column in range(row):
                distances[column] = (
                    n_splits[row] + n_splits[column] - 2 * shared_bits(&common[row, 0], &common[column, 0], common.shape[1])
                )
            for i in range(rare_offsets[row], rare_offsets[row + 1]):
                at = holder_offsets[rare[i]]
                while holders[at] < row:
                    distances[holders[at]] -= 2
                    at += 1
            distances[row] = 0
            row += step


def mirror(float[:, ::1] matrix):
    """Copy the lower triangle to the upper, in tiles that stay in the cache."""
    cdef int64_t n = matrix.shape[0], top, left, row, column
    with nogil:
        for top in range(0, n, 32):
            for left in range(top, n, 32):
                for row in range(top, min(top + 32, n)):
                    for column in range(max(left, row + 1), min(left + 32, n)):
                        matrix[row, column] = matrix[column, row]


def add_compatible(uint64_t[:, ::1] chosen, int64_t n_chosen, const uint64_t[:, ::1] candidates):
    """Append to `chosen`, while it has room, each candidate that nests with or avoids all of it.

    Returns the rows of the candidates that were taken.
    """
    cdef Buffer taken = Buffer()
    cdef int64_t row, other, word
    cdef uint64_t both, only_new, only_old
    if chosen.shape[1] != candidates.shape[1]:
        raise ValueError("the sets must be equally wide")
    with nogil:
        for row in range(candidates.shape[0]):
            if n_chosen >= chosen.shape[0]:
                break
            for other in range(n_chosen):
                both = only_new = only_old = 0
                for word in range(chosen.shape[1]):
                    both |= candidates[row, word] & chosen[other, word]
                    only_new |= candidates[row, word] & ~chosen[other, word]
                    only_old |= ~candidates[row, word] & chosen[other, word]
                if both and only_new and only_old:
                    break
            else:
                memcpy(&chosen[n_chosen, 0], &candidates[row, 0], 8 * chosen.shape[1])
                n_chosen += 1
                taken.add_int64(row)
    return taken.array(np.int64)
