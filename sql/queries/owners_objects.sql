-- The tables, views and macros that a file's owner added: it has them, and the views made in memory do not.
SELECT name
FROM (
    SELECT database_name, schema_name, table_name AS name FROM duckdb_tables()
    UNION ALL SELECT database_name, schema_name, view_name FROM duckdb_views() WHERE NOT internal
    UNION ALL SELECT database_name, schema_name, function_name FROM duckdb_functions() WHERE NOT internal
)
WHERE schema_name = 'main'
GROUP BY name
HAVING bool_and(database_name = 'repo');
