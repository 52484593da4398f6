# Groups a cluster's distinct clades by what is left of them on a set of wanted leaves.


cdef struct Edge:
    int32_t first_node  # the earliest clade that reduces to this edge; `following` links the rest
    int32_t size  # of the canonical side
    int64_t most_trees  # the sum of the clades' counts, which bounds their union
    double length_sum
    double support


@cython.final
cdef class Reduction:
    """Edges 0 to n_wanted - 1 end in the wanted leaves, in the cluster's order; the rest are splits.

    Wanted leaves have keys and the others zero, so one pass up the decompositions gives each clade the
    key of its reduced form. Up to 128 leaves the keys are single bits, and exact; above that they are
    random. An unrooted edge is known by the key of its smaller side.
    """

    cdef Index index
    cdef bint rooted
    cdef int32_t n_wanted
    cdef uint128 all_wanted
    cdef KeyTable edge_numbers
    cdef Buffer keys, sizes, following, edges

    def __cinit__(self):
        self.index, self.edge_numbers = Index(), KeyTable()
        self.keys, self.sizes, self.following, self.edges = Buffer(), Buffer(), Buffer(), Buffer()

    cdef inline Edge* edge(self, int32_t number) noexcept nogil:
        return <Edge*>self.edges.data + number

    cdef inline bint is_flipped(self, uint128 key, int64_t size) noexcept nogil:
        """Whether the edge above these leaves is known by its other side."""
        return not self.rooted and (
            2 * size > self.n_wanted or (2 * size == self.n_wanted and key > self.all_wanted - key)
        )

    cdef inline bint first_is_flipped(self, int32_t number) noexcept nogil:
        return (<uint128*>self.keys.data)[self.edge(number).first_node] != self.edge_numbers.key(number)

    cdef inline int file_node(self, int32_t node, uint128 key, int32_t size) except -1 nogil:
        cdef int32_t* following = <int32_t*>self.following.data
        cdef int32_t number, known = self.edge_numbers.count
        cdef double value
        if self.is_flipped(key, size):
            key, size = self.all_wanted - key, self.n_wanted - size
        number = self.edge_numbers.intern(key)
        if number == known:
            (<Edge*>self.edges.extend(sizeof(Edge)))[0] = Edge(node, size, 0, NAN, NAN)
        cdef Edge* edge = self.edge(number)
        if number != known:
            following[node], following[edge.first_node] = following[edge.first_node], node
        edge.most_trees += (<TreeSet*>self.index.having.data)[node].count
        if self.index.length_sums != NULL:
            value = double_at(self.index.length_sums, node)
            if not isnan(value):
                edge.length_sum = value if isnan(edge.length_sum) else edge.length_sum + value
        if self.index.supports != NULL and node >= self.index.n_leaves:
            value = double_at(self.index.supports, node - self.index.n_leaves)
            if isnan(edge.support) or value > edge.support:
                edge.support = value
        return 0

    cdef int reduce(self, const int32_t* wanted, int32_t n_wanted, bint rooted) except -1 nogil:
        """Reduce the loaded index to `wanted`, distinct leaves in rising order."""
        cdef int64_t i, size, n_nodes = self.index.n_nodes
        cdef uint128* keys = <uint128*>self.keys.filled(16 * n_nodes, 0)
        cdef int32_t* sizes = <int32_t*>self.sizes.filled(4 * n_nodes, 0)
        cdef int32_t* children = <int32_t*>self.index.children.data
        cdef int64_t* starts = <int64_t*>self.index.child_starts.data
        cdef int32_t node
        cdef uint128 key
        self.following.filled(4 * n_nodes, 0xFF)
        self.edge_numbers.clear()
        self.edges.size, self.n_wanted, self.all_wanted = 0, n_wanted, 0
        # Two leaves share their one unrooted edge, so it is shown as the two halves it was written as.
        self.rooted = rooted or n_wanted <= 2
        for i in range(n_wanted):
            keys[wanted[i]] = <uint128>1 << i if n_wanted <= 128 else random_key(i)
            sizes[wanted[i]] = 1
            self.all_wanted += keys[wanted[i]]
        for i in range(n_wanted):
            self.file_node(wanted[i], keys[wanted[i]], 1)
        for node in range(self.index.n_leaves, n_nodes):
            key, size = 0, 0
            for i in range(starts[node], starts[node + 1]):
                key += keys[children[i]]
                size += sizes[children[i]]
            if size > n_wanted:
                damaged()
            keys[node], sizes[node] = key, size
            if 0 < size < n_wanted:
                self.file_node(node, key, size)
        return 0

    cdef inline int tally(self, int32_t number, Tally* tally) except -1 nogil:
        """The trees that have an edge: a union, since several clades of one tree may reduce to it."""
        return self.index.unite(
            self.index.having, self.edge(number).first_node, <int32_t*>self.following.data, tally
        )

    cdef inline double mean_length(self, int32_t number, uint64_t votes) except? -1 nogil:
        cdef Tally measured
        if self.index.flags & RAGGED:
            self.index.unite(
                self.index.measuring, self.edge(number).first_node, <int32_t*>self.following.data, &measured
            )
            votes = measured.votes
        return self.edge(number).length_sum / votes if votes else NAN

    cdef inline double support(self, int32_t number, uint64_t votes) noexcept nogil:
        """In percent. One tree has no replicates, so it has only the support written on it."""
        if self.index.n_trees == 1:
            return self.edge(number).support
        return 100.0 if votes == self.index.total_votes else 100.0 * votes / self.index.total_votes
