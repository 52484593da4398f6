-- A file of format 1, attached as `repo`, seen as the current format. These are made in memory, followed by
-- the current views and macros. It has no studies, and its taxa have no species until it is upgraded.
CREATE SCHEMA _store;

CREATE VIEW _store.taxon AS SELECT taxon_id, name FROM repo._store.taxon;

CREATE VIEW _store.taxon_key AS
SELECT match_key, 1::TINYINT AS kinds, taxon_id FROM repo._store.taxon
UNION ALL SELECT bare_key, 2::TINYINT, taxon_id FROM repo._store.taxon WHERE bare_key IS NOT NULL
UNION ALL SELECT genus_key, 4::TINYINT, taxon_id FROM repo._store.taxon WHERE genus_key IS NOT NULL;

CREATE VIEW _store.tree AS SELECT *, NULL::BIGINT[] AS length_digits, NULL::DOUBLE AS length_divisor FROM repo._store.tree;

CREATE VIEW _store.bipartition AS
FROM repo._store.bipartition WHERE cluster_id IN (SELECT cluster_id FROM repo._store.cluster WHERE n_trees > 1);

CREATE TABLE _store.study (
    collection_id INTEGER, study VARCHAR, authors VARCHAR, year INTEGER, title VARCHAR, journal VARCHAR, doi VARCHAR,
    field_names VARCHAR[], field_values VARCHAR[]
);

CREATE VIEW _store.format_version AS FROM repo._store.format_version;
CREATE VIEW _store.metadata AS FROM repo._store.metadata;
CREATE VIEW _store.collection AS FROM repo._store.collection;
CREATE VIEW _store.source AS FROM repo._store.source;
CREATE VIEW _store.cluster AS SELECT *, (CASE WHEN NOT rooted THEN 0 END)::TINYINT AS dating FROM repo._store.cluster;
CREATE VIEW _store.sequence AS FROM repo._store.sequence;
CREATE VIEW _store.leaf AS FROM repo._store.leaf;
CREATE VIEW _store.posting AS FROM repo._store.posting;
CREATE VIEW _store.gene_index AS FROM repo._store.gene_index;
CREATE VIEW _store.query_index AS SELECT *, 0 AS part FROM repo._store.query_index;
CREATE VIEW _store.taxonomy_node AS FROM repo._store.taxonomy_node;
CREATE VIEW _store.taxonomy_name AS FROM repo._store.taxonomy_name;
CREATE VIEW _store.taxon_link AS FROM repo._store.taxon_link;
