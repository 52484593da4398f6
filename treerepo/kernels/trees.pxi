# A `Forest` seen from C, one tree at a time.

cdef struct Tree:
    int32_t n_leaves
    int32_t n_inner
    const int32_t* leaves
    const int32_t* lo
    const int32_t* hi
    const double* lengths  # per node, or NULL
    const double* supports  # per internal node, or NULL
    int64_t first_leaf
    int64_t first_inner


@cython.final
cdef class Trees:
    """Trusts the intervals: a forest from outside the parser goes through `shapes.first_malformed` first."""

    cdef const int64_t[::1] leaf_offsets, inner_offsets
    cdef const int32_t[::1] leaves, lo, hi
    cdef const double[::1] lengths, supports
    cdef bint has_lengths, has_supports
    cdef int64_t count

    def __cinit__(self, forest):
        self.leaf_offsets, self.inner_offsets = forest.leaf_offsets, forest.inner_offsets
        self.leaves, self.lo, self.hi = forest.leaves, forest.lo, forest.hi
        self.lengths, self.supports = forest.lengths, forest.supports
        self.has_lengths, self.has_supports = forest.lengths is not None, forest.supports is not None
        self.count = self.leaf_offsets.shape[0] - 1

    cdef inline Tree at(self, int64_t number) noexcept nogil:
        cdef Tree tree
        tree.first_leaf, tree.first_inner = self.leaf_offsets[number], self.inner_offsets[number]
        tree.n_leaves = self.leaf_offsets[number + 1] - tree.first_leaf
        tree.n_inner = self.inner_offsets[number + 1] - tree.first_inner
        tree.leaves = &self.leaves[tree.first_leaf]
        tree.lo, tree.hi = &self.lo[tree.first_inner], &self.hi[tree.first_inner]
        tree.lengths = &self.lengths[tree.first_leaf + tree.first_inner] if self.has_lengths else NULL
        tree.supports = &self.supports[tree.first_inner] if self.has_supports else NULL
        return tree


cdef inline void find_firsts(Tree tree, int32_t* firsts, int32_t* parents) noexcept nogil:
    """Among the internal nodes: each one's first descendant, or itself; and unless that is NULL, its parent."""
    cdef int32_t node, first
    for node in range(tree.n_inner):
        first = node
        while first > 0 and tree.lo[first - 1] >= tree.lo[node]:
            if parents != NULL:
                parents[first - 1] = node
            first = firsts[first - 1]
        firsts[node] = first
