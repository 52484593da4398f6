-- Runs in the repository being merged from. Each query follows this WITH clause, and gives the
-- renumbered rows for the table named above it.
WITH new_collection AS (
    SELECT
        *,
        ($collection_id + row_number() OVER (ORDER BY collection_id) - 1)::INTEGER AS new_collection_id,
        $origin::VARCHAR AS new_origin
    FROM (
        SELECT
            unnest(from_json($ids, '["INTEGER"]')) AS collection_id,
            unnest(from_json($names, '["VARCHAR"]')) AS new_name
    )
),
new_cluster AS (
    SELECT cluster_id AS old_id, ($cluster_id + row_number() OVER (ORDER BY cluster_id) - 1)::INTEGER AS new_id
    FROM _store.cluster
    SEMI JOIN new_collection USING (collection_id)
),
new_leaf AS (
    SELECT *, (row_number() OVER (ORDER BY cluster_id, leaf) - 1)::INTEGER AS staged_id
    FROM _store.leaf
    JOIN new_cluster ON old_id = cluster_id
)
-- into _store.collection
SELECT k.* REPLACE (new_collection_id AS collection_id, new_name AS name, coalesce(origin, new_origin) AS origin)
FROM _store.collection AS k JOIN new_collection AS n ON n.collection_id = k.collection_id ORDER BY 1
-- into _store.source
SELECT s.* REPLACE (new_collection_id AS collection_id)
FROM _store.source AS s JOIN new_collection AS n ON n.collection_id = s.collection_id ORDER BY 1, 2
-- into _store.study
SELECT s.* REPLACE (new_collection_id AS collection_id)
FROM _store.study AS s JOIN new_collection AS n ON n.collection_id = s.collection_id ORDER BY 1
-- into _store.cluster
SELECT c.* REPLACE (new_id AS cluster_id, new_collection_id AS collection_id, new_name || c.name[length(k.name) + 1 :] AS name)
FROM _store.cluster AS c
JOIN _store.collection AS k ON k.collection_id = c.collection_id
JOIN new_collection AS n ON n.collection_id = c.collection_id
JOIN new_cluster ON old_id = c.cluster_id
ORDER BY 1
-- into _store.tree
SELECT t.* REPLACE (new_id AS cluster_id) FROM _store.tree AS t JOIN new_cluster ON old_id = cluster_id
WHERE {in_pieces} ORDER BY 1, 2
-- into _store.bipartition
SELECT b.* REPLACE (new_id AS cluster_id) FROM _store.bipartition AS b JOIN new_cluster ON old_id = cluster_id
WHERE {in_pieces} ORDER BY 1, 2
-- into _store.query_index
SELECT new_id AS cluster_id, clades, part FROM _store.query_index JOIN new_cluster ON old_id = cluster_id
WHERE {in_pieces} ORDER BY 1, 3
-- into staged_sequence
SELECT staged_id, _store.label_of(l.label, name) AS label, s.match_key, gene, aliases, name AS taxon
FROM new_leaf AS l
JOIN _store.sequence AS s USING (sequence_id)
JOIN _store.taxon AS t ON t.taxon_id = l.taxon_id
ORDER BY 1
