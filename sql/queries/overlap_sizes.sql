-- How many clusters have each number of the wanted taxa, most taxa first. See overlap.sql.
WITH wanted AS (
    SELECT
        unnest(from_json($sequence_ids, '["INTEGER"]')) AS sequence_id,
        unnest(from_json($slots, '["INTEGER"]')) AS slot
),
overlap AS (
    SELECT count(DISTINCT slot) AS overlap_taxa
    FROM _store.posting
    JOIN wanted USING (sequence_id)
    GROUP BY cluster_id
    HAVING overlap_taxa >= $min_taxa AND count(*) >= $min_sequences
)
SELECT overlap_taxa, count(*) FROM overlap GROUP BY ALL ORDER BY overlap_taxa DESC;
