-- For the clusters in the temporary table `suspect`, in format 1 or 2. A later write took the same numbers as the
-- interrupted one, so of two rows with one number the later is right.
DELETE FROM _store.collection WHERE rowid NOT IN (SELECT max(rowid) FROM _store.collection GROUP BY collection_id);
DELETE FROM _store.source WHERE rowid IN (
    SELECT rowid FROM _store.source
    QUALIFY rowid < max(rowid) FILTER (source = 1) OVER (PARTITION BY collection_id)
);
DELETE FROM _store.tree WHERE cluster_id IN (FROM suspect) AND rowid NOT IN (
    SELECT max(t.rowid) FROM _store.tree AS t JOIN _store.cluster USING (cluster_id)
    WHERE cluster_id IN (FROM suspect) AND tree <= n_trees GROUP BY cluster_id, tree
);
DELETE FROM _store.leaf WHERE cluster_id IN (FROM suspect) AND rowid NOT IN (
    SELECT max(l.rowid) FROM _store.leaf AS l JOIN _store.cluster USING (cluster_id)
    WHERE cluster_id IN (FROM suspect) AND leaf < n_sequences GROUP BY cluster_id, leaf
);

-- A cluster that lacks what cannot be derived was never committed.
CREATE TEMP TABLE unfinished AS
SELECT cluster_id, name
FROM (FROM _store.cluster SEMI JOIN suspect USING (cluster_id))
LEFT JOIN (SELECT cluster_id, count(*) AS trees FROM _store.tree GROUP BY 1) USING (cluster_id)
LEFT JOIN (
    SELECT cluster_id, count(*) AS leaves
    FROM _store.leaf
    WHERE sequence_id IS NULL OR (
        sequence_id IN (SELECT sequence_id FROM _store.sequence) AND taxon_id IN (SELECT taxon_id FROM _store.taxon)
    )
    GROUP BY 1
) USING (cluster_id)
WHERE (trees, leaves) IS DISTINCT FROM (n_trees, n_sequences)
    OR collection_id NOT IN (SELECT collection_id FROM _store.collection)
    OR collection_id NOT IN (SELECT collection_id FROM _store.source);

DELETE FROM _store.cluster WHERE cluster_id IN (SELECT cluster_id FROM unfinished);
DELETE FROM _store.tree WHERE cluster_id IN (SELECT cluster_id FROM unfinished);
DELETE FROM _store.leaf WHERE cluster_id IN (SELECT cluster_id FROM unfinished);
DELETE FROM _store.bipartition WHERE cluster_id IN (FROM suspect);
DELETE FROM _store.query_index WHERE cluster_id IN (FROM suspect);
DELETE FROM _store.collection WHERE collection_id NOT IN (SELECT collection_id FROM _store.cluster);
DELETE FROM _store.source WHERE collection_id NOT IN (SELECT collection_id FROM _store.cluster);
DELETE FROM _store.sequence WHERE sequence_id IN (
    SELECT sequence_id FROM _store.sequence ANTI JOIN _store.leaf USING (sequence_id)
);
DELETE FROM _store.taxon WHERE taxon_id IN (SELECT taxon_id FROM _store.taxon ANTI JOIN _store.leaf USING (taxon_id));
DROP TABLE suspect;
