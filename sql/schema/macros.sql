-- Questions that need no Python. A parameter must not share its name with a column that the macro uses.

CREATE MACRO _store.named_cluster(cluster_name) AS TABLE
SELECT c.*
FROM _store.cluster AS c
WHERE name = CASE
    WHEN EXISTS (FROM _store.cluster WHERE name = cluster_name) THEN cluster_name
    ELSE error('There is no cluster ' || cluster_name)
END;

-- The key of a species, without a hybrid's sign.
CREATE MACRO _store.species_key(spelling) AS
regexp_replace(_store.match_key(replace(spelling::VARCHAR, '×', ' x ')), '^(?:x )?(\S+) (?:x )?', '\1 ');

-- The taxa that have a name, or carry it as their species. `counted_as` is the species then, and else the taxon.
CREATE MACRO _store.named_taxa(taxon_names, only_exact) AS TABLE
SELECT
    asked, taxon_id, name, bool_or(kinds & 8 > 0 AND NOT only_exact) AS by_species,
    CASE WHEN by_species THEN upper(min(match_key)[1]) || arg_max(match_key, kinds & 8)[2:] ELSE name END AS counted_as
FROM (
    SELECT
        asked,
        unnest([_store.match_key(asked), _store.species_key(asked)]) AS match_key,
        unnest([1, CASE WHEN only_exact THEN 0 ELSE 8 END]) AS wanted_kind
    FROM (SELECT unnest(taxon_names)::VARCHAR AS asked)
)
JOIN _store.taxon_key USING (match_key)
JOIN _store.taxon USING (taxon_id)
WHERE kinds & wanted_kind > 0
GROUP BY asked, taxon_id, name;

-- Where a cluster has both `ab` and `AB`, an exact spelling means only itself.
CREATE MACRO _store.named_leaves(cluster_name, taxon_names, only_exact) AS TABLE
SELECT asked, leaf, _store.label_of(label, name) AS label, name AS taxon
FROM _store.leaf
JOIN _store.named_taxa(taxon_names, only_exact) USING (taxon_id)
WHERE cluster_id = (SELECT cluster_id FROM _store.named_cluster(cluster_name))
QUALIFY by_species OR rank() OVER (PARTITION BY asked ORDER BY name != replace(asked, '_', ' ')) = 1;

-- One row with the leaves of all the names, or an error: leaving a name out would answer another question.
CREATE MACRO _store.required_leaves(cluster_name, taxon_names, only_exact) AS TABLE
SELECT
    CASE
        WHEN count(leaf) = count(*) THEN list_sort(list_distinct(list(leaf)))
        ELSE error(min(asked) FILTER (leaf IS NULL) || ' is not in a cluster ' || cluster_name)
    END AS wanted
FROM (SELECT unnest(taxon_names)::VARCHAR AS asked)
LEFT JOIN _store.named_leaves(cluster_name, taxon_names, only_exact) USING (asked);

CREATE MACRO overlapping_clusters(taxon_names, min_overlap := 3, exact_names := false) AS TABLE
SELECT c.name AS cluster, cluster_id, rooted, n_trees, overlap_taxa, overlap_sequences, taxa
FROM (
    SELECT
        cluster_id,
        count(DISTINCT counted_as) AS overlap_taxa,
        count(*) AS overlap_sequences,
        list_sort(list_distinct(list(counted_as))) AS taxa
    FROM _store.posting
    JOIN (
        SELECT taxon_id, arg_min(counted_as, by_species) AS counted_as
        FROM _store.named_taxa(taxon_names, exact_names)
        GROUP BY taxon_id
    ) USING (taxon_id)
    GROUP BY cluster_id
)
JOIN _store.cluster AS c USING (cluster_id)
WHERE overlap_taxa >= min_overlap
ORDER BY overlap_taxa DESC, cluster;

CREATE MACRO bipartition_taxa(cluster_name, bipartition_number) AS TABLE
WITH side AS (
    SELECT
        c.cluster_id,
        unnest(CASE
            WHEN c.rooted OR 2 * (b.hi - b.lo) <= c.n_sequences THEN leaves[b.lo + 1 : b.hi]
            ELSE leaves[1 : b.lo] || leaves[b.hi + 1 : c.n_sequences]
        END) AS leaf
    FROM _store.named_cluster(cluster_name) AS c
    JOIN _store.any_bipartition AS b ON b.cluster_id = c.cluster_id
    JOIN _store.tree AS t ON t.cluster_id = b.cluster_id AND t.tree = b.tree
    WHERE b.cluster = cluster_name AND b.bipartition = bipartition_number
)
SELECT name AS taxon, _store.label_of(label, name) AS label
FROM side
JOIN _store.leaf USING (cluster_id, leaf)
LEFT JOIN _store.taxon USING (taxon_id)
ORDER BY taxon, label;

-- Each tree's wanted leaves in its own order, and how many of them are among its first 0, 1, 2... leaves.
-- So a node's wanted leaves are kept[before[lo + 1] + 1 : before[hi + 1]].
CREATE MACRO _store.marked_trees(cluster_name, wanted_leaves) AS TABLE
WITH stored AS (
    FROM _store.whole_tree WHERE cluster_id = (SELECT cluster_id FROM _store.named_cluster(cluster_name))
),
placed AS (
    SELECT tree, place, leaf, leaf IN (SELECT unnest(wanted_leaves)) AS is_wanted
    FROM (SELECT tree, unnest(leaves) AS leaf, unnest(range(len(leaves))) AS place FROM stored)
),
counted AS (
    SELECT *, count(*) FILTER (is_wanted) OVER (PARTITION BY tree ORDER BY place) AS so_far FROM placed
),
marked AS (
    SELECT tree, list(leaf ORDER BY place) FILTER (is_wanted) AS kept, [0] || list_sort(list(so_far)) AS before
    FROM counted
    GROUP BY tree
)
SELECT * FROM stored JOIN marked USING (tree);

CREATE MACRO clade_frequency(cluster_name, taxon_names, exact_names := false) AS TABLE
WITH node_sizes AS (
    SELECT tree, votes, len(kept) AS k, len(leaves) AS n, hi - lo AS size, before[hi + 1] - before[lo + 1] AS inside
    FROM (
        SELECT tree, votes, kept, leaves, before, unnest(lo || [0]) AS lo, unnest(hi || [len(leaves)]) AS hi
        FROM _store.marked_trees(cluster_name, (FROM _store.required_leaves(cluster_name, taxon_names, exact_names)))
    )
),
verdicts AS (
    SELECT
        votes,
        total_votes,
        bool_or(k = 1 OR (size = k AND inside = k) OR (NOT rooted AND (k = n - 1 OR (size = n - k AND inside = 0)))) AS has
    FROM node_sizes, _store.named_cluster(cluster_name)
    GROUP BY tree, votes, total_votes
)
SELECT count(*) FILTER (has) AS n_trees, coalesce(sum(votes) FILTER (has), 0) / min(total_votes) AS frequency
FROM verdicts;

-- Prunes every tree and counts, so it shares no code or index with the kernel.
CREATE MACRO majority_splits(cluster_name, taxon_names, threshold := 0.5, exact_names := false) AS TABLE
WITH named AS (
    SELECT DISTINCT leaf, label FROM _store.named_leaves(cluster_name, taxon_names, exact_names)
),
spans AS (
    SELECT tree, votes, kept, before[lo[i] + 1] AS skipped, before[hi[i] + 1] AS reached,
        lengths[len(leaves) + i] AS length, supports[i] AS written
    FROM (
        SELECT *, unnest(range(1, len(lo) + 1)) AS i
        FROM _store.marked_trees(cluster_name, (SELECT list(leaf) FROM named))
    )
),
sides AS (
    SELECT
        tree, votes, length, written,
        list_sort(CASE
            WHEN rooted OR NOT list_contains(kept[skipped + 1 : reached], list_min(kept)) THEN kept[skipped + 1 : reached]
            ELSE kept[1 : skipped] || kept[reached + 1 : len(kept)]
        END) AS side
    FROM spans, _store.named_cluster(cluster_name)
    WHERE reached - skipped BETWEEN 2 AND len(kept) - (CASE WHEN rooted THEN 1 ELSE 2 END)
),
edges AS (
    SELECT side, votes, sum(length) AS length, max(written) AS written FROM sides GROUP BY side, tree, votes
),
tallies AS (
    SELECT
        side,
        count(*) AS n_having,
        sum(votes) AS votes_for,
        sum(votes * length) / sum(votes) FILTER (length IS NOT NULL) AS mean_length,
        max(written) AS written
    FROM edges
    GROUP BY side
),
chosen AS (
    SELECT
        side, n_having, mean_length,
        votes_for / total_votes AS frequency,
        CASE WHEN n_trees = 1 THEN written ELSE 100 * (votes_for / total_votes) END AS support
    FROM tallies, _store.named_cluster(cluster_name)
    WHERE 2 * votes_for > total_votes::HUGEINT + vote_slack
        AND (votes_for + vote_slack) * 1000000000000 >= total_votes * round(threshold * 1e12)::HUGEINT
)
SELECT list_sort(list(label)) AS labels, count(*) AS size, n_having AS n_trees, frequency, support, mean_length
FROM (SELECT *, unnest(side) AS leaf FROM chosen)
JOIN named USING (leaf)
GROUP BY side, n_having, frequency, support, mean_length
ORDER BY size, labels;

-- One node is above another if its interval contains the other's. Above a unary node the intervals are
-- equal, and the later node is the higher.
CREATE MACRO ancestors(cluster_name, tree_number, node_number) AS TABLE
WITH nodes AS (FROM main.node WHERE cluster = cluster_name AND tree = tree_number)
SELECT above.*
FROM nodes AS above, nodes AS given
WHERE given.node = node_number AND above.lo <= given.lo AND given.hi <= above.hi AND above.node > given.node
ORDER BY above.node;

CREATE MACRO descendants(cluster_name, tree_number, node_number) AS TABLE
WITH nodes AS (FROM main.node WHERE cluster = cluster_name AND tree = tree_number)
SELECT below.*
FROM nodes AS below, nodes AS given
WHERE given.node = node_number AND given.lo <= below.lo AND below.hi <= given.hi AND below.node < given.node
ORDER BY below.node;

CREATE MACRO mrca(cluster_name, tree_number, leaf_names, exact_names := false) AS TABLE
WITH nodes AS (FROM main.node WHERE cluster = cluster_name AND tree = tree_number),
found AS (
    SELECT asked, lo
    FROM (SELECT unnest(leaf_names)::VARCHAR AS asked)
    JOIN (SELECT lo, unnest([label, taxon]) AS spelling FROM nodes WHERE is_leaf)
        ON _store.match_key(spelling) = _store.match_key(asked)
    QUALIFY rank() OVER (PARTITION BY asked ORDER BY replace(spelling, '_', ' ') != replace(asked, '_', ' ')) = 1
    UNION ALL
    SELECT asked, lo FROM _store.named_taxa(leaf_names, exact_names) JOIN nodes ON taxon = name WHERE by_species
),
span AS (
    SELECT
        CASE
            WHEN count(lo) = count(*) THEN min(lo)
            ELSE error(min(asked) FILTER (lo IS NULL) || ' is not in tree ' || tree_number || ' of ' || cluster_name)
        END AS first_leaf,
        max(lo) AS last_leaf
    FROM (SELECT unnest(leaf_names)::VARCHAR AS asked)
    LEFT JOIN found USING (asked)
)
SELECT nodes.*
FROM nodes, span
WHERE lo <= first_leaf AND last_leaf <= hi
ORDER BY node
LIMIT 1;
