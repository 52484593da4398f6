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
    cdef bint is_closed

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
        key += random_key(<uint64_t>total)
        return self.numbers.find(key) if self.is_closed else self.numbers.intern(key)

    def number(self, forest, const int32_t[::1] identities, bint trivial_too, bint known_only=False):
        """The split of the edge above every node, and whether no earlier node of its tree has that split.

        Without `trivial_too` only internal nodes are listed, and -1 stands for a split that every tree has.
        With `known_only` it also stands for one that has no number yet.
        """
        self.is_closed = known_only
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


@cython.final
cdef class Nesting:
    """A tree that takes each clade that fits it. Its nodes are the leaves, the root, and the clades as they came.

    A clade fits if it is a union of children of one node. It is first cut into the largest pieces that are nodes
    already, so the test costs about as much as its tree differs from this one, not as much as it has leaves.
    """

    cdef int32_t[::1] parents, n_children, n_marked, node_of_clade
    cdef Buffer whole, touched
    cdef readonly int32_t n_nodes

    def __cinit__(self, int32_t n_leaves, int32_t n_clades):
        self.parents, self.n_children = np.full(2 * n_leaves + 1, n_leaves, np.int32), np.zeros(2 * n_leaves + 1, np.int32)
        self.n_marked, self.node_of_clade = np.zeros(2 * n_leaves + 1, np.int32), np.full(n_clades, -1, np.int32)
        self.parents[n_leaves], self.n_children[n_leaves], self.n_nodes = -1, n_leaves, n_leaves + 1
        self.whole, self.touched = Buffer(), Buffer()

    cdef inline int mark(self, int32_t node) except -1 nogil:
        while self.parents[node] >= 0:
            self.whole.add_int32(node)
            node = self.parents[node]
            self.n_marked[node] += 1
            if self.n_marked[node] == 1:
                self.touched.add_int32(node)
            if self.n_marked[node] < self.n_children[node]:
                break
        return 0

    cdef int mark_pieces(self, Tree tree, int32_t top, const int32_t* clades, const int32_t* firsts) except -1 nogil:
        cdef int32_t inner = top - 1, end = tree.hi[top], leaf
        while inner >= firsts[top]:
            if self.node_of_clade[clades[inner]] < 0:
                inner -= 1
                continue
            for leaf in range(tree.hi[inner], end):
                self.mark(tree.leaves[leaf])
            self.mark(self.node_of_clade[clades[inner]])
            end, inner = tree.lo[inner], firsts[inner] - 1
        for leaf in range(tree.lo[top], end):
            self.mark(tree.leaves[leaf])
        return 0

    cdef int offer(self, Tree tree, int32_t top, const int32_t* clades, const int32_t* firsts) except -1 nogil:
        cdef int32_t node, host = -1, n_hosts = 0
        cdef int64_t i
        self.whole.size = self.touched.size = 0
        self.mark_pieces(tree, top, clades, firsts)
        for i in range(self.touched.size // 4):
            node = (<int32_t*>self.touched.data)[i]
            if self.n_marked[node] < self.n_children[node]:
                host, n_hosts = node, n_hosts + 1
        if n_hosts == 1 and self.n_marked[host] > 1:
            for i in range(self.whole.size // 4):
                if self.parents[(<int32_t*>self.whole.data)[i]] == host:
                    self.parents[(<int32_t*>self.whole.data)[i]] = self.n_nodes
            self.parents[self.n_nodes], self.n_children[self.n_nodes] = host, self.n_marked[host]
            self.n_children[host] -= self.n_marked[host] - 1
            self.node_of_clade[clades[top]] = self.n_nodes
            self.n_nodes += 1
        for i in range(self.touched.size // 4):
            self.n_marked[(<int32_t*>self.touched.data)[i]] = 0
        return 0


def nest_greedily(forest, const int32_t[::1] clades, const int64_t[::1] offered):
    """Each node's parent in the tree that takes some internal nodes' clades in turn, if they fit.

    The trees have all the labels, once each. `clades` numbers their internal nodes, equal clades alike.
    """
    cdef int32_t n_leaves = len(forest.labels)
    if clades.shape[0] != len(forest.lo) or np.min(clades, initial=0) < 0:
        raise ValueError("every internal node must have the number of its clade")
    if np.min(offered, initial=0) < 0 or np.max(offered, initial=-1) >= clades.shape[0]:
        raise ValueError("a node is not in the forest")
    cdef Trees trees = Trees(forest)
    cdef Nesting nesting = Nesting(n_leaves, np.max(clades, initial=0) + 1)
    cdef const int64_t[::1] numbers = np.searchsorted(forest.inner_offsets, offered, "right") - 1
    cdef int32_t[::1] firsts = np.empty(clades.shape[0], np.int32)
    cdef int64_t row
    cdef Tree tree
    with nogil:
        for row in range(trees.count):
            tree = trees.at(row)
            find_firsts(tree, &firsts[tree.first_inner], NULL)
        for row in range(offered.shape[0]):
            if nesting.n_nodes == 2 * n_leaves - 1:
                break
            tree = trees.at(numbers[row])
            nesting.offer(tree, offered[row] - tree.first_inner, &clades[tree.first_inner], &firsts[tree.first_inner])
    return np.asarray(nesting.parents[: nesting.n_nodes])
