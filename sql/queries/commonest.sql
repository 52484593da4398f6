-- The species that are in most of a few thousand clusters, and those clusters. They are taken evenly from all, and
-- one for a study. Taxa stand in where there are no species.
WITH one_per_study AS (
    SELECT arg_max(cluster_id, (n_taxa, cluster_id)) AS cluster_id FROM _store.cluster LEFT JOIN _store.study USING (collection_id)
    WHERE n_taxa BETWEEN 4 AND 10000
    GROUP BY coalesce(study, doi, cluster_id::VARCHAR)
),
sampled AS (
    SELECT min(cluster_id) AS cluster_id
    FROM (SELECT cluster_id, ntile(6000) OVER (ORDER BY cluster_id) AS part FROM one_per_study)
    GROUP BY part
),
named AS (
    SELECT DISTINCT cluster_id, coalesce(species, name) AS shown, species IS NOT NULL AS is_species
    FROM _store.leaf
    SEMI JOIN sampled USING (cluster_id)
    JOIN _store.taxon USING (taxon_id)
    LEFT JOIN _store.taxon_species USING (taxon_id)
)
SELECT shown, list(cluster_id) FROM named
GROUP BY shown, is_species
ORDER BY is_species DESC, count(*) DESC, shown
LIMIT 3000;
