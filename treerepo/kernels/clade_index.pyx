# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Build a cluster's query index: each distinct clade once, with the trees that have it.

A clade's key is the sum of its leaves' random 128-bit keys, so equal clades meet in a hash table.
The first tree to have a clade gives its decomposition. Time is linear in the nodes of all trees.
"""

from libc.math cimport signbit

include "buffer.pxi"
include "keytable.pxi"
include "trees.pxi"
include "index_format.pxi"


cdef struct Node:
    double length_sum
    double support
    int64_t children_end
    int32_t last_tree
    int32_t last_measured_tree


cdef struct Subtree:
    uint128 key
    int32_t node
    int32_t lo


cdef int add_number(Buffer out, double value, bint packed) except -1 nogil:
    cdef int decimals
    cdef uint64_t digits
    if packed:
        if isnan(value):
            return out.add_byte(0)
        for decimals in range(0 if signbit(value) else 16):
            if value * POWERS_OF_TEN[decimals] >= 1e15:
                break
            digits = <uint64_t>(value * POWERS_OF_TEN[decimals] + 0.5)
            if digits / POWERS_OF_TEN[decimals] == value:
                return add_varint(out, 2 + 16 * digits + decimals)
        out.add_byte(1)
    return out.add_bytes(&value, 8)


@cython.final
cdef class TreeSets:
    """Which trees each node occurs in: recorded tree by tree, then written node by node."""

    cdef Buffer nodes, tree_ends, node_starts, trees, gaps

    def __cinit__(self):
        self.nodes, self.tree_ends, self.node_starts = Buffer(), Buffer(), Buffer()
        self.trees, self.gaps = Buffer(), Buffer()

    cdef int end_tree(self) except -1 nogil:
        return self.tree_ends.add_int64(self.nodes.size // 4)

    cdef int transpose(self, int64_t n_nodes) except -1 nogil:
        cdef int64_t i, count = self.nodes.size // 4
        cdef int32_t tree = 0
        cdef int32_t* nodes = <int32_t*>self.nodes.data
        cdef int64_t* tree_ends = <int64_t*>self.tree_ends.data
        cdef int64_t* cursor = <int64_t*>self.node_starts.filled(8 * (n_nodes + 2), 0)
        cdef int32_t* trees = <int32_t*>self.trees.extend(4 * count)
        for i in range(count):
            cursor[nodes[i] + 2] += 1
        for i in range(n_nodes):
            cursor[i + 2] += cursor[i + 1]
        for i in range(count):
            while i >= tree_ends[tree]:
                tree += 1
            trees[cursor[nodes[i] + 1]] = tree
            cursor[nodes[i] + 1] += 1
        return 0

    cdef int write(self, int32_t node, Buffer out) except -1 nogil:
        cdef int64_t* starts = <int64_t*>self.node_starts.data
        cdef int32_t* trees = <int32_t*>self.trees.data + starts[node]
        cdef int64_t i, count = starts[node + 1] - starts[node], n_trees = self.tree_ends.size // 8
        cdef int64_t bitmap_size = (n_trees + 7) // 8
        cdef uint8_t* bitmap
        add_varint(out, count)
        if count == 0 or count == n_trees:
            return 0
        if count == 1:
            return add_varint(out, trees[0])
        if count < bitmap_size:
            self.gaps.size = 0
            for i in range(count):
                add_varint(self.gaps, trees[i] - (trees[i - 1] + 1 if i else 0))
            if self.gaps.size < bitmap_size:
                add_varint(out, self.gaps.size)
                return out.add_bytes(self.gaps.data, self.gaps.size)
        add_varint(out, bitmap_size)
        bitmap = <uint8_t*>memset(out.extend(bitmap_size), 0, bitmap_size)
        for i in range(count):
            bitmap[trees[i] >> 3] |= 1 << (trees[i] & 7)
        return 0


@cython.final
cdef class CladeIndexer:
    """Takes a cluster's trees in any number of pieces. Leaves are numbered 0 to n_leaves - 1."""

    cdef int32_t n_leaves, n_trees, trees_added
    cdef const int64_t[::1] votes
    cdef bint weighted, any_length, any_gap, any_support
    cdef uint64_t slack
    cdef KeyTable clades
    cdef Buffer nodes, children, stack, leaf_keys, first_seen
    cdef TreeSets having, measuring

    def __cinit__(self, int32_t n_leaves, int32_t n_trees, votes, uint64_t slack):
        if votes is not None and len(votes) != n_trees:
            raise ValueError("there must be votes for every tree")
        self.n_trees, self.slack, self.votes, self.weighted = n_trees, slack, votes, votes is not None
        self.clades, self.having, self.measuring = KeyTable(), TreeSets(), TreeSets()
        self.nodes, self.children, self.stack = Buffer(), Buffer(), Buffer()
        self.leaf_keys, self.first_seen = Buffer(), Buffer()
        self.begin(n_leaves)

    cdef int begin(self, int32_t n_leaves) except -1 nogil:
        """Forget any earlier cluster, and keep its memory."""
        cdef int32_t leaf
        self.n_leaves, self.trees_added = n_leaves, 0
        self.any_length = self.any_gap = self.any_support = False
        self.nodes.size = self.children.size = self.stack.size = self.first_seen.size = 0
        self.having.nodes.size = self.having.tree_ends.size = self.having.trees.size = 0
        self.measuring.nodes.size = self.measuring.tree_ends.size = self.measuring.trees.size = 0
        self.clades.clear()
        self.stack.extend(sizeof(Subtree) * n_leaves)
        for leaf in range(self.leaf_keys.size // 16, n_leaves):
            (<uint128*>self.leaf_keys.extend(16))[0] = random_key(leaf)
        for leaf in range(n_leaves):
            self.add_node()
        return 0

    cdef inline int add_node(self) except -1 nogil:
        (<Node*>self.nodes.extend(sizeof(Node)))[0] = Node(NAN, NAN, self.children.size // 4, -1, -1)
        return 0

    cdef inline int measure(self, int32_t number, double length, double weight) except -1 nogil:
        cdef Node* node = <Node*>self.nodes.data + number
        if isnan(length):
            return 0
        node.length_sum = weight * length + (0.0 if node.last_measured_tree < 0 else node.length_sum)
        if node.last_measured_tree != self.trees_added:
            node.last_measured_tree = self.trees_added
            self.measuring.nodes.add_int32(number)
        return 0

    cdef inline int32_t join(self, Subtree* parts, int32_t n_parts, uint128 key, int32_t hi) except -1 nogil:
        """The node of the clade made of `parts`, which is added if it is new."""
        cdef int32_t i, known = self.clades.count
        cdef int32_t clade = self.clades.intern(key)
        if clade == known:
            for i in range(n_parts):
                self.children.add_int32(parts[i].node)
            self.add_node()
            self.first_seen.add_int32(self.trees_added)
            self.first_seen.add_int32(parts[0].lo)
            self.first_seen.add_int32(hi)
        self.having.nodes.add_int32(self.n_leaves + clade)
        return self.n_leaves + clade

    cdef int add_tree(self, Tree tree, const int32_t* leaves) except -1 nogil:
        cdef Subtree* stack = <Subtree*>self.stack.data
        cdef uint128* leaf_keys = <uint128*>self.leaf_keys.data
        cdef double weight = self.votes[self.trees_added] if self.weighted else 1.0
        cdef int32_t inner, first, number, next_leaf = 0, depth = 0
        cdef int64_t n_edges = tree.n_leaves, measured_before = self.measuring.nodes.size
        cdef uint128 key
        cdef Node* node
        for inner in range(tree.n_inner):
            while next_leaf < tree.hi[inner]:
                stack[depth] = Subtree(leaf_keys[leaves[next_leaf]], leaves[next_leaf], next_leaf)
                if tree.lengths != NULL:
                    self.measure(leaves[next_leaf], tree.lengths[next_leaf], weight)
                depth, next_leaf = depth + 1, next_leaf + 1
            first, key = depth - 1, stack[depth - 1].key
            while stack[first].lo > tree.lo[inner]:
                first -= 1
                key += stack[first].key
            # A unary node is its child's clade again, and only lengthens that edge.
            if first < depth - 1:
                stack[first].node = self.join(stack + first, depth - first, key, next_leaf)
                stack[first].key, depth = key, first + 1
                n_edges += next_leaf - tree.lo[inner] < tree.n_leaves
            if next_leaf - tree.lo[inner] == tree.n_leaves:
                continue
            number = stack[first].node
            if tree.lengths != NULL:
                self.measure(number, tree.lengths[tree.n_leaves + inner], weight)
            if self.n_trees == 1 and tree.supports != NULL and not isnan(tree.supports[inner]):
                node = <Node*>self.nodes.data + number
                if not tree.supports[inner] <= node.support:
                    node.support = tree.supports[inner]
                self.any_support = True
        self.any_length |= self.measuring.nodes.size > measured_before
        self.any_gap |= (self.measuring.nodes.size - measured_before) // 4 < n_edges
        self.having.end_tree()
        self.measuring.end_tree()
        self.trees_added += 1
        return 0

    def add(self, forest, int64_t start, int64_t stop, const int32_t[::1] leaves):
        """Add trees start to stop - 1, whose leaves in written order have the numbers `leaves`."""
        cdef Trees trees = Trees(forest)
        cdef int64_t number, i
        if not 0 <= start <= stop <= trees.count or self.trees_added + stop - start > self.n_trees:
            raise ValueError("the trees are outside the forest or the cluster")
        if leaves.shape[0] != (stop - start) * self.n_leaves:
            raise ValueError("every tree must have all the cluster's leaves")
        with nogil:
            for i in range(leaves.shape[0]):
                if not 0 <= leaves[i] < self.n_leaves:
                    raise ValueError("a leaf is not in the cluster")
            for number in range(start, stop):
                if trees.at(number).n_leaves != self.n_leaves:
                    raise ValueError("every tree must have all the cluster's leaves")
                self.add_tree(trees.at(number), &leaves[(number - start) * self.n_leaves])

    cdef int write_clades(self, Buffer out, int32_t n_nodes, bint with_sets) except -1 nogil:
        cdef Node* nodes = <Node*>self.nodes.data
        cdef int32_t* children = <int32_t*>self.children.data
        cdef int64_t i, child
        cdef int32_t number
        self.having.transpose(n_nodes)
        for number in range(self.n_leaves, n_nodes):
            add_varint(out, nodes[number].children_end - nodes[number - 1].children_end)
            for i in range(nodes[number - 1].children_end, nodes[number].children_end):
                child = children[i]
                add_varint(out, 2 * child if child < self.n_leaves else 2 * (number - child) + 1)
            if with_sets:
                self.having.write(number, out)
        return 0

    cdef int write(self, Buffer out, bint packed) except -1 nogil:
        cdef Node* nodes = <Node*>self.nodes.data
        cdef int32_t number, n_nodes = self.n_leaves + self.clades.count
        cdef bint with_sets = self.n_trees > 1 or not packed, ragged = with_sets and self.any_length and self.any_gap
        add_varint(
            out,
            WEIGHTED * self.weighted + LENGTHS * self.any_length + RAGGED * ragged + SUPPORTS * self.any_support
            + PACKED * packed,
        )
        add_varint(out, self.n_leaves)
        add_varint(out, self.clades.count)
        add_varint(out, self.n_trees)
        add_varint(out, self.slack)
        for number in range(self.n_trees if self.weighted else 0):
            add_varint(out, self.votes[number])
        self.write_clades(out, n_nodes, with_sets)
        for number in range(n_nodes if self.any_length else 0):
            add_number(out, nodes[number].length_sum, packed)
        if ragged:
            self.measuring.transpose(n_nodes)
            for number in range(n_nodes):
                self.measuring.write(number, out)
        for number in range(self.n_leaves, n_nodes if self.any_support else 0):
            add_number(out, nodes[number].support, packed)
        return 0

    def finish(self, bint packed=False):
        """The index, and for each clade the (tree, lo, hi) where it was first seen."""
        if self.trees_added != self.n_trees:
            raise ValueError("some of the cluster's trees were not added")
        cdef Buffer out = Buffer()
        with nogil:
            self.write(out, packed)
        return out.data[: out.size], self.first_seen.array(np.int32).reshape(-1, 3)


def index_each(forest):
    """The index of each tree as a cluster of its own. Its numbers are as they were written, and so pack well."""
    cdef Trees trees = Trees(forest)
    cdef Buffer out = Buffer(), offsets = offsets_buffer(), in_order = Buffer()
    cdef CladeIndexer indexer = CladeIndexer(0, 1, None, 0)
    cdef Tree tree
    cdef int64_t number
    with nogil:
        for number in range(trees.count):
            tree = trees.at(number)
            while in_order.size < 4 * <int64_t>tree.n_leaves:
                in_order.add_int32(in_order.size // 4)
            indexer.begin(tree.n_leaves)
            indexer.add_tree(tree, <int32_t*>in_order.data)
            indexer.write(out, True)
            offsets.add_int64(out.size)
    cdef int64_t* bounds = <int64_t*>offsets.data
    return [out.data[bounds[number] : bounds[number + 1]] for number in range(trees.count)]


def is_packed(bytes index):
    return len(index) > 0 and index[0] & PACKED != 0
