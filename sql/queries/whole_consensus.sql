SELECT _consensus(
    coalesce(clades, ''::BLOB),
    [{'leaf': leaf::INTEGER, 'label': leaf::INTEGER} FOR leaf IN range($n_leaves)],
    $rooted,
    $numerator,
    $denominator
) AS consensus
FROM _store.query_index
WHERE cluster_id = $cluster_id;
