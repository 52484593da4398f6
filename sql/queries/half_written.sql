-- The clusters that have more or fewer rows than they count, or that do not exist. In format 1 or 2.
WITH counted AS (
    SELECT cluster_id, 'tree' AS what, count(*) AS n FROM _store.tree GROUP BY 1
    UNION ALL SELECT cluster_id, 'leaf', count(*) FROM _store.leaf GROUP BY 1
    UNION ALL SELECT cluster_id, 'named leaf', count(sequence_id) FROM _store.leaf GROUP BY 1
    UNION ALL SELECT cluster_id, 'index', count(*) FILTER (coalesce(part, 0) = 0)
    FROM (FROM _store.query_index UNION ALL BY NAME SELECT 0 AS part WHERE false) GROUP BY 1
    UNION ALL SELECT cluster_id, 'named leaf', -count(*) FROM _store.posting GROUP BY 1
    UNION ALL SELECT cluster_id, 'split', count(*) - count(DISTINCT bipartition) FROM _store.bipartition GROUP BY 1
    UNION ALL SELECT cluster_id, 'tree', -n_trees FROM _store.cluster
    UNION ALL SELECT cluster_id, 'leaf', -n_sequences FROM _store.cluster
    UNION ALL SELECT cluster_id, 'index', -1 FROM _store.cluster
)
SELECT cluster_id FROM counted GROUP BY cluster_id, what HAVING sum(n) != 0
UNION
SELECT cluster_id
FROM (SELECT cluster_id FROM _store.bipartition UNION SELECT cluster_id FROM _store.gene_index)
ANTI JOIN _store.cluster USING (cluster_id)
UNION
SELECT cluster_id FROM _store.cluster
WHERE collection_id NOT IN (SELECT collection_id FROM _store.collection)
    OR collection_id NOT IN (SELECT collection_id FROM _store.source)
    OR collection_id IN (SELECT collection_id FROM _store.collection GROUP BY 1 HAVING count(*) > 1)
    OR collection_id IN (SELECT collection_id FROM _store.source GROUP BY collection_id, source HAVING count(*) > 1)
UNION
SELECT cluster_id FROM _store.leaf
WHERE sequence_id IS NOT NULL AND (
    sequence_id NOT IN (SELECT sequence_id FROM _store.sequence) OR taxon_id NOT IN (SELECT taxon_id FROM _store.taxon)
)
UNION -- and 0 for rows that belong to no cluster
SELECT 0 FROM _store.taxon ANTI JOIN _store.leaf USING (taxon_id)
UNION SELECT 0 FROM _store.sequence ANTI JOIN _store.leaf USING (sequence_id)
UNION SELECT 0 FROM _store.collection ANTI JOIN _store.cluster USING (collection_id)
UNION SELECT 0 FROM _store.source ANTI JOIN _store.cluster USING (collection_id)
ORDER BY 1;
