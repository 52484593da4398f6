# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""Newick statements and NEXUS TREE commands to flat arrays, in one pass and without recursion.

An open bracket remembers how many leaves came before it; when it closes, that count and the current
one are the node's interval. So internal nodes come out in postorder.
"""

from libc.math cimport NAN
from libc.string cimport memchr, memcmp

include "buffer.pxi"
include "keytable.pxi"
include "decimal.pxi"
include "lexer.pxi"
include "texts.pxi"
include "comments.pxi"


class NewickError(Exception):
    """Its arguments are the cause, the byte offset and the number of complete trees before it."""


cdef enum:
    UNSTATED = 0
    ROOTED = 1
    UNROOTED = 2
    LONGEST_LABEL = 65536
    DEEPEST_NESTING = 5000000


cdef inline bint is_word(const uint8_t* text, Py_ssize_t size, const char* lower) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        if lower[i] == 0 or (text[i] | 32) != lower[i]:
            return False
    return lower[size] == 0


cdef bint is_no_number(const uint8_t* text, Py_ssize_t size) noexcept nogil:
    if text[0] == c'-' or text[0] == c'+':
        text, size = text + 1, size - 1
    return (
        is_word(text, size, "na") or is_word(text, size, "nan")
        or is_word(text, size, "inf") or is_word(text, size, "infinity")
    )


cdef struct OpenNode:
    int32_t first_leaf
    int32_t bracket


@cython.final
cdef class Parser:
    cdef const uint8_t* start
    cdef const uint8_t* end
    cdef const uint8_t* at
    cdef const uint8_t* word
    cdef Py_ssize_t word_size
    cdef int64_t n_trees, n_nodes, n_lengths, n_joined_labels, n_prefixes, n_extra_brackets
    # Evidence of decimal commas in the current tree: whole-number lengths followed by ",digits".
    cdef int64_t tree_lengths, comma_lengths
    cdef int8_t mark
    cdef Buffer scratch, stack, inner_lengths, postorder_of_bracket
    cdef Buffer leaves, leaf_offsets, lo, hi, inner_offsets, lengths, marks
    cdef Buffer node_comments, edge_comments, tree_comments, weights
    cdef LabelTable labels
    cdef TextColumn inner_labels, names

    def __cinit__(self):
        self.scratch, self.stack, self.inner_lengths = Buffer(), Buffer(), Buffer()
        self.postorder_of_bracket = Buffer()
        self.leaves, self.lo, self.hi, self.lengths, self.marks = Buffer(), Buffer(), Buffer(), Buffer(), Buffer()
        self.leaf_offsets, self.inner_offsets = offsets_buffer(), offsets_buffer()
        self.node_comments, self.edge_comments = Buffer(), Buffer()
        self.tree_comments, self.weights = Buffer(), Buffer()
        self.labels, self.inner_labels, self.names = LabelTable(), TextColumn(), TextColumn()

    cdef int fail(self, const char* cause, const uint8_t* where) except -1 with gil:
        raise NewickError(cause.decode(), where - self.start, self.n_trees)

    cdef inline uint8_t peek(self) noexcept nogil:
        """The end of the input reads as ';', which the last tree may leave out."""
        return self.at[0] if self.at < self.end else c';'

    cdef inline const uint8_t* pass_comment(self) except NULL nogil:
        cdef const uint8_t* opening = self.at
        cdef const uint8_t* stop = comment_end(opening, self.end)
        if stop == NULL:
            self.fail("this '[' starts a comment that is never closed", opening)
        self.at = stop
        return opening

    cdef inline int collect_comments(self, Buffer spans, int64_t owner) except -1 nogil:
        if self.at < self.end and (self.at[0] == c'[' or self.at[0] <= c' '):
            return self.collect_present_comments(spans, owner)
        return 0

    cdef int collect_present_comments(self, Buffer spans, int64_t owner) except -1 nogil:
        cdef const uint8_t* opening
        while self.at < self.end:
            if self.at[0] == c'[':
                opening = self.pass_comment()
                add_span(spans, owner, opening, self.at)
            elif is_space(self.at[0]):
                self.at += 1
            else:
                break
        return 0

    cdef inline int read_word(self) except -1 nogil:
        """Set `word` to the label at the cursor, which may be empty."""
        cdef const uint8_t* at = self.at
        while self.end - at >= 4 and KIND[at[0]] | KIND[at[1]] | KIND[at[2]] | KIND[at[3]] == PLAIN:
            at += 4
        while at < self.end and KIND[at[0]] == PLAIN:
            at += 1
        if at < self.end and not KIND[at[0]] & PUNCTUATION:
            return self.read_awkward_word()
        self.word, self.word_size, self.at = self.at, at - self.at, at
        return self.check_word(self.word)

    cdef inline int check_word(self, const uint8_t* first) except -1 nogil:
        if self.word_size > LONGEST_LABEL:
            self.fail("this label is over the limit of 65,536 bytes; a quote may be missing", first)
        return 0

    cdef int read_awkward_word(self) except -1 nogil:
        """A label with quotes, blanks or a line break in it."""
        cdef const uint8_t* first = self.at
        cdef const uint8_t* stop
        cdef Py_ssize_t kept = 0
        cdef bint after_break = False
        self.scratch.filled(0, 0)
        while self.at < self.end and not KIND[self.at[0]] & PUNCTUATION:
            if KIND[self.at[0]] == CONTROL:
                self.fail("a control character stands in a label, so the file is probably damaged", self.at)
            stop = self.at + 1
            if KIND[self.at[0]] & QUOTE and opens_quote(self.start, self.at, self.end):
                stop = quote_end(self.at, self.end)
                if stop == NULL:
                    self.fail("this quote is never closed", self.at)
                if self.at == first:
                    unquote(first, stop, self.end, self.scratch)
                    self.at, kept = stop, self.scratch.size
                    break
            if KIND[self.at[0]] == LINE_END:
                after_break = True
            else:
                self.scratch.add_bytes(self.at, stop - self.at)
                if KIND[self.at[0]] != BLANK:
                    kept = self.scratch.size
                    self.n_joined_labels += after_break
                    after_break = False
            self.at = stop
        self.word, self.word_size = <uint8_t*>self.scratch.data, kept
        return self.check_word(first)

    cdef inline int read_length(self, double* length) except -1 nogil:
        cdef const uint8_t* first = self.at
        cdef const uint8_t* stop = read_decimal(first, self.end, length)
        if stop == NULL or (stop < self.end and not KIND[stop[0]] & PUNCTUATION):
            return self.read_awkward_length(length)
        self.at = stop
        self.tree_lengths += 1
        if self.end - stop > 2 and stop[0] == c',' and is_digit(stop[1]):
            while first < stop and is_digit(first[0]):
                first += 1
            if first == stop:
                stop += 1
                while stop < self.end and (is_digit(stop[0]) or stop[0] in b"eE-"):
                    stop += 1
                self.comma_lengths += stop < self.end and (stop[0] == c',' or stop[0] == c')')
        return 0

    cdef int read_awkward_length(self, double* length) except -1 nogil:
        """A length that is absent, not finite or R's NA, followed by blanks, or wrapped over two lines."""
        cdef const uint8_t* first = self.at
        self.read_word()
        cdef const uint8_t* word = self.word
        cdef Py_ssize_t size = self.word_size
        if size == 0 or is_no_number(word, size):
            length[0] = NAN
        elif read_decimal(word, word + size, length) == word + size:
            self.tree_lengths += 1
        else:
            self.fail("the branch length after ':' is not a number (a label with ':' needs quotes)", first)
        return 0

    cdef inline int read_edge(self, int64_t owner, double* length) except -1 nogil:
        """Read what follows a node's label: comments, then ':', a length and more comments."""
        length[0] = NAN
        self.collect_comments(self.node_comments, owner)
        if self.peek() == c':':
            self.at += 1
            self.collect_comments(self.edge_comments, owner)
            self.read_length(length)
            self.collect_comments(self.edge_comments, owner)
        return 0

    cdef int read_tree_comments(self) except -1 nogil:
        """Comments before a tree: [&R], [&U] and [&W] are understood, and the rest kept."""
        cdef const uint8_t* opening
        cdef const uint8_t* inside
        cdef const uint8_t* stop
        cdef uint8_t letter
        while self.at < self.end and (is_space(self.at[0]) or self.at[0] == c'['):
            if self.at[0] != c'[':
                self.at += 1
                continue
            opening = self.pass_comment()
            inside, stop, letter = opening + 2, self.at - 1, 0
            if opening[1] == c'&':
                while inside < stop and is_space(inside[0]):
                    inside += 1
                letter = inside[0] | 32
                inside += 1
                while inside < stop and (is_space(inside[0]) or inside[0] == c'='):
                    inside += 1
            if letter == c'r' and inside == stop:
                self.mark = ROOTED
            elif letter == c'u' and inside == stop:
                self.mark = UNROOTED
            elif letter == c'w' and inside < stop and (is_digit(inside[0]) or inside[0] in b".+-"):
                if self.weights.size and (<Span*>(self.weights.data + self.weights.size) - 1).owner == self.n_trees:
                    self.fail("the tree has a second [&W] weight", opening)
                add_span(self.weights, self.n_trees, inside, stop)
            else:
                add_span(self.tree_comments, self.n_trees, opening, self.at)
        return 0

    cdef int read_tree_command(self) except -1 nogil:
        """Read `TREE [*] name =`."""
        cdef const uint8_t* first
        cdef const uint8_t* stop = tree_keyword_end(self.at, self.end)
        if stop == NULL:
            self.fail("a TREE command was expected", self.at)
        if (self.at[0] | 32) == c'u':
            self.mark = UNROOTED
        self.at = stop
        self.read_tree_comments()
        if self.peek() == c'*':
            self.at += 1
            self.read_tree_comments()
        first = self.at
        if KIND[self.peek()] & QUOTE:
            self.read_awkward_word()
            self.names.add(self.word, self.word_size)
        else:
            while self.peek() not in b"=[;":
                self.at += 1
            stop = self.at
            while stop > first and is_space((stop - 1)[0]):
                stop -= 1
            self.names.add(first, stop - first)
        self.read_tree_comments()
        if self.peek() != c'=':
            self.fail("the tree's name is not followed by '='", first)
        self.at += 1
        self.read_tree_comments()
        if self.peek() == c';':
            self.fail("no tree follows '='", self.at)
        return 0

    cdef int read_prefix(self) except -1 nogil:
        """Take a single word before the first '(' as the tree's name, as in `OG0001: (...)`."""
        cdef const uint8_t* stop = self.at
        while stop < self.end and KIND[stop[0]] == PLAIN:
            stop += 1
        cdef const uint8_t* after = stop + (stop < self.end and stop[0] == c':')
        while after < self.end and is_space(after[0]):
            after += 1
        if stop == self.at or after == self.end or after[0] != c'(':
            return self.names.add(NULL, 0)
        self.names.add(self.at, stop - self.at)
        self.n_prefixes += 1
        self.at = after
        return 0

    cdef int read_nodes(self) except -1 nogil:
        """Read up to the tree's ';'. Comments are owned by a leaf's position or by ~bracket, for now."""
        cdef int32_t n_leaves = 0, n_inner = 0, n_brackets = 0
        cdef int64_t i, pending
        cdef OpenNode node
        cdef double length
        while True:
            pending = self.node_comments.size // sizeof(Span)
            self.collect_comments(self.node_comments, n_leaves)
            if self.peek() == c'(':
                for i in range(pending, <int64_t>(self.node_comments.size // sizeof(Span))):
                    (<Span*>self.node_comments.data)[i].owner = ~n_brackets
                if self.stack.size >= <Py_ssize_t>(DEEPEST_NESTING * sizeof(OpenNode)):
                    self.fail("brackets nest past the limit of 5,000,000 levels", self.at)
                (<OpenNode*>self.stack.extend(sizeof(OpenNode)))[0] = OpenNode(n_leaves, n_brackets)
                self.postorder_of_bracket.add_int32(0)
                n_brackets += 1
                self.at += 1
                continue
            self.read_word()
            self.leaves.add_int32(self.labels.intern(self.word, self.word_size))
            self.read_edge(n_leaves, &length)
            self.lengths.add_double(length)
            n_leaves += 1
            while self.peek() == c')':
                if self.stack.size == 0:
                    return self.pass_extra_bracket()
                self.stack.size -= sizeof(OpenNode)
                node = (<OpenNode*>(self.stack.data + self.stack.size))[0]
                (<int32_t*>self.postorder_of_bracket.data)[node.bracket] = n_inner
                n_inner += 1
                self.lo.add_int32(node.first_leaf)
                self.hi.add_int32(n_leaves)
                self.at += 1
                self.collect_comments(self.node_comments, ~node.bracket)
                self.read_word()
                self.inner_labels.add(self.word, self.word_size)
                self.read_edge(~node.bracket, &length)
                self.inner_lengths.add_double(length)
            if self.peek() != c',' or self.stack.size == 0:
                return self.expect_tree_end()
            self.at += 1

    cdef int pass_extra_bracket(self) except -1 with gil:
        """GeneRax, known by its H tag, ends some trees with one ')' too many. Any other is damage."""
        cdef const uint8_t* first = self.at - min(self.at - self.start, 200)
        before = (<char*>first)[: self.at - first].rpartition(b"[")[2]
        self.at += 1
        if self.peek() != c';' or not (before.startswith(b"&&NHX:") and b":H=" in before and before.endswith(b"]")):
            self.fail("')' closes nothing", self.at - 1)
        self.n_extra_brackets += 1
        return 0

    cdef int expect_tree_end(self) except -1 nogil:
        cdef uint8_t found = self.peek()
        if found == c';':
            if self.stack.size:
                self.fail("the tree ends before every '(' is closed", self.at)
            if self.comma_lengths >= 2 and 2 * self.comma_lengths > self.tree_lengths:
                self.fail("the lengths seem to have decimal commas (0,5); write points (0.5)", self.at)
            return 0
        if found == c',':
            return self.fail("',' stands outside all brackets; a '(' is missing or a ')' is extra", self.at)
        if found == c'(' and self.stack.size == 0:
            return self.fail("'(' follows the end of a tree; a ';' is missing", self.at)
        if found == c'(':
            return self.fail("'(' follows a node; a ',' is missing, or the label needs quotes", self.at)
        if found == c':':
            return self.fail("a second ':' follows a branch length; a ',' may be missing", self.at)
        if found == c']':
            return self.fail("']' closes no comment", self.at)
        return self.fail("text follows a complete node; a ',' or a quote is missing", self.at)

    cdef void settle_owners(self, Buffer spans, Py_ssize_t first_byte, int64_t n_leaves) noexcept nogil:
        cdef Span* span
        cdef int64_t i
        for i in range(first_byte // sizeof(Span), <int64_t>(spans.size // sizeof(Span))):
            span = <Span*>spans.data + i
            if span.owner < 0:
                span.owner = n_leaves + (<int32_t*>self.postorder_of_bracket.data)[~span.owner]
            span.owner += self.n_nodes

    cdef int read_tree(self) except -1 nogil:
        cdef Py_ssize_t first_node_comment = self.node_comments.size
        cdef Py_ssize_t first_edge_comment = self.edge_comments.size
        cdef int64_t first_leaf = self.leaves.size // 4
        self.inner_lengths.size = self.postorder_of_bracket.size = 0
        self.tree_lengths = self.comma_lengths = 0
        self.read_nodes()
        self.settle_owners(self.node_comments, first_node_comment, self.leaves.size // 4 - first_leaf)
        self.settle_owners(self.edge_comments, first_edge_comment, self.leaves.size // 4 - first_leaf)
        self.lengths.add_bytes(self.inner_lengths.data, self.inner_lengths.size)
        self.leaf_offsets.add_int64(self.leaves.size // 4)
        self.inner_offsets.add_int64(self.lo.size // 4)
        self.marks.add_byte(self.mark)
        self.n_lengths += self.tree_lengths
        self.n_nodes = self.lengths.size // 8
        self.n_trees += 1
        return 0

    cdef int read_statements(self, bint nexus) except -1 nogil:
        cdef const uint8_t* first_word
        while self.at < self.end:
            first_word = skip_filler(self.at, self.end)
            if first_word == self.end or first_word[0] == c';':
                self.at = first_word
            elif not nexus and self.end - first_word >= 2 and first_word[0] == first_word[1] == c'/':
                self.at = first_word + 1  # TreeBeST and Ensembl put // between trees, and PAML before a remark
                while first_word < self.end and first_word[0] != c'(' and KIND[first_word[0]] != LINE_END:
                    first_word += 1
                if first_word == self.end or first_word[0] != c'(':
                    self.at = first_word
            elif not nexus and self.end - first_word >= 4 and is_word(first_word, 3, "end") and first_word[3] == c';':
                self.at = first_word + 3  # left over from a NEXUS file
            else:
                self.mark = UNSTATED
                self.read_tree_comments()
                if nexus:
                    self.read_tree_command()
                else:
                    self.read_prefix()
                self.read_tree()
            self.at += self.at < self.end
        return 0


def parse_trees(bytes data, Py_ssize_t start, Py_ssize_t stop, bint nexus):
    """Parse the whole statements in data[start:stop] into the columns of a `Forest`."""
    if not 0 <= start <= stop <= len(data) or stop - start >= 1 << 31:
        raise ValueError("the range is outside the data, or too long")
    cdef Parser parser = Parser()
    parser.start = data
    parser.at = parser.start + start
    parser.end = parser.start + stop
    with nogil:
        parser.read_statements(nexus)
    return {
        "labels": parser.labels.as_list(),
        "leaf_offsets": parser.leaf_offsets.array(np.int64),
        "leaves": parser.leaves.array(np.int32),
        "inner_offsets": parser.inner_offsets.array(np.int64),
        "lo": parser.lo.array(np.int32),
        "hi": parser.hi.array(np.int32),
        "lengths": parser.lengths.array(np.float64) if parser.n_lengths else None,
        "marks": parser.marks.array(np.int8),
        "inner_labels": parser.inner_labels.arrays(),
        "node_comments": join_spans(parser.node_comments, parser.n_nodes),
        "edge_comments": join_spans(parser.edge_comments, parser.n_nodes),
        "names": parser.names.arrays(),
        "comments": join_spans(parser.tree_comments, parser.n_trees),
        "weights": join_spans(parser.weights, parser.n_trees),
        "n_joined_labels": parser.n_joined_labels,
        "n_prefixes": parser.n_prefixes,
        "n_extra_brackets": parser.n_extra_brackets,
    }
