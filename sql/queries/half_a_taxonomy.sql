SELECT 'The taxonomy was loaded only in part.'
FROM (SELECT count(*) AS n, count(DISTINCT lo) AS n_ids FROM _store.taxonomy_node)
WHERE n != n_ids OR (n > 0) != EXISTS (FROM _store.taxonomy_name)
    OR EXISTS (FROM _store.taxonomy_name ANTI JOIN _store.taxonomy_node USING (tax_id));
