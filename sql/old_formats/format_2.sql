-- The tables of format 2 that differ in format 3, each as a query that gives it that format's columns.
-- A collection's kind is what that release took it for: genes if it has several clusters. It took a cluster that was asked
-- for alone for genes too, which stands if its lengths vary as those of genes do. In a large file that is too slow to measure.
-- table collection
SELECT
    k.*,
    CASE
        WHEN n_trees = 1 OR (n_clusters_ingested > 1 AND collection_id IN (SELECT collection_id FROM {study})) THEN 'published'
        WHEN n_clusters_ingested > 1 OR collection_id IN (
            SELECT collection_id
            FROM (SELECT cluster_id, coalesce(list_sum(lengths), list_sum(length_digits) / length_divisor) AS total, tree FROM {tree})
            JOIN (
                SELECT cluster_id, collection_id FROM {cluster} WHERE n_trees >= 20 AND coalesce(dating, 0) = 0 QUALIFY count(*) OVER () <= 50
            ) USING (cluster_id)
            WHERE tree <= 1000 GROUP BY collection_id HAVING quantile_cont(total, 0.75) > 1.3 * quantile_cont(total, 0.25)
        ) THEN 'genes'
        ELSE 'replicates'
    END AS kind,
    coalesce(n_trees > n_clusters_ingested, false) AS kind_is_doubtful,
    NULL::VARCHAR AS time_unit,
    left(md5(concat_ws(' ', if(origin IS NULL, name, regexp_replace(name, '@[^@/]*$', '')), settings, checksums)), 16) AS stable_id
FROM {collection} AS k
LEFT JOIN (
    SELECT collection_id, sum(n_trees - n_burnin) AS n_trees, string_agg(sha256, ' ' ORDER BY source) AS checksums
    FROM {source} GROUP BY collection_id
) USING (collection_id)
-- table taxonomy
SELECT 1 AS taxonomy_id, 'ncbi' AS name FROM {taxonomy_node} LIMIT 1
-- table taxonomy_node
SELECT *, 1 AS taxonomy_id, NULL::VARCHAR AS text_id FROM {taxonomy_node}
-- table taxonomy_name
SELECT *, 1 AS taxonomy_id FROM {taxonomy_name}
-- table taxon_link
SELECT *, 1 AS taxonomy_id FROM {taxon_link}
