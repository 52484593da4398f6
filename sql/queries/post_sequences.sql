-- Numbers the staged sequences that are new, and gives what each staged id stands for in a leaf.
CREATE TEMP TABLE staged_with_taxon AS
SELECT
    staged_id, taxon_id, gene, aliases,
    nullif(coalesce(label, ''), _store.label_of(NULL, name)) AS stored_label,
    CASE WHEN replace(label, '_', ' ') IS DISTINCT FROM name THEN coalesce(match_key, '') END AS match_key
FROM staged_sequence AS staged
JOIN _store.taxon AS known ON known.name = staged.taxon;
DROP TABLE staged_sequence;

INSERT INTO _store.sequence
SELECT (SELECT coalesce(max(sequence_id), 0) FROM _store.sequence) + row_number() OVER (), taxon_id, stored_label, match_key
FROM (
    SELECT taxon_id, stored_label, match_key
    FROM staged_with_taxon AS staged
    ANTI JOIN _store.sequence AS known ON known.taxon_id = staged.taxon_id AND label IS NOT DISTINCT FROM stored_label
    GROUP BY ALL
    ORDER BY taxon_id, min(staged_id)
);

SELECT staged_id, sequence_id, staged.taxon_id, label, gene, aliases
FROM staged_with_taxon AS staged
JOIN _store.sequence AS known ON known.taxon_id = staged.taxon_id AND label IS NOT DISTINCT FROM stored_label
UNION ALL SELECT -1, NULL, NULL, '', NULL, NULL; -- for a leaf with neither label nor taxon
