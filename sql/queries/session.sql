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
        FROM _store.whole_tree AS t
        JOIN _store.cluster AS c USING (cluster_id)
        JOIN (
            SELECT name, list(label ORDER BY leaf) AS labels
            FROM _store.named_leaf JOIN _store.cluster USING (cluster_id) GROUP BY name
        ) AS named ON named.name = c.name
    )
    WHERE _name = cluster_name AND _tree = tree_number
);

CREATE TEMP MACRO reduced_consensus(cluster_name, taxon_names, threshold := 0.5, exact_names := false) AS (
    SELECT _consensus_newick(_clades, _leaves, _rooted, threshold::DOUBLE)
    FROM (
        SELECT _id, _rooted, list(DISTINCT {'leaf': _leaf, 'label': _label}) AS _leaves
        FROM (
            SELECT *
            FROM (
                SELECT
                    c.name AS _name, cluster_id AS _id, rooted AS _rooted, leaf AS _leaf,
                    _store.label_of(label, t.name) AS _label, t.name AS _taxon, match_key AS _key, kinds AS _kinds
                FROM _store.leaf
                JOIN _store.cluster AS c USING (cluster_id)
                JOIN _store.taxon AS t USING (taxon_id)
                JOIN _store.taxon_key USING (taxon_id)
            )
            JOIN (
                SELECT
                    _asked,
                    unnest([_store.match_key(_asked), _store.species_key(_asked)]) AS _key,
                    unnest([1, CASE WHEN exact_names THEN 0 ELSE 8 END]) AS _kind
                FROM (SELECT unnest(taxon_names)::VARCHAR AS _asked)
            ) USING (_key)
            WHERE _name = cluster_name AND _kinds & _kind > 0
            QUALIFY _kind = 8 OR rank() OVER (PARTITION BY _asked ORDER BY _taxon != replace(_asked, '_', ' ')) = 1
        )
        GROUP BY _id, _rooted
    )
    JOIN (
        SELECT cluster_id AS _id, list(clades ORDER BY part) AS _clades
        FROM _store.query_index
        JOIN (SELECT cluster_id, name AS _name FROM _store.cluster) USING (cluster_id)
        WHERE _name = cluster_name
        GROUP BY 1
    ) USING (_id)
);

CREATE TEMP MACRO ranked_hits(
    taxon_names, min_overlap := 3, alpha := 1, score := 'normalized', threshold := 0.5, one_per_taxon := false,
    exact_names := false, assume_support := 50, min_splits := 0, per_study := false, best := NULL
) AS TABLE
SELECT unnest(_hit)
FROM (
    SELECT unnest(_ranked_hits(taxon_names::VARCHAR[], to_json({
        'min_overlap': min_overlap, 'alpha': alpha, 'score': score, 'threshold': threshold, 'limit': best,
        'one_per_taxon': one_per_taxon, 'exact_names': exact_names, 'assume_support': assume_support,
        'min_splits': min_splits, 'per_study': per_study
    })::VARCHAR)) AS _hit
);
