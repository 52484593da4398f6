-- Numbers the staged taxa that are new, in order of appearance; or if they fill several row groups, of name.
-- The labels of a species, with their sequences and postings, are then read from one place.
INSERT INTO _store.taxon
WITH new AS (
    SELECT taxon, min(staged_id) AS first_seen
    FROM staged_sequence AS staged
    ANTI JOIN _store.taxon AS known ON known.name = staged.taxon
    WHERE taxon IS NOT NULL
    GROUP BY taxon
)
SELECT
    (SELECT coalesce(max(taxon_id), 0) FROM _store.taxon)
    + row_number() OVER (ORDER BY CASE WHEN (SELECT count(*) FROM new) > 30000 THEN taxon END, first_seen) AS id,
    taxon
FROM new
ORDER BY id;
