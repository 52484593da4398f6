-- Each query gives a sentence per broken invariant.
SELECT format('The {} {} is used twice.', what, id)
FROM (
    SELECT 'cluster number' AS what, cluster_id::VARCHAR AS id FROM _store.cluster
    UNION ALL SELECT 'cluster name', name FROM _store.cluster
    UNION ALL SELECT 'collection number', collection_id::VARCHAR FROM _store.collection
    UNION ALL SELECT 'collection name', name FROM _store.collection
    UNION ALL SELECT 'taxon number', taxon_id::VARCHAR FROM _store.taxon
    UNION ALL SELECT 'taxon name', name FROM _store.taxon
    UNION ALL SELECT 'sequence number', sequence_id::VARCHAR FROM _store.sequence
    UNION ALL SELECT 'study of collection', collection_id::VARCHAR FROM _store.study
    UNION ALL SELECT 'query index of cluster', cluster_id::VARCHAR FROM _store.query_index WHERE part = 0
)
GROUP BY what, id HAVING count(*) > 1;

SELECT format('There are {} of a cluster {} that does not exist.', what, cluster_id)
FROM (
    SELECT 'trees' AS what, cluster_id FROM _store.tree
    UNION SELECT 'leaves', cluster_id FROM _store.leaf
    UNION SELECT 'postings', cluster_id FROM _store.posting
    UNION SELECT 'gene ids', cluster_id FROM _store.gene_index
    UNION SELECT 'bipartitions', cluster_id FROM _store.bipartition
    UNION SELECT 'indexed clades', cluster_id FROM _store.query_index
)
ANTI JOIN _store.cluster USING (cluster_id);

SELECT format('Cluster ''{}'': its collection or its source files are missing.', c.name)
FROM _store.cluster AS c
LEFT JOIN _store.collection AS k USING (collection_id)
WHERE NOT coalesce(starts_with(c.name, k.name), false) OR collection_id NOT IN (SELECT collection_id FROM _store.source);

SELECT format('Cluster ''{}'': its trees are not the {} that it counts.', name, n_trees)
FROM _store.cluster
LEFT JOIN (
    SELECT cluster_id, count(*) AS n, min(tree) AS lowest, max(tree) AS highest, sum(tree) AS summed, sum(votes) AS votes
    FROM _store.tree GROUP BY ALL
) USING (cluster_id)
WHERE (n, lowest, highest, 2 * summed, votes) IS DISTINCT FROM (n_trees, 1, n_trees, n_trees * (n_trees + 1::HUGEINT), total_votes);

SELECT format('Cluster ''{}'': its leaves are not the {} sequences of {} taxa that it counts.', name, n_sequences, n_taxa)
FROM _store.cluster
LEFT JOIN (
    SELECT cluster_id, count(*) AS n, count(DISTINCT leaf) AS numbers, min(leaf) AS lowest, max(leaf) + 1::BIGINT AS highest,
        count(DISTINCT taxon_id) AS taxa
    FROM _store.leaf GROUP BY ALL
) USING (cluster_id)
WHERE (n, numbers, lowest, highest, taxa) IS DISTINCT FROM (n_sequences, n_sequences, 0, n_sequences, n_taxa);

SELECT DISTINCT format('Cluster ''{}'': its leaves do not match the sequences and taxa.', name)
FROM (FROM _store.leaf WHERE sequence_id IS NOT NULL OR taxon_id IS NOT NULL OR label IS DISTINCT FROM '') AS l
ANTI JOIN (FROM _store.sequence SEMI JOIN _store.taxon USING (taxon_id)) AS s
    ON s.sequence_id = l.sequence_id AND s.taxon_id = l.taxon_id AND s.label IS NOT DISTINCT FROM l.label
JOIN _store.cluster USING (cluster_id);

SELECT DISTINCT format('Cluster ''{}'': its postings do not match its leaves.', name)
FROM (
    SELECT cluster_id
    FROM (
        SELECT taxon_id, sequence_id, cluster_id, leaf, 1 AS side FROM _store.posting
        UNION ALL SELECT taxon_id, sequence_id, cluster_id, leaf, -1 FROM _store.leaf WHERE sequence_id IS NOT NULL
    )
    GROUP BY cluster_id, taxon_id, sequence_id, leaf HAVING sum(side) != 0
)
JOIN _store.cluster USING (cluster_id);

SELECT DISTINCT format('Cluster ''{}'': its gene ids do not match its leaves.', name)
FROM (
    SELECT cluster_id
    FROM (
        SELECT digest, cluster_id, leaf, 1 AS side FROM _store.gene_index
        UNION ALL SELECT _store.digest(id), cluster_id, leaf, -1
        FROM (
            SELECT cluster_id, leaf, unnest([label, gene] || string_split(coalesce(aliases, ''), ' ')) AS id
            FROM _store.leaf SEMI JOIN (FROM _store.cluster WHERE n_trees = 1) USING (cluster_id)
        )
        WHERE id != ''
    )
    GROUP BY cluster_id, digest, leaf HAVING sum(side) != 0
)
JOIN _store.cluster USING (cluster_id);

SELECT format('The taxon ''{}'' has no leaves.', name) FROM _store.taxon ANTI JOIN _store.leaf USING (taxon_id);

-- Beyond ASCII, Python and DuckDB may know different versions of Unicode.
SELECT format('The taxon ''{}'' is filed under another name.', name)
FROM (FROM _store.taxon WHERE regexp_full_match(name, ' *[!-~][ -~]*')) AS t
ANTI JOIN (FROM _store.taxon_key WHERE kinds & 1 > 0) AS k
    ON k.taxon_id = t.taxon_id AND match_key = _store.match_key(name);

SELECT DISTINCT format('There are keys of a taxon {} that does not exist.', taxon_id)
FROM _store.taxon_key ANTI JOIN _store.taxon USING (taxon_id);

SELECT format('There is a study of a collection {} that does not exist.', collection_id)
FROM _store.study ANTI JOIN _store.collection USING (collection_id);
