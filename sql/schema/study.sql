-- Made again whenever the facts change, with a column for each other field that they have.
CREATE OR REPLACE VIEW study AS
SELECT name AS collection, study, authors, year, title, journal, doi /* other fields */
FROM _store.study
JOIN _store.collection USING (collection_id);

COMMENT ON VIEW study IS 'The publication that a collection came from. Any other fields that were attached follow';
COMMENT ON COLUMN study.collection IS 'The collection''s name';
COMMENT ON COLUMN study.study IS 'The study''s id or name, which its collections share';
COMMENT ON COLUMN study.authors IS 'Its authors, as written';
COMMENT ON COLUMN study.year IS 'The year of its publication';
COMMENT ON COLUMN study.title IS 'Its title';
COMMENT ON COLUMN study.journal IS 'Its journal';
COMMENT ON COLUMN study.doi IS 'Its DOI, bare: 10.1000/x';
