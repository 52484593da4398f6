-- The public face of the file. comments.sql documents every column.

CREATE VIEW metadata AS
SELECT 'format_version' AS key, version_num AS value FROM _store.format_version
UNION ALL
SELECT key, value FROM _store.metadata;

CREATE VIEW collection AS
SELECT name AS collection, collection_id, settings, origin
FROM _store.collection;

CREATE VIEW source AS
SELECT name AS collection, collection_id, source, file_name, sha256, n_bytes, n_trees, n_burnin
FROM _store.source
JOIN _store.collection USING (collection_id);

CREATE VIEW cluster AS
SELECT c.name AS cluster, cluster_id, k.name AS collection, collection_id, rooted, n_trees, n_sequences, n_taxa
FROM _store.cluster AS c
JOIN _store.collection AS k USING (collection_id);

CREATE VIEW taxon AS
SELECT name AS taxon, taxon_id, tax_id AS ncbi_id
FROM _store.taxon
LEFT JOIN (FROM _store.taxon_link WHERE relation IN ('same', 'synonym')) USING (taxon_id);

CREATE VIEW sequence AS
SELECT label, sequence_id, name AS taxon, taxon_id
FROM _store.sequence
JOIN _store.taxon USING (taxon_id);

CREATE VIEW posting AS
SELECT t.name AS taxon, taxon_id, label, sequence_id, c.name AS cluster, cluster_id
FROM _store.posting
JOIN _store.sequence USING (taxon_id, sequence_id)
JOIN _store.taxon AS t USING (taxon_id)
JOIN _store.cluster AS c USING (cluster_id);

CREATE VIEW tree AS
SELECT
    c.name AS cluster,
    cluster_id,
    tree,
    t.name,
    rooted,
    n_sequences AS n_leaves,
    len(lo)::INTEGER AS n_internal,
    list_sum(lengths) AS total_length,
    CASE
        WHEN weight IS NULL THEN 1.0
        ELSE try_cast(split_part(weight, '/', 1) AS DOUBLE) / coalesce(try_cast(split_part(weight, '/', 2) AS DOUBLE), 1)
    END AS weight,
    comment AS annotation,
    source,
    position
FROM _store.tree AS t
JOIN _store.cluster AS c USING (cluster_id);

CREATE VIEW _store.flat_node AS
SELECT
    cluster,
    cluster_id,
    tree,
    node::INTEGER AS node,
    node <= n AS is_leaf,
    (CASE WHEN node <= n THEN node ELSE lo[node - n] + 1 END)::INTEGER AS lo,
    (CASE WHEN node <= n THEN node ELSE hi[node - n] END)::INTEGER AS hi,
    leaves[node] AS leaf,
    CASE WHEN node > n THEN inner_labels[node - n] END AS inner_label,
    lengths[node] AS length,
    CASE WHEN node > n THEN supports[node - n] END AS support,
    CASE WHEN node > n THEN events[node - n] END AS event,
    nullif(concat(node_comments[node], edge_comments[node]), '') AS annotation
FROM (
    SELECT c.name AS cluster, t.*, len(leaves) AS n, unnest(range(1, len(leaves) + len(lo) + 1)) AS node
    FROM _store.tree AS t
    JOIN _store.cluster AS c USING (cluster_id)
);

-- Parents are not stored. In postorder a last child comes just before its parent, and its siblings are
-- the nodes before it at its depth. A node's depth is its place in preorder, less the nodes that end
-- before its first leaf. `cluster` is in every partition so that a filter on it reaches the scan.
CREATE VIEW node AS
WITH ordered AS (
    SELECT
        *,
        row_number() OVER postorder AS post,
        lead(CASE WHEN NOT is_leaf THEN node END) OVER postorder AS parent_if_last,
        row_number() OVER (PARTITION BY cluster, cluster_id, tree ORDER BY lo, hi DESC, node DESC) AS pre
    FROM _store.flat_node
    WINDOW postorder AS (PARTITION BY cluster, cluster_id, tree ORDER BY hi, lo DESC, node)
),
levelled AS (
    SELECT *, (pre - min(post) OVER (PARTITION BY cluster, cluster_id, tree, lo))::INTEGER AS depth
    FROM ordered
),
linked AS (
    SELECT
        *,
        last_value(parent_if_last IGNORE NULLS) OVER (
            PARTITION BY cluster, cluster_id, tree, depth ORDER BY post DESC ROWS UNBOUNDED PRECEDING
        ) AS parent
    FROM levelled
)
SELECT
    cluster,
    n.cluster_id,
    tree,
    node,
    parent,
    is_leaf,
    depth,
    lo,
    hi,
    coalesce(nullif(l.label, ''), inner_label) AS label,
    t.name AS taxon,
    length,
    support,
    ['speciation', 'duplication', 'dubious', 'gene_split', 'transfer'][event] AS event,
    annotation
FROM linked AS n
LEFT JOIN _store.leaf AS l ON l.cluster_id = n.cluster_id AND l.leaf = n.leaf
LEFT JOIN _store.taxon AS t USING (taxon_id);

CREATE VIEW bipartition AS
SELECT
    name AS cluster,
    cluster_id,
    bipartition,
    CASE WHEN rooted THEN hi - lo ELSE least(hi - lo, n_sequences - (hi - lo)) END AS size,
    b.n_trees,
    votes / total_votes AS frequency,
    CASE WHEN c.n_trees = 1 THEN written_support ELSE 100 * (votes / total_votes) END AS support,
    mean_length
FROM _store.bipartition AS b
JOIN _store.cluster AS c USING (cluster_id);
