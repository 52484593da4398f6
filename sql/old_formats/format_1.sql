-- The tables of format 1 that differ in format 2, each as a query that gives it that format's columns.
-- Its taxa have no species until it is upgraded, so a taxon's first word stands for its genus.
-- table taxon
SELECT taxon_id, name FROM {taxon}
-- table taxon_key
SELECT match_key, 1::TINYINT AS kinds, taxon_id FROM {taxon}
UNION ALL SELECT bare_key, 2::TINYINT, taxon_id FROM {taxon} WHERE bare_key IS NOT NULL
UNION ALL SELECT genus_key, 20::TINYINT, taxon_id FROM {taxon} WHERE genus_key IS NOT NULL
-- table taxon_link
FROM {taxon_link} UNION ALL SELECT * REPLACE ('genus' AS relation) FROM {taxon_link} WHERE relation = 'member'
-- table cluster
SELECT *, (CASE WHEN NOT rooted THEN 0 END)::TINYINT AS dating FROM {cluster}
-- table tree
SELECT *, NULL::BIGINT[] AS length_digits, NULL::DOUBLE AS length_divisor FROM {tree}
-- table bipartition
FROM {bipartition} WHERE cluster_id IN (SELECT cluster_id FROM {cluster} WHERE n_trees > 1)
-- table query_index
SELECT *, 0 AS part FROM {query_index}
-- table study
SELECT
    0 AS collection_id, '' AS study, '' AS authors, 0 AS year, '' AS title, '' AS journal, '' AS doi,
    [''] AS field_names, [''] AS field_values
WHERE false
