WITH asked AS (FROM _store.collection WHERE name IN (SELECT unnest(from_json($names, '["VARCHAR"]'))))
SELECT name, collection_id, settings, kind, time_unit, n_clusters_ingested = coalesce(n_clusters, 0)
FROM asked
LEFT JOIN (
    SELECT collection_id, count(*) AS n_clusters FROM _store.cluster SEMI JOIN asked USING (collection_id) GROUP BY ALL
) USING (collection_id);
