-- Numbers the staged sequences that are new, and posts the staged leaves.
CREATE TEMP TABLE staged_with_taxon AS
SELECT
    staged_id, taxon_id, gene, aliases,
    nullif(coalesce(label, ''), _store.label_of(NULL, name)) AS stored_label,
    CASE WHEN stored_label IS NOT NULL THEN coalesce(match_key, '') END AS match_key
FROM staged_sequence AS staged
JOIN _store.taxon AS known ON known.name = staged.taxon;
DROP TABLE staged_sequence;

INSERT INTO _store.sequence
SELECT
    (SELECT coalesce(max(sequence_id), 0) FROM _store.sequence)
    + row_number() OVER (ORDER BY taxon_id, min(staged_id)) AS id,
    taxon_id,
    stored_label,
    match_key
FROM staged_with_taxon AS staged
ANTI JOIN _store.sequence AS known ON known.taxon_id = staged.taxon_id AND label IS NOT DISTINCT FROM stored_label
GROUP BY taxon_id, stored_label, match_key
ORDER BY id;

CREATE TEMP TABLE staged_ids AS
SELECT staged_id, staged.taxon_id, sequence_id, label, gene, aliases
FROM staged_with_taxon AS staged
JOIN _store.sequence AS known ON known.taxon_id = staged.taxon_id AND label IS NOT DISTINCT FROM stored_label;
DROP TABLE staged_with_taxon;

INSERT INTO _store.leaf
SELECT cluster_id, leaf, sequence_id, taxon_id, CASE WHEN taxon_id IS NULL THEN '' ELSE label END, gene, aliases
FROM staged_leaf
LEFT JOIN staged_ids USING (staged_id)
ORDER BY cluster_id, leaf;

INSERT INTO _store.posting
SELECT taxon_id, sequence_id, cluster_id, leaf
FROM staged_leaf
JOIN staged_ids USING (staged_id)
ORDER BY taxon_id, sequence_id, cluster_id, leaf;

INSERT INTO _store.gene_index
SELECT _store.digest(id) AS digest, cluster_id, leaf
FROM (
    SELECT cluster_id, leaf, unnest([label, gene] || string_split(coalesce(aliases, ''), ' ')) AS id
    FROM staged_leaf
    JOIN (FROM staged_ids WHERE coalesce(label, gene, aliases) IS NOT NULL) USING (staged_id)
    WHERE is_gene
)
WHERE id != ''
ORDER BY ALL;

DROP TABLE staged_ids;
DROP TABLE staged_leaf;
