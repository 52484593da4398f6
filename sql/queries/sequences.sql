-- The caller fills in a condition on _store.sequence.
SELECT sequence_id, _store.label_of(label, name) AS label, taxon_id, name
FROM (FROM _store.sequence WHERE {wanted})
JOIN _store.taxon USING (taxon_id)
ORDER BY sequence_id;
