-- How the tables spell names and numbers.

-- Must agree with match_key in treerepo/taxa/labels.py.
CREATE MACRO _store.match_key(spelling) AS
trim(regexp_replace(replace(lower(nfc_normalize(spelling::VARCHAR)), 'ς', 'σ'), '[_\s\p{Z}]+', ' ', 'g'));

CREATE MACRO _store.label_of(stored_label, taxon_name) AS coalesce(stored_label, replace(taxon_name, ' ', '_'));

CREATE MACRO _store.digest(id) AS ('0x' || left(md5(lower(id)), 8))::UINTEGER;

CREATE MACRO _store.lengths_of(as_doubles, digits, divisor) AS coalesce(as_doubles, [its / divisor FOR its IN digits]);
