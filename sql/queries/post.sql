-- Numbers the staged taxa and sequences that are new, in order of appearance, and posts the staged leaves.
INSERT INTO _store.taxon
SELECT
    (SELECT coalesce(max(taxon_id), 0) FROM _store.taxon) + row_number() OVER (ORDER BY min(staged_id)) AS id,
    taxon,
    taxon_key,
    bare_key,
    genus_key
FROM staged_sequence AS staged
ANTI JOIN _store.taxon AS known ON known.name = staged.taxon
WHERE taxon IS NOT NULL
GROUP BY taxon, taxon_key, bare_key, genus_key
ORDER BY id;

CREATE TEMP TABLE staged_with_taxon AS
SELECT staged_id, taxon_id, coalesce(label, '') AS label, coalesce(staged.match_key, '') AS match_key, gene, aliases
FROM staged_sequence AS staged
JOIN _store.taxon AS known ON known.name = staged.taxon;

INSERT INTO _store.sequence
SELECT
    (SELECT coalesce(max(sequence_id), 0) FROM _store.sequence)
    + row_number() OVER (ORDER BY taxon_id, min(staged_id)) AS id,
    taxon_id,
    label,
    match_key
FROM staged_with_taxon
ANTI JOIN _store.sequence USING (taxon_id, label)
GROUP BY taxon_id, label, match_key
ORDER BY id;

CREATE TEMP TABLE staged_ids AS
SELECT staged_id, taxon_id, sequence_id, label, gene, aliases
FROM staged_with_taxon
JOIN _store.sequence USING (taxon_id, label);

INSERT INTO _store.leaf
SELECT cluster_id, leaf, sequence_id, taxon_id, coalesce(label, ''), gene, aliases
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
    JOIN staged_ids USING (staged_id)
    WHERE is_gene
)
WHERE id != ''
ORDER BY ALL;

DROP TABLE staged_ids;
DROP TABLE staged_with_taxon;
DROP TABLE staged_leaf;
DROP TABLE staged_sequence;
