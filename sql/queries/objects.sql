-- What a file holds, by quoted name, in an order in which it can be made again.
SELECT kind, concat_ws('.', '"' || replace(schema_name, '"', '""') || '"', '"' || replace(name, '"', '""') || '"'), sql
FROM (
    SELECT 1 AS step, oid, 'schema' AS kind, database_name, schema_name, NULL AS name,
        'CREATE SCHEMA "' || replace(schema_name, '"', '""') || '"' AS sql
    FROM duckdb_schemas()
    UNION ALL SELECT 2, table_oid, 'table', database_name, schema_name, table_name, sql FROM duckdb_tables()
    UNION ALL SELECT 3, view_oid, 'view', database_name, schema_name, view_name, sql FROM duckdb_views() WHERE NOT internal
    UNION ALL SELECT 4, function_oid, 'macro', database_name, schema_name, function_name, NULL
    FROM duckdb_functions() WHERE NOT internal
)
WHERE database_name = 'repo'
ORDER BY step, oid;
