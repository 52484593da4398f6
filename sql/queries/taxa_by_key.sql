-- `how` says which of its keys found a taxon.
WITH asked AS (SELECT unnest(from_json($keys, '["VARCHAR"]')) AS key)
SELECT key, 'name' AS how, taxon_id FROM asked JOIN _store.taxon ON match_key = key
UNION ALL SELECT key, 'bare', taxon_id FROM asked JOIN _store.taxon ON bare_key = key
UNION ALL SELECT key, 'genus', taxon_id FROM (FROM asked WHERE key NOT LIKE '% %') JOIN _store.taxon ON genus_key = key
ORDER BY taxon_id;
