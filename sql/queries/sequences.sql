-- The caller fills in a condition. Taxa with one `identity` are one taxon, spelt in different ways.
SELECT
    s.match_key, sequence_id, label, taxon_id, name, t.match_key,
    coalesce('#' || tax_id, bare_key, t.match_key) AS identity
FROM (FROM _store.sequence WHERE {wanted}) AS s
JOIN _store.taxon AS t USING (taxon_id)
LEFT JOIN (FROM _store.taxon_link WHERE relation IN ('same', 'synonym')) USING (taxon_id)
ORDER BY sequence_id;
