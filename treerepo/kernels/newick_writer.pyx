# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Forests to Newick text: before each leaf go the brackets that open at it, after it those that close."""

from cpython.mem cimport PyMem_Free
from libc.math cimport fabs, isnan, llround
from libc.string cimport strlen

include "buffer.pxi"
include "trees.pxi"

cdef extern from "Python.h":
    char* PyOS_double_to_string(double value, char code, int precision, int flags, int* kind) except NULL

# Beyond Newick's own punctuation, NEXUS readers split words at braces, '=' and backslashes.
cdef bint NEEDS_QUOTES[256]
cdef int _byte
for _byte in range(256):
    NEEDS_QUOTES[_byte] = _byte <= 32 or _byte in b"()[]':;,\"{}=\\"


@cython.final
cdef class Texts:
    """A column of strings as (offsets, bytes), or None for a column with nothing in it."""

    cdef const int64_t[::1] offsets
    cdef const uint8_t[::1] text
    cdef bint present, may_quote

    def __cinit__(self, column, bint may_quote=False):
        self.may_quote = may_quote
        self.present = column is not None
        if self.present:
            self.offsets, self.text = column

    cdef inline int64_t size(self, int64_t row) noexcept nogil:
        return self.offsets[row + 1] - self.offsets[row] if self.present else 0

    cdef inline int write(self, int64_t row, Buffer out) except -1 nogil:
        return out.add_bytes(&self.text[self.offsets[row]], self.size(row)) if self.present else 0

    cdef int write_label(self, int64_t row, Buffer out) except -1 nogil:
        cdef int64_t i
        cdef bint quoted = False
        for i in range(self.size(row) if self.may_quote else 0):
            quoted |= NEEDS_QUOTES[self.text[self.offsets[row] + i]]
        if not quoted:
            return self.write(row, out)
        out.add_byte(c"'")
        for i in range(self.offsets[row], self.offsets[row + 1]):
            if self.text[i] == c"'":
                out.add_byte(c"'")
            out.add_byte(self.text[i])
        return out.add_byte(c"'")


cdef int write_scaled(Buffer out, bint negative, uint64_t digits, int places) except -1 nogil:
    """Write digits / 10^places without trailing zeros."""
    cdef char text[48]
    cdef int at = 48
    while places > 0 and digits % 10 == 0:
        digits, places = digits // 10, places - 1
    while digits or places >= 0:
        at -= 1
        text[at] = c'0' + digits % 10
        digits, places = digits // 10, places - 1
        if places == 0:
            at -= 1
            text[at] = c'.'
    if negative:
        out.add_byte(c'-')
    return out.add_bytes(text + at, 48 - at)


cdef int write_by_python(Buffer out, double value, int precision) except -1 with gil:
    cdef char* text = PyOS_double_to_string(value, b'g' if precision else b'r', precision, 0, NULL)
    try:
        return out.add_bytes(text, strlen(text))
    finally:
        PyMem_Free(text)


cdef int write_length(Buffer out, double value, bint exact) except -1 nogil:
    """Nine significant digits, or if `exact` the shortest text that reads back as the same number."""
    cdef double size = fabs(value), scale = 1.0, least = 1e14 if exact else 1e8
    cdef int places = 0
    cdef uint64_t digits
    if 1e-6 <= size < least:
        while size * scale < least:
            scale, places = 10.0 * scale, places + 1
        digits = llround(size * scale)
        if not exact or digits / scale == size:
            return write_scaled(out, value < 0, digits, places)
    return write_by_python(out, value, 0 if exact else 9)


def write_trees(forest, labels, inner_labels, node_comments, edge_comments, bint exact, bint quotes):
    """One Newick string per tree. A node with a support and no label of its own shows the support."""
    cdef Trees trees = Trees(forest)
    cdef Texts leaf_text = Texts(labels, quotes), inner_text = Texts(inner_labels, quotes)
    cdef Texts node_text = Texts(node_comments), edge_text = Texts(edge_comments)
    cdef Buffer out = Buffer(), opening = Buffer()
    cdef Tree tree
    cdef int64_t number
    cdef int32_t leaf, inner
    cdef int32_t* n_opening
    texts = []
    for number in range(trees.count):
        tree, inner, out.size = trees.at(number), 0, 0
        n_opening = <int32_t*>opening.filled(4 * <int64_t>tree.n_leaves, 0)
        for leaf in range(tree.n_inner):
            n_opening[tree.lo[leaf]] += 1
        for leaf in range(tree.n_leaves):
            if leaf:
                out.add_byte(c',')
            memset(out.extend(n_opening[leaf]), c'(', n_opening[leaf])
            leaf_text.write_label(tree.leaves[leaf], out)
            write_edge(out, tree, leaf, node_text, edge_text, exact)
            while inner < tree.n_inner and tree.hi[inner] == leaf + 1:
                out.add_byte(c')')
                if inner_text.size(tree.first_inner + inner):
                    inner_text.write_label(tree.first_inner + inner, out)
                elif tree.supports != NULL and 0.0 <= tree.supports[inner] <= 100.0:
                    write_scaled(out, False, llround(100.0 * tree.supports[inner]), 2)
                write_edge(out, tree, tree.n_leaves + inner, node_text, edge_text, exact)
                inner += 1
        out.add_byte(c';')
        texts.append(out.data[: out.size].decode())
    return texts


cdef inline int write_edge(
    Buffer out, Tree tree, int32_t node, Texts node_text, Texts edge_text, bint exact
) except -1 nogil:
    cdef int64_t row = tree.first_leaf + tree.first_inner + node
    node_text.write(row, out)
    if tree.lengths != NULL and not isnan(tree.lengths[node]):
        out.add_byte(c':')
        write_length(out, tree.lengths[node], exact)
    return edge_text.write(row, out)
