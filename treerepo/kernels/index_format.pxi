# The query index of one cluster. Integers are LEB128 varints; doubles are little-endian.
#
#   flags, n_leaves, n_clades, n_trees, slack
#   WEIGHTED: each tree's votes
#   each clade: its number of children, each child, then the set of trees that have the clade
#   LENGTHS:  a double per leaf and clade: the sum of votes * length over the trees, NaN if none gives one
#   RAGGED:   a set per leaf and clade: the trees that give its edge a length
#   SUPPORTS: a double per clade: the percent support written on it (clusters of one tree)
#   PACKED:   each of those doubles is a varint instead: 0 for NaN, 1 before the double itself, or
#             2 + 16 * digits + decimals for one that is exactly digits / 10^decimals. One tree has no sets then
#
# Leaves are nodes 0 to n_leaves - 1, and clades follow, each after its children. A child is written as
# 2 * leaf, or as 2 * (distance back to the clade) + 1.
#
# A set is its size, then: nothing if it is empty or has every tree; the tree, if it has one; otherwise
# a byte count and that many bytes. They are a bitmap if they are as long as one, else gaps between trees.

from libc.math cimport NAN, isnan

cdef enum:
    WEIGHTED = 1
    LENGTHS = 2
    RAGGED = 4
    SUPPORTS = 8
    PACKED = 16


cdef double POWERS_OF_TEN[16]
POWERS_OF_TEN[:] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15]


cdef inline int add_varint(Buffer out, uint64_t value) except -1 nogil:
    while value >= 128:
        out.add_byte((value & 127) | 128)
        value >>= 7
    return out.add_byte(value)
