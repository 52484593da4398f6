-- What `treerepo sql` and `repo.sql` add to the file's own macros, over functions written in Python.
-- Inner names start with '_' so that they cannot capture a column of the caller's.

CREATE TEMP MACRO tree_newick(cluster_name, tree_number) AS (
    SELECT _newick(_cluster_id, _labels, _row)
    FROM (
        SELECT
            c.name AS _name,
            t.tree AS _tree,
            cluster_id AS _cluster_id,
            struct_pack(leaves, lo, hi, lengths, inner_labels, node_comments, edge_comments) AS _row,
            labels AS _labels
        FROM _store.tree AS t
        JOIN _store.cluster AS c USING (cluster_id)
        JOIN (SELECT cluster_id, list(label ORDER BY leaf) AS labels FROM _store.leaf GROUP BY ALL) USING (cluster_id)
    )
    WHERE _name = cluster_name AND _tree = tree_number
);

CREATE TEMP MACRO reduced_consensus(cluster_name, taxon_names, threshold := 0.5) AS (
    SELECT _consensus_newick(_clades, _leaves, _rooted, threshold::DOUBLE)
    FROM (
        SELECT _id, _rooted, list(DISTINCT {'leaf': _leaf, 'label': _label}) AS _leaves
        FROM (
            SELECT *
            FROM (
                SELECT
                    c.name AS _name, cluster_id AS _id, rooted AS _rooted, leaf AS _leaf, label AS _label,
                    t.name AS _taxon, match_key AS _key
                FROM _store.leaf
                JOIN _store.cluster AS c USING (cluster_id)
                JOIN _store.taxon AS t USING (taxon_id)
            )
            JOIN (SELECT unnest(taxon_names)::VARCHAR AS _asked) ON _key = _store.match_key(_asked)
            WHERE _name = cluster_name
            QUALIFY rank() OVER (PARTITION BY _asked ORDER BY _taxon != replace(_asked, '_', ' ')) = 1
        )
        GROUP BY _id, _rooted
    )
    JOIN (SELECT cluster_id AS _id, clades AS _clades FROM _store.query_index) USING (_id)
);
