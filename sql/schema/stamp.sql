-- Alembic's version table, made without importing Alembic.
CREATE SCHEMA _store;
CREATE TABLE _store.format_version (version_num VARCHAR NOT NULL);
