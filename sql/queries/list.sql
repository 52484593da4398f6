-- A subquery: its callers filter and order it.
SELECT
    cluster.name AS cluster,
    collection.name AS collection,
    n_trees,
    n_sequences,
    n_taxa,
    rooted,
    cluster_id,
    collection_id,
    kind,
    time_unit
FROM _store.cluster
JOIN _store.collection USING (collection_id)
