SELECT
    (SELECT count(*) FROM _store.collection) AS n_collections,
    count(*) AS n_clusters,
    coalesce(sum(n_trees), 0)::BIGINT AS n_trees,
    (SELECT count(*) FROM _store.taxon) AS n_taxa,
    (
        SELECT count(DISTINCT _store.label_of(label, name))
        FROM _store.sequence JOIN _store.taxon USING (taxon_id) WHERE label IS DISTINCT FROM ''
    ) AS n_sequences,
    (SELECT version_num::INTEGER FROM _store.format_version) AS format_version
FROM _store.cluster;
