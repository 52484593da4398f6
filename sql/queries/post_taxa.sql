-- Numbers the staged taxa that are new, in the order that the caller fills in.
INSERT INTO _store.taxon
SELECT (SELECT coalesce(max(taxon_id), 0) FROM _store.taxon) + row_number() OVER (), taxon
FROM (
    SELECT taxon
    FROM staged_sequence AS staged
    ANTI JOIN _store.taxon AS known ON known.name = staged.taxon
    WHERE taxon IS NOT NULL
    GROUP BY taxon
    ORDER BY {order}
);
