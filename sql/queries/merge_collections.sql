SELECT name, collection_id, settings, checksums, suffixes
FROM _store.collection
JOIN (SELECT collection_id, list(sha256 ORDER BY source) AS checksums FROM _store.source GROUP BY ALL) USING (collection_id)
JOIN (
    SELECT collection_id, list(c.name[length(k.name) + 1 :]) AS suffixes
    FROM _store.cluster AS c
    JOIN _store.collection AS k USING (collection_id)
    GROUP BY ALL
) USING (collection_id)
ORDER BY collection_id;
