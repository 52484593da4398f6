-- Alembic's version table, made without importing Alembic.
CREATE TABLE _store.format_version (version_num VARCHAR NOT NULL);
