SELECT
    name,
    collection_id,
    settings,
    (SELECT list(sha256 ORDER BY source) FROM _store.source WHERE source.collection_id = collection.collection_id),
    n_clusters_ingested = (SELECT count(*) FROM _store.cluster WHERE cluster.collection_id = collection.collection_id)
FROM _store.collection
WHERE name IN (SELECT unnest(from_json($names, '["VARCHAR"]')));
