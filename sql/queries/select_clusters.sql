-- A name that exists is never read as a glob, so that `its[2]` can be named.
WITH named AS (
    SELECT
        cluster.*,
        CASE
            WHEN cluster.name = $name THEN 1
            WHEN collection.name = $name THEN 2
            WHEN cluster.name GLOB $name OR collection.name GLOB $name THEN 3
        END AS closeness
    FROM _store.cluster
    JOIN _store.collection USING (collection_id)
)
SELECT cluster_id, name, rooted, n_trees, n_sequences, collection_id, has_species, dating
FROM named
WHERE closeness = (SELECT min(closeness) FROM named)
ORDER BY cluster_id;
