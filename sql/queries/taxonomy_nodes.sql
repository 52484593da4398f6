-- The nodes that each key names best, as a name or an id.
WITH asked AS (
    SELECT unnest(from_json($keys, '["VARCHAR"]')) AS match_key
),
named AS (
    SELECT match_key, tax_id, standing FROM _store.taxonomy_name SEMI JOIN asked USING (match_key)
    UNION
    SELECT match_key, try_cast(match_key AS INTEGER), 0 FROM asked WHERE regexp_full_match(match_key, '[1-9]\d{0,8}')
)
SELECT match_key, tax_id, standing, name, rank, lo, hi
FROM named
JOIN _store.taxonomy_node USING (tax_id)
QUALIFY rank() OVER (PARTITION BY match_key ORDER BY standing) = 1
ORDER BY tax_id;
