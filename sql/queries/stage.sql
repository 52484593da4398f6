CREATE TEMP TABLE staged_sequence (
    staged_id INTEGER,
    label VARCHAR,
    match_key VARCHAR,
    gene VARCHAR,
    aliases VARCHAR,
    taxon VARCHAR,
    taxon_key VARCHAR,
    bare_key VARCHAR,
    genus_key VARCHAR
);
CREATE TEMP TABLE staged_leaf (cluster_id INTEGER, leaf INTEGER, staged_id INTEGER, is_gene BOOLEAN);
