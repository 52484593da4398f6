"""Words that stand where a genus or an epithet would in real labels, and are neither."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


RANK_MARKERS = _words("subsp subspecies ssp var variety f fo forma subvar nothosubsp nothovar fsp pv bv")

# After a genus, these say that its species is not known. A binomial further on is then some other organism's.
OPEN_NAMES = _words(
    "sp spp spec species spn spnov nsp nov n cf cff aff nr near indet gen like undet undescribed unknown "
    "unidentified uncultured environmental hybrid hybr taxon morphotype morphospecies clone isolate strain str"
)

# After a binomial, these name another organism that lives on it: the binomial is its host.
GUESTS = _words(
    "symbiont symbionts endosymbiont ectosymbiont cyanobiont photobiont mycobiont endophyte endophytic parasite "
    "pathogen mycorrhiza mycorrhizal ectomycorrhiza ectomycorrhizal fungus fungal bacterium proteobacterium "
    "cyanobacterium archaeon phytoplasma metagenome associated"
)

NOT_EPITHETS = (
    OPEN_NAMES
    | GUESTS
    | RANK_MARKERS
    # Grammar, and the particles of authors and places.
    | _words("and the for from with not non was ex et al de del della den der des do dos du da la le ten ter van von")
    # Ranks and remarks.
    | _words("sect section subg subgen subgenus ser series fam family genus group complex clade cluster lineage agg")
    | _words("sensu lato stricto type holotype paratype epitype neotype lectotype incertae serovar biovar cultivar")
    | _words("voucher specimen sample culture extraction outgroup ingroup consensus reference seq sequence new other")
    | _words("male female adult larva juvenile wild host root soil leaf gut oral marine")
    # Molecules.
    | _words("gene genes genome genomic protein partial complete hypothetical putative predicted allele haplotype")
    | _words("hap genotype copy isoform intron exon contig scaffold chromosome chr plasmid chloroplast plastid")
    | _words("mitochondrion mitochondrial mito nuclear ribosomal subunit its rrna rdna dna rna mrna cds coi cox")
    | _words("tef actin tubulin kinase synthase polymerase reductase transcriptase")
    # The common names of diseases.
    | _words("yellow yellows mosaic witches latent stunt dwarf streak spot wilt blight disease rust little")
    | _words("white black green red blue brown")
)

NOT_GENERA = _words(
    "uncultured uncultivated unidentified unclassified undescribed unknown unnamed environmental candidatus "
    "fungal bacterial mycorrhizal ectomycorrhizal endophytic marine soil root leaf human mouse rat bovine avian "
    "clone strain isolate sample voucher specimen type taxon group clade outgroup ingroup hybrid consensus gene "
    "hypothetical putative predicted the new north south east west northern southern eastern western common "
    "lake river island mount van von san incertae"
)
