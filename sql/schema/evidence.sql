-- The command `clade`, by counting the group's leaves in each interval. docs/evidence.md gives the rules.

CREATE MACRO clade(
    taxon_names, among := NULL, min_support := 0, require_all := false, as_rooted := NULL, exact_names := false
) AS TABLE
WITH _given(group_names, list_names, least_support, needs_all, rooting, only_exact) AS (
    SELECT taxon_names::VARCHAR[], among::VARCHAR[], min_support::DOUBLE, require_all, as_rooted::BOOLEAN, exact_names
),
asked AS (
    SELECT unnest(group_names) AS spelling, true AS of_group FROM _given
    UNION ALL SELECT unnest(list_names), false FROM _given
),
reached AS (
    SELECT spelling, of_group, taxon_id, identity, counted_as
    FROM asked
    JOIN _store.named_taxa((SELECT list_concat(group_names, list_names) FROM _given), (SELECT only_exact FROM _given)) AS matched
        ON spelling = matched.asked
),
named AS (
    SELECT taxon_id, identity, counted_as, bool_or(of_group) AS in_group, bool_or(NOT of_group) AS in_list FROM reached GROUP BY ALL
),
roles AS (
    SELECT taxon_id, identity, counted_as, in_group AND (in_list OR NOT bool_or(in_group AND in_list) OVER ()) AS inside,
        in_list AND NOT in_group AS outside
    FROM named
),
whole AS (
    SELECT count(DISTINCT identity) + (
        SELECT count(DISTINCT spelling) FROM asked, _given
        WHERE of_group AND needs_all AND spelling NOT IN (SELECT spelling FROM reached)
    ) AS n_group
    FROM roles WHERE inside
),
informative AS (
    SELECT cluster_id, name, collection_id, n_trees, total_votes, vote_slack, n_inside, coalesce(rooting, rooted) AS rooted
    FROM (
        SELECT
            cluster_id, count(DISTINCT identity) FILTER (inside) AS n_inside, count(*) FILTER (inside) AS n_leaves,
            count(DISTINCT taxon_id) FILTER (inside) AS n_stored, count(DISTINCT identity) FILTER (outside) AS n_listed
        FROM _store.posting JOIN roles USING (taxon_id)
        GROUP BY cluster_id
    )
    JOIN _store.cluster USING (cluster_id), _given, whole
    WHERE (CASE WHEN n_group = 1 THEN n_leaves ELSE n_inside END) >= 2 AND (n_inside >= n_group OR NOT needs_all)
        AND (CASE WHEN list_names IS NULL THEN n_taxa - n_stored ELSE n_listed END) + coalesce(rooting, rooted)::INTEGER >= 2
),
-- A leaf's tag counts it in its lowest 32 bits if it is inside, in the next if it is outside, and tells it apart above.
tagged AS (
    SELECT
        cluster_id, leaf, taxon_id, counted_as, coalesce(inside, false) AS is_inside,
        NOT is_inside AND (list_names IS NULL OR coalesce(outside, false)) AS is_outside,
        CASE WHEN is_inside THEN 1 WHEN is_outside THEN 1::HUGEINT << 32 ELSE 0 END AS counts,
        CASE WHEN is_inside OR is_outside THEN hash(leaf + 1)::HUGEINT ELSE 0 END AS tag
    FROM _store.leaf JOIN (SELECT cluster_id FROM informative) USING (cluster_id) LEFT JOIN roles USING (taxon_id), _given
),
trees AS (
    SELECT cluster_id, tree, votes, leaves, lo, hi, supports FROM _store.tree JOIN informative USING (cluster_id)
),
places AS (
    SELECT cluster_id, tree, place + 1 AS place, leaf, is_outside, sum(counts) OVER so_far AS counts, sum(tag) OVER so_far AS tags
    FROM (SELECT cluster_id, tree, unnest(leaves) AS leaf, unnest(range(len(leaves))) AS place FROM trees)
    JOIN tagged USING (cluster_id, leaf)
    WINDOW so_far AS (PARTITION BY cluster_id, tree ORDER BY place)
),
pieces AS (
    SELECT *, max(written) OVER (
        PARTITION BY cluster_id, tree,
            CASE WHEN rooted OR hi < n THEN lo ELSE 0 END, CASE WHEN rooted OR hi < n THEN hi ELSE lo END
    ) AS support
    FROM (SELECT cluster_id, tree, votes, len(leaves) AS n, unnest(lo) AS lo, unnest(hi) AS hi, unnest(supports) AS written FROM trees)
    JOIN informative USING (cluster_id)
),
edges AS (
    SELECT
        p.cluster_id, p.tree, votes, lo, hi, support, coalesce(support >= least_support, true) AS is_strong,
        CASE WHEN rooted THEN side ELSE least(side, everything.tags - side) END AS split,
        in_below > 0 AND in_above > 0 AND out_below > 0 AND out_above > 0 AS conflicts,
        in_above + out_below = 0 OR in_below + out_above = 0 AS supports
    FROM (
        SELECT pieces.*, last.tags - coalesce(first.tags, 0) AS side, last.counts - coalesce(first.counts, 0) AS below
        FROM pieces
        JOIN places AS last ON (last.cluster_id, last.tree, last.place) = (pieces.cluster_id, pieces.tree, hi)
        LEFT JOIN places AS first ON (first.cluster_id, first.tree, first.place) = (pieces.cluster_id, pieces.tree, lo)
    ) AS p
    JOIN (SELECT cluster_id, sum(counts) AS counts, sum(tag) AS tags FROM tagged GROUP BY 1) AS everything USING (cluster_id),
    _given,
    LATERAL (
        SELECT below & 4294967295 AS in_below, below >> 32 AS out_below, (counts - below) & 4294967295 AS in_above,
            ((counts - below) >> 32) + rooted::INTEGER AS out_above
    )
),
by_tree AS (
    SELECT
        cluster_id, count(*) FILTER (is_for) AS n_supporting, count(*) FILTER (is_against) AS n_conflicting,
        count(*) FILTER (NOT is_for AND NOT is_against) AS n_unresolved, coalesce(sum(votes) FILTER (is_for), 0) AS votes_for
    FROM (
        SELECT cluster_id, tree, votes, bool_or(supports AND is_strong) AS is_for, bool_or(conflicts AND is_strong) AS is_against
        FROM edges GROUP BY ALL
    )
    GROUP BY cluster_id
),
-- The edges of each cluster's consensus that have something to say, each with one tree's interval.
telling AS (
    SELECT
        cluster_id, split, supports, conflicts, min((tree, lo, hi)) AS example,
        CASE WHEN n_trees = 1 THEN max(support) ELSE 100 * (sum(votes) / total_votes) END AS support
    FROM (
        FROM edges JOIN informative USING (cluster_id)
        WHERE (supports OR conflicts) AND (is_strong OR n_trees > 1)
        QUALIFY row_number() OVER (PARTITION BY cluster_id, tree, split ORDER BY support DESC NULLS LAST, lo, hi) = 1
    )
    GROUP BY cluster_id, split, supports, conflicts, n_trees, total_votes, vote_slack
    HAVING 2 * sum(votes) > total_votes::HUGEINT + vote_slack
        AND (n_trees = 1 OR 100 * (sum(votes) / total_votes) >= (SELECT least_support FROM _given))
),
-- The conflicting edges cut the other leaves into bunches, of which one may stay.
bunches AS (
    SELECT cluster_id, bunch, count(*) AS n_leaves, min(leaf) AS first_leaf,
        list(CASE WHEN list_names IS NULL THEN name ELSE counted_as END) AS names
    FROM (
        SELECT t.cluster_id, leaf, sum(CASE WHEN place > example[2] AND place <= example[3] THEN hash(split)::HUGEINT ELSE 0 END) AS bunch
        FROM telling AS t JOIN places AS p ON p.cluster_id = t.cluster_id AND p.tree = example[1]
        WHERE conflicts AND is_outside
        GROUP BY ALL
    )
    JOIN tagged USING (cluster_id, leaf) LEFT JOIN _store.taxon USING (taxon_id), _given
    GROUP BY cluster_id, bunch
),
intruding AS (
    SELECT cluster_id, list_sort(list_distinct(flatten(list(names)))) AS intruders
    FROM (
        FROM bunches JOIN informative USING (cluster_id)
        QUALIFY row_number() OVER (PARTITION BY cluster_id ORDER BY n_leaves DESC, first_leaf) > 1 OR rooted
    )
    WHERE bunch != 0 OR NOT rooted
    GROUP BY cluster_id
)
SELECT
    name AS cluster, study,
    CASE WHEN is_for THEN 'supports' WHEN is_against THEN 'conflicts' ELSE 'unresolved' END AS verdict,
    n_supporting, n_conflicting, n_unresolved, n_inside,
    CASE WHEN n_trees = 1 THEN written ELSE 100 * (votes_for / total_votes) END AS support,
    coalesce(intruders, []) AS intruders, conflict_support, rooted
FROM informative
JOIN by_tree USING (cluster_id)
LEFT JOIN (
    SELECT
        cluster_id, bool_or(supports) AS is_for, bool_or(conflicts) AS is_against,
        max(support) FILTER (supports) AS written, max(support) FILTER (conflicts) AS conflict_support
    FROM telling GROUP BY cluster_id
) USING (cluster_id)
LEFT JOIN intruding USING (cluster_id)
LEFT JOIN _store.study USING (collection_id)
ORDER BY list_position(['supports', 'conflicts', 'unresolved'], verdict), cluster;
