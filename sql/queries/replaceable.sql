-- What stands in the way of making the views and macros again, each with the word that DROP and ALTER take for it.
SELECT what, schema_name, name, comment
FROM (
    SELECT 'VIEW' AS what, database_name, schema_name, view_name AS name, comment FROM duckdb_views() WHERE NOT internal
    UNION SELECT 'TABLE', database_name, schema_name, table_name, NULL FROM duckdb_tables() WHERE schema_name = 'main'
    UNION SELECT if(function_type = 'macro', 'MACRO', 'MACRO TABLE'), database_name, schema_name, function_name, NULL
    FROM duckdb_functions() WHERE NOT internal
)
WHERE database_name = 'repo' AND schema_name IN ('main', '_store');
