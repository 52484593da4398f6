-- Places the taxa that have no link yet. The first of these that the taxonomy knows decides: the name, the
-- name without its citation, an id at its start (ti4577 Zea mays), its first two words, its genus.
INSERT INTO _store.taxon_link
WITH reading AS (
    SELECT
        taxon_id,
        unnest([
            match_key,
            bare_key,
            regexp_extract(match_key, '^(?:ti|txid|taxid:? ?|ncbi(?:taxon)?:? ?)(\d+)( |$)', 1),
            CASE WHEN genus_key IS NOT NULL THEN regexp_extract(match_key, '^\S+ \S+') END,
            genus_key
        ]) AS match_key,
        unnest([1, 2, 3, 4, 5]) AS preference
    FROM _store.taxon
    ANTI JOIN _store.taxon_link USING (taxon_id)
),
candidate AS (
    SELECT DISTINCT taxon_id, preference, standing, tax_id
    FROM (
        SELECT taxon_id, preference, standing, tax_id FROM reading JOIN _store.taxonomy_name USING (match_key)
        UNION ALL
        SELECT taxon_id, preference, 0, tax_id
        FROM (FROM reading WHERE regexp_full_match(match_key, '[1-9]\d{0,8}'))
        JOIN _store.taxonomy_node ON tax_id = try_cast(match_key AS INTEGER)
    )
    WHERE standing < 2 OR preference < 4
    QUALIFY rank() OVER (PARTITION BY taxon_id ORDER BY preference, standing) = 1
),
counted AS (
    SELECT *, count(*) OVER (PARTITION BY taxon_id) AS n_rivals FROM candidate
)
SELECT
    taxon_id,
    tax_id,
    lo,
    CASE WHEN preference >= 4 THEN 'member' WHEN n_rivals > 1 THEN 'homonym' WHEN standing > 0 THEN 'synonym' ELSE 'same' END
FROM counted
JOIN _store.taxonomy_node USING (tax_id)
WHERE n_rivals = 1 OR preference < 4
ORDER BY taxon_id, tax_id;
