-- Every cluster that has enough of the wanted sequences, with its consensus on them.
-- `label` numbers the wanted sequences, and `slot` their taxa.
WITH wanted AS (
    SELECT
        unnest(from_json($sequence_ids, '["INTEGER"]')) AS sequence_id,
        unnest(from_json($labels, '["INTEGER"]')) AS label,
        unnest(from_json($slots, '["INTEGER"]')) AS slot
),
overlap AS (
    SELECT
        cluster_id,
        list_unique(list(slot))::BIGINT AS overlap_taxa,
        list({'leaf': leaf, 'label': label}) AS leaves
    FROM _store.posting
    JOIN wanted USING (sequence_id)
    GROUP BY cluster_id
    HAVING overlap_taxa BETWEEN $min_taxa AND $max_taxa AND count(*) >= $min_sequences
)
SELECT
    cluster_id, collection_id, name, rooted, n_trees, n_sequences, n_taxa, overlap_taxa,
    _consensus(coalesce(clades, ''::BLOB), leaves, rooted, $numerator, $denominator) AS consensus
FROM overlap
JOIN _store.cluster USING (cluster_id)
LEFT JOIN _store.query_index USING (cluster_id);
