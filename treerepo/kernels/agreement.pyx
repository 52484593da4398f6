# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""A set of taxa that grows and shrinks, and the trees that agree on it. No subtree is ever built.

Each taxon has a random 64-bit key, and each node of each tree the sum k of the chosen keys below it. Over
the nodes that fork, the sum of k^2 is a fingerprint of the rooted subtree; with K the sum of all chosen
keys, the sum of k(K - k) is one of the unrooted. Only a taxon's ancestors change when it joins. Where it would
attach is at the first of them with a chosen taxon below, and that place is known by the keys on its sides.
"""

include "buffer.pxi"
include "keytable.pxi"


cdef struct Node:
    uint64_t key_sum
    uint64_t squares  # of its children's sums
    int32_t parent
    int32_t n_branches  # children with a chosen taxon below


cdef struct Moments:
    uint64_t first
    uint64_t second
    uint64_t top_squares  # of the chosen taxa's last common ancestor


cdef struct Group:
    uint64_t fingerprint
    int64_t votes
    int64_t stamp


@cython.final
cdef class Agreement:
    """`work` counts the nodes visited, which gives budgets that are the same on every machine."""

    cdef readonly int64_t work
    cdef int32_t n_trees, n_taxa, n_chosen, n_alive, n_groups
    cdef bint rooted, is_stale, has_shrunk
    cdef int64_t least_votes, alive_votes, stamp, mask
    cdef uint64_t total
    cdef const int64_t[::1] votes
    cdef const int32_t[:, ::1] first_ancestor
    cdef int32_t[::1] chosen, place, alive
    cdef uint64_t[::1] fingerprints
    cdef Buffer nodes, moments, groups

    def __cinit__(self, first_ancestor, const int32_t[::1] parent, votes, int64_t least_votes, bint rooted):
        """`parent` links the internal nodes of all trees; `first_ancestor[taxon, tree]` is one of them."""
        cdef int64_t node
        self.first_ancestor, self.votes, self.least_votes, self.rooted = first_ancestor, votes, least_votes, rooted
        self.n_taxa, self.n_trees = first_ancestor.shape
        self.chosen, self.place = np.full((2, self.n_taxa), -1, np.int32)
        self.alive, self.fingerprints = np.empty(self.n_trees, np.int32), np.zeros(self.n_trees, np.uint64)
        self.nodes, self.moments, self.groups = Buffer(), Buffer(), Buffer()
        for node in range(parent.shape[0]):
            (<Node*>self.nodes.extend(sizeof(Node)))[0] = Node(0, 0, parent[node], 0)
        self.moments.filled(sizeof(Moments) * self.n_trees, 0)
        self.mask = (1 << (2 * int(self.n_trees)).bit_length()) - 1
        self.groups.filled(sizeof(Group) * (self.mask + 1), 0)
        self.is_stale = self.has_shrunk = True

    cdef inline uint64_t fingerprint(self, int32_t tree) noexcept nogil:
        """Of the tree on the chosen taxa."""
        cdef Node* nodes = <Node*>self.nodes.data
        cdef Moments* sums = <Moments*>self.moments.data + tree
        cdef uint64_t total = self.total, below = scramble(self.chosen[0]) | 1
        cdef int32_t at = self.first_ancestor[self.chosen[0], tree], steps = 2
        while nodes[at].key_sum != total:
            below, at, steps = nodes[at].key_sum, nodes[at].parent, steps + 1
        sums.top_squares, self.work = nodes[at].squares, self.work + steps
        if self.rooted:
            return sums.second
        # The two edges at a root with two branches are one unrooted edge.
        return total * sums.first - sums.second - (below * (total - below) if nodes[at].n_branches == 2 else 0)

    cdef inline uint64_t attachment(self, int32_t tree, int32_t taxon) noexcept nogil:
        """Names the node or the edge of that subtree where a taxon would join it."""
        cdef Node* nodes = <Node*>self.nodes.data
        cdef int32_t at = self.first_ancestor[taxon, tree], steps = 2
        while at >= 0 and nodes[at].n_branches == 0:
            at, steps = nodes[at].parent, steps + 1
        self.work += steps
        if at < 0:
            return 0
        cdef uint64_t outside = self.total - nodes[at].key_sum
        if self.rooted:
            return nodes[at].squares + scramble(outside)
        if outside == 0 and nodes[at].n_branches == 1:
            return (<Moments*>self.moments.data)[tree].top_squares
        return nodes[at].squares + outside * outside

    cdef inline Group* group(self, uint64_t fingerprint) noexcept nogil:
        cdef Group* groups = <Group*>self.groups.data
        cdef uint64_t at = scramble(fingerprint) & self.mask
        while groups[at].stamp == self.stamp and groups[at].fingerprint != fingerprint:
            at = (at + 1) & self.mask
        if groups[at].stamp != self.stamp:
            groups[at] = Group(fingerprint, 0, self.stamp)
            self.n_groups += 1
        return groups + at

    cdef void refresh(self) noexcept nogil:
        """List the trees whose subtree is frequent. No other can count for a larger set."""
        cdef int32_t i, tree, n_hopeful
        cdef Group* group
        if not self.is_stale:
            return
        if self.has_shrunk:
            for tree in range(self.n_trees):
                self.alive[tree] = tree
            self.n_alive = self.n_trees
        n_hopeful, self.has_shrunk = self.n_alive, False
        self.stamp, self.n_alive, self.alive_votes, self.is_stale = self.stamp + 1, 0, 0, False
        for i in range(n_hopeful):
            tree = self.alive[i]
            self.fingerprints[tree] = self.fingerprint(tree) if self.n_chosen else 0
            group = self.group(self.fingerprints[tree])
            group.votes += self.votes[tree]
        for i in range(n_hopeful):
            tree = self.alive[i]
            if self.group(self.fingerprints[tree]).votes >= self.least_votes:
                self.alive[self.n_alive] = tree
                self.n_alive += 1
                self.alive_votes += self.votes[tree]

    cdef int64_t votes_with(self, int32_t taxon, int64_t needed) noexcept nogil:
        """The votes of the commonest subtree with one more taxon, or 0 as soon as they cannot reach `needed`."""
        self.refresh()
        cdef int64_t best = 0, left = self.alive_votes
        cdef int32_t i
        cdef Group* group
        self.stamp, self.n_groups = self.stamp + 1, 0
        for i in range(self.n_alive):
            group = self.group(self.fingerprints[self.alive[i]] + scramble(self.attachment(self.alive[i], taxon)))
            group.votes += self.votes[self.alive[i]]
            best, left = max(best, group.votes), left - self.votes[self.alive[i]]
            if best + left < needed:
                return 0
        return best

    cdef void shift(self, int32_t taxon, int32_t sign) noexcept nogil:
        """Add a taxon, or with a sign of -1 take it away."""
        cdef Node* nodes = <Node*>self.nodes.data
        cdef Moments* sums = <Moments*>self.moments.data
        cdef uint64_t key = sign * (scramble(taxon) | 1), old, new, more_squares
        cdef int32_t tree, at, change, before
        cdef int64_t steps = 0
        for tree in range(self.n_trees):
            at, change, more_squares = self.first_ancestor[taxon, tree], sign, sign * key * key
            while at >= 0:
                before = nodes[at].n_branches
                old = nodes[at].key_sum if before >= 2 else 0
                nodes[at].squares += more_squares
                more_squares = (2 * nodes[at].key_sum + key) * key
                nodes[at].key_sum += key
                nodes[at].n_branches += change
                new = nodes[at].key_sum if before + change >= 2 else 0
                sums[tree].first += new - old
                sums[tree].second += new * new - old * old
                change = sign if before == 0 or before + change == 0 else 0
                at, steps = nodes[at].parent, steps + 1
        self.total, self.work, self.is_stale = self.total + key, self.work + steps, True
        if sign > 0:
            self.chosen[self.n_chosen], self.place[taxon] = taxon, self.n_chosen
        else:
            self.chosen[self.place[taxon]] = self.chosen[self.n_chosen - 1]
            self.place[self.chosen[self.n_chosen - 1]] = self.place[taxon]
            self.place[taxon] = -1
        self.n_chosen += sign
        self.has_shrunk |= sign < 0

    cdef int check(self, const int32_t[::1] taxa) except -1:
        cdef int64_t i
        for i in range(taxa.shape[0]):
            if not 0 <= taxa[i] < self.n_taxa:
                raise IndexError("there is no such taxon")
        return 0

    def taxa(self):
        return np.sort(self.chosen[: self.n_chosen])

    def choose(self, const int32_t[::1] taxa):
        """Make these the chosen taxa, touching only those that differ."""
        self.check(taxa)
        cdef uint8_t[::1] wanted = np.zeros(self.n_taxa, np.uint8)
        cdef int32_t i
        with nogil:
            for i in range(taxa.shape[0]):
                wanted[taxa[i]] = True
            for i in range(self.n_taxa):
                if wanted[i] != (self.place[i] >= 0):
                    self.shift(i, 1 if wanted[i] else -1)

    def subtrees(self):
        """The trees whose subtree is frequent, and a fingerprint of each one's."""
        self.refresh()
        trees = np.array(self.alive[: self.n_alive])
        return trees, np.asarray(self.fingerprints)[trees]

    def trials(self, const int32_t[::1] taxa, bint in_full=False):
        """For each taxon not chosen, the votes if it were added, and in how many ways the trees add it.

        Unless `in_full`, votes that are too few are given as 0.
        """
        self.check(taxa)
        cdef int64_t[:, ::1] found = np.zeros((2, taxa.shape[0]), np.int64)
        cdef int32_t i
        with nogil:
            for i in range(taxa.shape[0]):
                if self.place[taxa[i]] < 0:
                    found[0, i] = self.votes_with(taxa[i], 0 if in_full else self.least_votes)
                    found[1, i] = self.n_groups
        return np.asarray(found)

    def grow(self, const int32_t[::1] taxa):
        """Add, while any can be, the first of these taxa that keeps the most votes.

        Votes only fall as the set grows, so an old figure is a bound, and only the leader needs testing again.
        """
        cdef int64_t[::1] bound = self.trials(taxa)[0]
        cdef int64_t votes
        cdef int32_t i, leader
        with nogil:
            while taxa.shape[0]:
                leader = 0
                for i in range(taxa.shape[0]):
                    if bound[i] > bound[leader]:
                        leader = i
                self.work += taxa.shape[0] // 4
                if bound[leader] == 0:
                    break
                votes = self.votes_with(taxa[leader], self.least_votes) if self.place[taxa[leader]] < 0 else 0
                if votes == bound[leader]:
                    self.shift(taxa[leader], 1)
                    votes = 0
                bound[leader] = votes

    cdef int extend_seeds(self, const int32_t[::1] clade, int32_t start, uint32_t sizes, int64_t votes, list found) except -1:
        cdef int32_t i, size = self.n_chosen + 1
        cdef uint32_t larger
        for i in range(start, clade.shape[0]):
            larger = (sizes >> (size + 1)) & ((1 << (clade.shape[0] - i - 1)) - 1)
            if not (larger or sizes >> size & 1):
                continue
            if size >= 4 - self.rooted:
                votes = self.votes_with(clade[i], self.least_votes)
            if votes and sizes >> size & 1:
                found.append((tuple(sorted([clade[i]] + self.taxa().tolist())), votes))
            if votes and larger:
                self.shift(clade[i], 1)
                self.extend_seeds(clade, i + 1, sizes, votes, found)
                self.shift(clade[i], -1)
        return 0

    def seeds(self, const int32_t[::1] clade, sizes):
        """The frequent subsets of a small clade that have one of these sizes, with their votes."""
        self.check(clade)
        if clade.shape[0] > 30:
            raise ValueError("the clade is too large")
        self.choose(clade[:0])
        found = []
        self.extend_seeds(clade, 0, sum(1 << size for size in set(sizes)), np.sum(self.votes), found)
        return found

    def combine(self, const int32_t[:, ::1] seeds, bint by_overlap):
        """Add every seed that keeps the subtree frequent: in order, or those with fewest chosen taxa first.

        A seed is a row of taxa, padded with -1. A taxon that fails by itself rules out all its seeds.
        """
        cdef uint8_t[::1] is_hopeless = np.zeros(self.n_taxa + 1, np.uint8), is_done = np.zeros(seeds.shape[0] + 1, np.uint8)
        cdef int32_t level, seed, i, taxon, overlap, before
        cdef bint fails
        self.check(np.maximum(seeds, 0).ravel())
        with nogil:
            for level in range(0 if by_overlap else seeds.shape[1] - 1, seeds.shape[1]):
                self.work += 2 * seeds.shape[0]
                for seed in range(seeds.shape[0]):
                    overlap, fails, before = 0, is_done[seed], self.n_chosen
                    for i in range(seeds.shape[1]):
                        if seeds[seed, i] >= 0:
                            overlap += self.place[seeds[seed, i]] >= 0
                            fails |= is_hopeless[seeds[seed, i]]
                    if fails or overlap > level:
                        continue
                    is_done[seed] = True
                    for i in range(seeds.shape[1]):
                        taxon = seeds[seed, i]
                        if taxon >= 0 and self.place[taxon] < 0 and not self.votes_with(taxon, self.least_votes):
                            is_hopeless[taxon] = fails = True
                    for i in range(0 if fails else seeds.shape[1]):
                        taxon = seeds[seed, i]
                        if taxon < 0 or self.place[taxon] >= 0:
                            continue
                        if self.n_chosen > before and not self.votes_with(taxon, self.least_votes):
                            while self.n_chosen > before:
                                self.shift(self.chosen[self.n_chosen - 1], -1)
                            break
                        self.shift(taxon, 1)
