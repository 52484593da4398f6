-- Removes the clusters in the temporary table `doomed`, and whatever only they used.
CREATE TEMP TABLE doomed_sequence AS
SELECT DISTINCT taxon_id, sequence_id FROM _store.posting SEMI JOIN doomed USING (cluster_id);

DELETE FROM _store.query_index WHERE cluster_id IN (FROM doomed);
DELETE FROM _store.bipartition WHERE cluster_id IN (FROM doomed);
DELETE FROM _store.tree WHERE cluster_id IN (FROM doomed);
DELETE FROM _store.posting WHERE cluster_id IN (FROM doomed);
DELETE FROM _store.gene_index WHERE cluster_id IN (FROM doomed);
DELETE FROM _store.leaf WHERE cluster_id IN (FROM doomed);
DELETE FROM _store.cluster WHERE cluster_id IN (FROM doomed);
DELETE FROM _store.collection WHERE collection_id NOT IN (SELECT collection_id FROM _store.cluster);
DELETE FROM _store.source WHERE collection_id NOT IN (SELECT collection_id FROM _store.collection);
DELETE FROM _store.study WHERE collection_id NOT IN (SELECT collection_id FROM _store.collection);
DELETE FROM _store.sequence WHERE sequence_id IN (
    SELECT sequence_id FROM doomed_sequence ANTI JOIN _store.posting USING (sequence_id)
);
DELETE FROM _store.taxon WHERE taxon_id IN (
    SELECT taxon_id FROM doomed_sequence ANTI JOIN _store.sequence USING (taxon_id)
);

DELETE FROM _store.taxon_key WHERE taxon_id NOT IN (SELECT taxon_id FROM _store.taxon);
DELETE FROM _store.taxon_link WHERE taxon_id NOT IN (SELECT taxon_id FROM _store.taxon);

DROP TABLE doomed_sequence;
DROP TABLE doomed;
