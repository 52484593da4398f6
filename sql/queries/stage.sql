CREATE TEMP TABLE staged_sequence (
    staged_id INTEGER,
    label VARCHAR,
    match_key VARCHAR, -- needed only where the label is not its taxon's name
    gene VARCHAR,
    aliases VARCHAR,
    taxon VARCHAR
);
