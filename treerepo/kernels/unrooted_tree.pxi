# A binary tree that can be grown and rearranged. One extra leaf stands for the root.
#
# Nodes are the taxa, then that leaf, then the forks. `lay_out` hangs the tree from the root's leaf and gives each
# taxon a place, so that either side of any edge is an interval of places or all but one.

cdef struct Joint:
    int32_t neighbours[3]
    int32_t parent
    int32_t lo
    int32_t hi


cdef struct Side:
    int32_t lo
    int32_t hi
    bint is_outside  # of that interval


@cython.final
cdef class UnrootedTree:
    cdef Buffer joint_buffer, place_buffer, key_buffer, order_buffer, taxon_buffer
    cdef Joint* joints
    cdef int32_t* places  # per taxon. One that is not in the tree has `nowhere`
    cdef int32_t* taxa  # per place
    cdef int32_t* preorder
    cdef uint64_t* key_sums  # of the random keys of the taxa before each place
    cdef int32_t root, nowhere, n_joints, n_placed

    def __cinit__(self, int32_t n_taxa):
        cdef int32_t taxon
        self.joint_buffer, self.place_buffer, self.key_buffer = Buffer(), Buffer(), Buffer()
        self.order_buffer, self.taxon_buffer = Buffer(), Buffer()
        self.joints = <Joint*>self.joint_buffer.filled(sizeof(Joint) * (2 * <int64_t>n_taxa + 2), 0xFF)
        self.preorder = <int32_t*>self.order_buffer.filled(8 * (<int64_t>n_taxa + 1), 0)
        self.places = <int32_t*>self.place_buffer.filled(4 * (<int64_t>n_taxa + 1), 0)
        self.taxa = <int32_t*>self.taxon_buffer.filled(4 * (<int64_t>n_taxa + 1), 0)
        self.key_sums = <uint64_t*>self.key_buffer.filled(8 * (<int64_t>n_taxa + 1), 0)
        self.root, self.nowhere, self.n_joints = n_taxa, n_taxa + 1, n_taxa + 1
        for taxon in range(n_taxa):
            self.places[taxon] = self.nowhere

    cdef inline bint is_fork(self, int32_t node) noexcept nogil:
        return node > self.root

    cdef inline int32_t other(self, int32_t fork, int32_t known, int which) noexcept nogil:
        """The first or second of a fork's neighbours besides one."""
        cdef int32_t* neighbours = self.joints[fork].neighbours
        return neighbours[(which + (1 if neighbours[0] == known else 2 if neighbours[1] == known else 3)) % 3]

    cdef inline Side side(self, int32_t start, int32_t towards) noexcept nogil:
        if self.joints[towards].parent == start:
            return Side(self.joints[towards].lo, self.joints[towards].hi, False)
        return Side(self.joints[start].lo, self.joints[start].hi, True)

    cdef void lay_out(self) noexcept nogil:
        cdef int32_t top = self.joints[self.root].neighbours[0], node = top, count = 0, place = 0
        cdef int32_t parent
        self.joints[self.root].parent, self.joints[top].parent = -1, self.root
        while True:
            self.preorder[count], self.joints[node].lo = node, place
            count += 1
            if self.is_fork(node):
                parent, node = node, self.other(node, self.joints[node].parent, 0)
            else:
                self.places[node], self.taxa[place] = place, node
                self.key_sums[place + 1] = self.key_sums[place] + scramble(node)
                place += 1
                while True:
                    self.joints[node].hi, parent = place, self.joints[node].parent
                    if node == top:
                        self.n_placed = place
                        return
                    if node == self.other(parent, self.joints[parent].parent, 0):
                        break
                    node = parent
                node = self.other(parent, self.joints[parent].parent, 1)
            self.joints[node].parent = parent

    cdef inline void relink(self, int32_t node, int32_t old, int32_t new) noexcept nogil:
        cdef int32_t* neighbours = self.joints[node].neighbours
        neighbours[0 if neighbours[0] == old else 1 if neighbours[1] == old else 2] = new

    cdef void graft(self, int32_t fork, int32_t moved, int32_t one_end, int32_t other_end) noexcept nogil:
        self.relink(one_end, other_end, fork)
        self.relink(other_end, one_end, fork)
        self.joints[fork].neighbours[:] = [moved, one_end, other_end]
        self.lay_out()

    cdef void add(self, int32_t taxon, int32_t beside) noexcept nogil:
        if self.n_placed == 0:
            self.joints[self.root].neighbours[0], self.joints[taxon].neighbours[0] = taxon, self.root
            self.lay_out()
            return
        self.joints[taxon].neighbours[0] = self.n_joints
        self.n_joints += 1
        self.graft(self.n_joints - 1, taxon, beside, self.joints[beside].neighbours[0])

    cdef void move(self, int32_t fork, int32_t moved, int32_t one_end, int32_t other_end) noexcept nogil:
        """Take a fork, with what lies towards `moved`, to another edge."""
        cdef int32_t first = self.other(fork, moved, 0), second = self.other(fork, moved, 1)
        self.relink(first, fork, second)
        self.relink(second, fork, first)
        self.graft(fork, moved, one_end, other_end)
