CREATE TABLE _store.study (
    collection_id INTEGER NOT NULL,
    study VARCHAR,
    authors VARCHAR,
    year INTEGER,
    title VARCHAR,
    journal VARCHAR,
    doi VARCHAR,
    field_names VARCHAR[] NOT NULL,
    field_values VARCHAR[] NOT NULL
);

ALTER TABLE _store.cluster ADD COLUMN dating TINYINT;
ALTER TABLE _store.query_index ADD COLUMN part INTEGER DEFAULT 0;
ALTER TABLE _store.tree ADD COLUMN length_digits BIGINT[];
ALTER TABLE _store.tree ADD COLUMN length_divisor DOUBLE;

CREATE TABLE _store.taxon_key (match_key VARCHAR NOT NULL, kinds TINYINT NOT NULL, taxon_id INTEGER NOT NULL);
ALTER TABLE _store.taxon DROP COLUMN match_key;
ALTER TABLE _store.taxon DROP COLUMN bare_key;
ALTER TABLE _store.taxon DROP COLUMN genus_key;

-- A label that is its taxon's name with underscores is no longer stored, nor in the gene index.
ALTER TABLE _store.sequence RENAME TO old_sequence;
CREATE TABLE _store.sequence (sequence_id INTEGER NOT NULL, taxon_id INTEGER NOT NULL, label VARCHAR, match_key VARCHAR);
INSERT INTO _store.sequence
SELECT
    sequence_id, taxon_id, nullif(label, replace(name, ' ', '_')) AS stored_label,
    CASE WHEN replace(label, '_', ' ') IS DISTINCT FROM name THEN match_key END
FROM _store.old_sequence
LEFT JOIN _store.taxon USING (taxon_id)
ORDER BY sequence_id;
DROP TABLE _store.old_sequence;

ALTER TABLE _store.leaf RENAME TO old_leaf;
CREATE TABLE _store.leaf (
    cluster_id INTEGER NOT NULL,
    leaf INTEGER NOT NULL,
    sequence_id INTEGER,
    taxon_id INTEGER,
    label VARCHAR,
    gene VARCHAR,
    aliases VARCHAR
);
INSERT INTO _store.leaf
SELECT cluster_id, leaf, sequence_id, taxon_id, nullif(label, replace(name, ' ', '_')), gene, aliases
FROM _store.old_leaf
LEFT JOIN _store.taxon USING (taxon_id)
ORDER BY cluster_id, leaf;
DROP TABLE _store.old_leaf;

DROP TABLE _store.gene_index;
CREATE TABLE _store.gene_index (digest UINTEGER NOT NULL, cluster_id INTEGER NOT NULL, leaf INTEGER NOT NULL);
INSERT INTO _store.gene_index
SELECT _store.digest(id), cluster_id, leaf
FROM (
    SELECT cluster_id, leaf, unnest([label, gene] || string_split(coalesce(aliases, ''), ' ')) AS id
    FROM _store.leaf
    SEMI JOIN (FROM _store.cluster WHERE n_trees = 1) USING (cluster_id)
)
WHERE id != ''
ORDER BY ALL;

DELETE FROM _store.bipartition WHERE cluster_id IN (SELECT cluster_id FROM _store.cluster WHERE n_trees = 1);
