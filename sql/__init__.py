"""The schema, views, macros and queries, as .sql files. `treerepo.store.schema` reads them."""
