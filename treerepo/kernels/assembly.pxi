# Nests compatible splits into a tree in linear time, knowing their keys but not their leaves.
#
# Each split has a random tag. Pushing the tags down the decompositions gives every leaf a signature:
# the sum of the tags of the splits above it. Siblings, and only they, share a signature. So nodes are
# gathered into families by signature, and when a family's keys add up to a split's key it is complete:
# it becomes that split's node, which joins the family of its signature less its own tag.


cdef struct Branch:
    uint128 key  # of the leaves below it in the tree being built
    double length
    double support
    int32_t edge
    int32_t first_child
    int32_t next_sibling
    int32_t parent
    int32_t lo


cdef struct Family:
    uint128 key
    int32_t size
    int32_t first
    int32_t last


@cython.final
cdef class Assembly:
    """Branches 0 to n_wanted - 1 are the leaves; one branch per chosen split follows, then the root."""

    cdef Reduction reduction
    cdef KeyTable family_numbers
    cdef Buffer branches, branch_of_edge, signatures, families
    cdef uint128 everywhere
    cdef int32_t n_branches, n_placed

    def __cinit__(self, Reduction reduction):
        self.reduction, self.family_numbers = reduction, KeyTable()
        self.branches, self.branch_of_edge = Buffer(), Buffer()
        self.signatures, self.families = Buffer(), Buffer()

    cdef inline Branch* branch(self, int32_t number) noexcept nogil:
        return <Branch*>self.branches.data + number

    cdef int32_t add_branch(self, int32_t edge, uint128 key, double length, double support) except -1 nogil:
        (<Branch*>self.branches.extend(sizeof(Branch)))[0] = Branch(key, length, support, edge, -1, -1, -1, 0)
        self.n_branches += 1
        return self.n_branches - 1

    cdef int begin(self) except -1 nogil:
        cdef int32_t leaf
        cdef double length
        self.branches.size = self.families.size = self.n_branches = self.n_placed = self.everywhere = 0
        self.family_numbers.clear()
        self.branch_of_edge.filled(4 * <int64_t>self.reduction.edge_numbers.count, 0xFF)
        self.signatures.filled(16 * <int64_t>self.reduction.index.n_nodes, 0)
        for leaf in range(self.reduction.n_wanted):
            length = self.reduction.mean_length(leaf, self.reduction.index.total_votes)
            self.add_branch(leaf, self.reduction.edge_numbers.key(leaf), length, NAN)
        return 0

    cdef int choose(self, int32_t edge, double length, double support) except -1 nogil:
        """Put a split in the tree. One tree hangs as it was written; replicates hang from their centre."""
        cdef int32_t node = self.reduction.edge(edge).first_node
        cdef bint complement = self.reduction.index.n_trees > 1 and self.reduction.first_is_flipped(edge)
        cdef uint128 key = (<uint128*>self.reduction.keys.data)[node]
        cdef int32_t number = self.add_branch(
            edge, self.reduction.all_wanted - key if complement else key, length, support
        )
        cdef uint128* signatures = <uint128*>self.signatures.data
        (<int32_t*>self.branch_of_edge.data)[edge] = number
        if complement:
            self.everywhere += random_key(number)
            signatures[node] -= random_key(number)
        else:
            signatures[node] += random_key(number)
        return 0

    cdef void push_tags_down(self) noexcept nogil:
        cdef uint128* signatures = <uint128*>self.signatures.data
        cdef int32_t* children = <int32_t*>self.reduction.index.children.data
        cdef int64_t* starts = <int64_t*>self.reduction.index.child_starts.data
        cdef int64_t node, i
        for node in range(self.reduction.index.n_nodes - 1, self.reduction.index.n_leaves - 1, -1):
            if signatures[node] != 0:
                for i in range(starts[node], starts[node + 1]):
                    signatures[children[i]] += signatures[node]

    cdef inline Family* family(self, uint128 signature) except NULL nogil:
        cdef int32_t known = self.family_numbers.count
        cdef int32_t number = self.family_numbers.intern(signature)
        if number == known:
            (<Family*>self.families.extend(sizeof(Family)))[0] = Family(0, 0, -1, -1)
        return <Family*>self.families.data + number

    cdef inline int32_t completed_by(self, Family* family) noexcept nogil:
        """The branch whose children are exactly this family, or -1."""
        cdef bint flipped = self.reduction.is_flipped(family.key, family.size)
        cdef int32_t edge = self.reduction.edge_numbers.find(
            self.reduction.all_wanted - family.key if flipped else family.key
        )
        cdef int32_t number = (<int32_t*>self.branch_of_edge.data)[edge] if edge >= 0 else -1
        if number < 0 or self.branch(number).key != family.key or self.branch(number).first_child >= 0:
            return -1
        return number

    cdef void adopt(self, int32_t parent, Family* family) noexcept nogil:
        cdef int32_t child = family.first
        self.branch(parent).first_child = child
        while child >= 0:
            self.branch(child).parent = parent
            self.n_placed += 1
            child = self.branch(child).next_sibling
        family[0] = Family(0, 0, -1, -1)

    cdef int place(self, int32_t number, uint128 signature) except -1 nogil:
        """Add a leaf to its family, and each node that this completes to its own."""
        cdef Family* family
        cdef int32_t size = 1
        while number >= 0:
            family = self.family(signature)
            if family.first < 0:
                family.first = number
            else:
                self.branch(family.last).next_sibling = number
            family.last = number
            family.key += self.branch(number).key
            family.size += size
            number, size = self.completed_by(family), family.size
            if number >= 0:
                self.adopt(number, family)
                signature -= random_key(number)
        return 0

    cdef int32_t nest(self, const int32_t* wanted) except -1 nogil:
        """Link the branches and return the root."""
        cdef int32_t leaf, root
        if self.reduction.n_wanted == 1:
            return 0
        self.push_tags_down()
        for leaf in range(self.reduction.n_wanted):
            self.place(leaf, (<uint128*>self.signatures.data)[wanted[leaf]] + self.everywhere)
        root = self.add_branch(-1, self.reduction.all_wanted, NAN, NAN)
        self.adopt(root, self.family(0))
        if self.n_placed != root:
            damaged()
        return root
