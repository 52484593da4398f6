# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Orthologs and paralogs of one gene tree, by interval containment. No pair is ever stored.

Walking up from a gene, each ancestor adds the leaves that are in its interval but not in the last one's:
exactly the genes whose last common ancestor with it is that node. A gene costs time linear in the tree.
"""

include "buffer.pxi"

cdef enum:  # treerepo.forest.Event
    SPECIATION = 1
    DUPLICATION = 2
    DUBIOUS = 3
    GENE_SPLIT = 4
    TRANSFER = 5

cdef enum:  # in the order of RELATIONS
    ONE_TO_ONE = 0
    WITHIN_SPECIES = 3
    BETWEEN_SPECIES = 4
    SPLIT = 5
    XENOLOG = 6

RELATIONS = (
    "ortholog_one2one", "ortholog_one2many", "ortholog_many2many",
    "within_species_paralog", "between_species_paralog", "gene_split", "xenolog",
)


@cython.final
cdef class GeneTree:
    """Nodes are numbered as in a `Forest`. Species are numbered from 0, and there are no more than genes."""

    cdef const int32_t[::1] parent, species
    cdef int32_t[::1] lo, hi, n_species, n_shared, first_child, next_sibling
    cdef int32_t n_genes, n_nodes

    def __cinit__(self, tree, parent, species):
        cdef int32_t node
        self.n_genes, self.n_nodes = len(tree.leaves), tree.n_nodes
        if len(tree) != 1 or len(parent) != self.n_nodes or len(species) != self.n_genes:
            raise ValueError("there must be one tree, with a parent per node and a species per gene")
        if not 0 <= species.min() <= species.max() < self.n_genes:
            raise ValueError("species must be numbered from 0")
        self.parent, self.species = parent, species
        genes = np.arange(self.n_genes, dtype=np.int32)
        self.lo, self.hi = np.concatenate([genes, tree.lo]), np.concatenate([genes + 1, tree.hi])
        self.first_child, self.next_sibling = np.full((2, self.n_nodes), -1, np.int32)
        for node in range(self.n_nodes - 1):
            self.next_sibling[node] = self.first_child[self.parent[node]]
            self.first_child[self.parent[node]] = node
        self.count_species(np.argsort(species, kind="stable"))

    cdef count_species(self, const int64_t[::1] by_species):
        """A species is in two of a node's children just if two of its consecutive genes meet there."""
        cdef int32_t[::1] last_shared = np.full(self.n_nodes, -1, np.int32)
        cdef int32_t i, node, gene, before
        self.n_species, self.n_shared = np.zeros((2, self.n_nodes), np.int32)
        for i in range(self.n_genes):
            gene = node = by_species[i]
            self.n_species[gene] = 1
            before = by_species[i - 1] if i else gene
            if i and self.species[before] == self.species[gene]:
                while self.lo[node] > before:
                    node = self.parent[node]
                self.n_species[node] -= 1
                self.n_shared[node] += last_shared[node] != self.species[gene]
                last_shared[node] = self.species[gene]
        for node in range(self.n_nodes - 1):
            self.n_species[self.parent[node]] += self.n_species[node]

    def species_counts(self):
        """For each internal node, the species below it and those below at least two of its children."""
        return np.asarray(self.n_species[self.n_genes :]), np.asarray(self.n_shared[self.n_genes :])

    def pairs(
        self,
        const int8_t[::1] events,
        const int32_t[::1] genes,
        const uint8_t[::1] is_partner,
        const uint8_t[::1] is_among_genes,
        str rule,
        uint32_t wanted_relations,
    ):
        """Each of `genes` with each partner, as (gene, partner, relation, is tree compliant).

        A pair whose earlier gene is marked in `is_among_genes` is given only from that gene.
        """
        if events.shape[0] != self.n_nodes - self.n_genes or not is_partner.shape[0] == is_among_genes.shape[0] == self.n_genes:
            raise ValueError("there must be an event per internal node and a mark per gene")
        cdef bint by_path = rule == "path", like_ensembl = rule == "ensembl"
        cdef Buffer firsts = Buffer(), seconds = Buffer(), relations = Buffer(), compliant = Buffer()
        cdef int32_t[::1] below = np.zeros(self.n_genes, np.int32), on_own_side = np.zeros(self.n_genes, np.int32)
        cdef int32_t[::1] duplication_above = np.full(self.n_nodes, self.n_nodes, np.int32)
        cdef int32_t i, a, b, own, node, side, sibling, other, event, relation
        cdef bint is_speciation, is_weak, lacks_own, is_ortholog
        for i in range(genes.shape[0]):
            if not 0 <= genes[i] < self.n_genes:
                raise ValueError("a gene is not in the tree")
        with nogil:
            for node in range(self.n_nodes - 2, -1, -1):
                side = self.parent[node]
                event = events[side - self.n_genes]
                is_speciation = event != DUPLICATION and event != GENE_SPLIT or self.next_sibling[self.first_child[side]] < 0
                duplication_above[node] = duplication_above[side] if is_speciation else side
            for i in range(genes.shape[0]):
                a = side = genes[i]
                own = self.species[a]
                below[:] = 0
                on_own_side[:] = 0
                below[own] = on_own_side[own] = 1
                while self.parent[side] >= 0:
                    node = self.parent[side]
                    event = events[node - self.n_genes]
                    is_speciation = event != DUPLICATION and event != GENE_SPLIT and event != TRANSFER
                    is_weak = like_ensembl and event == DUPLICATION and 4 * self.n_shared[node] < self.n_species[node]
                    self.add_others(node, side, &below[0])
                    sibling = self.first_child[node]
                    while sibling >= 0:
                        lacks_own = is_weak and sibling != side and not self.has_species(sibling, own)
                        for b in range(self.lo[sibling], self.lo[sibling] if sibling == side else self.hi[sibling]):
                            if not is_partner[b] or (b < a and is_among_genes[b]):
                                continue
                            other = self.species[b]
                            is_ortholog = other != own and (is_speciation or (lacks_own and on_own_side[other] == 0))
                            if is_ortholog and by_path:
                                relation = ONE_TO_ONE + (duplication_above[a] < node) + (duplication_above[b] < node)
                            elif is_ortholog:
                                relation = ONE_TO_ONE + (below[own] > 1) + (below[other] > 1)
                            elif event == TRANSFER:
                                relation = XENOLOG
                            elif other != own:
                                relation = BETWEEN_SPECIES
                            else:
                                relation = SPLIT if event == GENE_SPLIT else WITHIN_SPECIES
                            if wanted_relations >> relation & 1:
                                firsts.add_int32(a)
                                seconds.add_int32(b)
                                relations.add_byte(relation)
                                compliant.add_byte(event != DUBIOUS and is_ortholog == is_speciation)
                        sibling = self.next_sibling[sibling]
                    if like_ensembl:
                        self.add_others(node, side, &on_own_side[0])
                    side = node
        return firsts.array(np.int32), seconds.array(np.int32), relations.array(np.int8), compliant.array(np.bool_)

    cdef inline void add_others(self, int32_t node, int32_t side, int32_t* counts) noexcept nogil:
        cdef int32_t gene
        for gene in range(self.lo[node], self.lo[side]):
            counts[self.species[gene]] += 1
        for gene in range(self.hi[side], self.hi[node]):
            counts[self.species[gene]] += 1

    cdef inline bint has_species(self, int32_t node, int32_t species) noexcept nogil:
        cdef int32_t gene
        for gene in range(self.lo[node], self.hi[node]):
            if self.species[gene] == species:
                return True
        return False
