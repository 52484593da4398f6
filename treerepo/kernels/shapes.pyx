# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Facts about each tree of a forest, in time linear in its nodes."""

from libc.math cimport NAN, fabs, isnan, rint, signbit

include "buffer.pxi"
include "keytable.pxi"
include "trees.pxi"


def leaf_sets(forest, const int32_t[::1] identities):
    """A 128-bit digest of each tree's set of labels, and whether no label repeats in it.

    `identities` numbers the forest's labels in a way that holds from batch to batch.
    """
    cdef Trees trees = Trees(forest)
    cdef Buffer digests = Buffer(), distinct = Buffer()
    cdef int32_t[::1] last_seen = np.zeros(len(forest.labels) + 1, np.int32)
    cdef Tree tree
    cdef uint128 digest
    cdef int32_t number, i, label
    cdef bint identified
    with nogil:
        for number in range(trees.count):
            tree, digest, identified = trees.at(number), 0, True
            for i in range(tree.n_leaves):
                label = tree.leaves[i]
                digest += random_key(identities[label])
                if last_seen[label] == number + 1:
                    identified = False
                last_seen[label] = number + 1
            digests.add_bytes(&digest, 16)
            distinct.add_byte(identified)
    return digests.array("V16"), distinct.array(np.bool_)


def root_degrees(forest):
    """How many children each root has, looking through unary nodes above the first fork."""
    cdef Trees trees = Trees(forest)
    cdef Buffer degrees = Buffer()
    cdef Tree tree
    cdef int64_t number
    cdef int32_t node, degree, uncovered
    with nogil:
        for number in range(trees.count):
            tree, degree = trees.at(number), 0
            uncovered = tree.n_leaves
            for node in range(tree.n_inner - 1, -1, -1):
                if tree.hi[node] - tree.lo[node] < tree.n_leaves and tree.hi[node] <= uncovered:
                    degree += 1 + uncovered - tree.hi[node]
                    uncovered = tree.lo[node]
            degrees.add_int32(degree + uncovered)
    return degrees.array(np.int32)


cdef bint is_tree(Tree tree, int64_t n_labels, Buffer starts) except -1 nogil:
    """Whether the intervals nest in postorder and end in one root, and every leaf has a label."""
    cdef int32_t node, next_leaf = 0, depth = 0
    if tree.n_leaves < 1 or tree.n_inner < 0:
        return False
    cdef int32_t* stack = <int32_t*>starts.filled(4 * <int64_t>tree.n_leaves, 0)
    for node in range(tree.n_leaves):
        if not 0 <= tree.leaves[node] < n_labels:
            return False
    for node in range(tree.n_inner):
        if not (0 <= tree.lo[node] < tree.hi[node] and next_leaf <= tree.hi[node] <= tree.n_leaves):
            return False
        while next_leaf < tree.hi[node]:
            stack[depth] = next_leaf
            depth, next_leaf = depth + 1, next_leaf + 1
        while stack[depth - 1] > tree.lo[node]:
            depth -= 1
        if stack[depth - 1] != tree.lo[node]:
            return False
    return depth + tree.n_leaves - next_leaf == 1


def first_malformed(forest):
    """The number of the first tree that is not one, or -1. Array sizes must already match the offsets."""
    cdef Trees trees = Trees(forest)
    cdef Buffer starts = Buffer()
    cdef int64_t number, found = -1, n_labels = len(forest.labels)
    with nogil:
        for number in range(trees.count):
            if not is_tree(trees.at(number), n_labels, starts):
                found = number
                break
    return found


def parents(forest):
    """Each node's parent, as a node number within its tree; -1 for a root."""
    cdef Trees trees = Trees(forest)
    cdef Buffer result = Buffer(), waiting = Buffer()
    cdef Tree tree
    cdef int64_t number
    cdef int32_t node, next_leaf, depth, child
    cdef int32_t* parent
    cdef int32_t* stack
    with nogil:
        for number in range(trees.count):
            tree, next_leaf, depth = trees.at(number), 0, 0
            parent = <int32_t*>result.extend(4 * (<int64_t>tree.n_leaves + tree.n_inner))
            stack = <int32_t*>waiting.filled(4 * <int64_t>tree.n_leaves, 0)
            for node in range(tree.n_inner):
                while next_leaf < tree.hi[node]:
                    stack[depth] = next_leaf
                    depth, next_leaf = depth + 1, next_leaf + 1
                while depth:
                    child = stack[depth - 1]
                    if (child if child < tree.n_leaves else tree.lo[child - tree.n_leaves]) < tree.lo[node]:
                        break
                    parent[child] = tree.n_leaves + node
                    depth -= 1
                stack[depth] = tree.n_leaves + node
                depth += 1
            parent[tree.n_leaves + tree.n_inner - 1] = -1
    return result.array(np.int32)


def root_distances(forest):
    """Each node's distance from its root, counting a missing length as 0."""
    cdef Trees trees = Trees(forest)
    cdef const int32_t[::1] parent = parents(forest)
    cdef double[::1] distance = np.zeros(parent.shape[0])
    cdef Tree tree
    cdef int64_t number, first, node
    with nogil:
        for number in range(trees.count if trees.has_lengths else 0):
            tree = trees.at(number)
            first = tree.first_leaf + tree.first_inner
            for node in range(tree.n_leaves + tree.n_inner - 2, -1, -1):
                distance[first + node] = distance[first + parent[first + node]]
                if tree.lengths[node] == tree.lengths[node]:
                    distance[first + node] += tree.lengths[node]
    return np.asarray(distance)


cdef inline bint is_decimal(double length, double divisor) noexcept nogil:
    """Whether whole digits over the divisor, both exact as doubles, give this very length."""
    return fabs(length * divisor) < 1e15 and rint(length * divisor) / divisor == length


cdef double least_divisor(const double* lengths, int64_t count) noexcept nogil:
    cdef double divisor = NAN
    cdef int64_t node, unchecked = 0
    for node in range(count):
        if isnan(lengths[node]):
            continue
        if lengths[node] == 0 and signbit(lengths[node]):
            return NAN
        if isnan(divisor):
            divisor = 1.0
        while not is_decimal(lengths[node], divisor):
            divisor, unchecked = 10 * divisor, node
            if divisor > 1e22:
                return NAN
    for node in range(unchecked):
        if not (isnan(lengths[node]) or is_decimal(lengths[node], divisor)):
            return NAN
    return divisor


def decimal_lengths(forest):
    """Each length's digits, and each tree's power of ten to divide them by: NaN if none will do, or it has none."""
    cdef Trees trees = Trees(forest)
    cdef Buffer digits = Buffer(), divisors = Buffer()
    cdef Tree tree
    cdef int64_t number, node, count
    cdef int64_t* its
    cdef double divisor
    if not trees.has_lengths:
        raise ValueError("the forest has no lengths")
    with nogil:
        for number in range(trees.count):
            tree = trees.at(number)
            count = <int64_t>tree.n_leaves + tree.n_inner
            divisor, its = least_divisor(tree.lengths, count), <int64_t*>digits.extend(8 * count)
            divisors.add_double(divisor)
            for node in range(count):
                its[node] = 0 if isnan(tree.lengths[node] * divisor) else <int64_t>rint(tree.lengths[node] * divisor)
    return digits.array(np.int64), divisors.array(np.float64)
