WITH RECURSIVE climb AS (
    SELECT unnest(from_json($ids, '["INTEGER"]')) AS start_id, start_id AS next_id, []::VARCHAR[] AS names
    UNION ALL
    SELECT start_id, parent_id, [name] || names
    FROM climb
    JOIN _store.taxonomy_node ON tax_id = next_id
    WHERE len(names) < 200
)
SELECT start_id, max_by(names, len(names)) FROM climb GROUP BY start_id;
