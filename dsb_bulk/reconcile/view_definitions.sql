-- The store's views and macros as they stand.

-- name: view_definitions
-- reads: nothing
-- makes: nothing
-- Each with its kind, as a table or a scalar macro may have taken the name of one of ours.
WITH objects AS (
    SELECT database_name, schema_name, view_name AS name, 'view' AS kind, sql AS definition FROM duckdb_views() WHERE NOT internal
    UNION ALL SELECT database_name, schema_name, table_name, 'table', NULL FROM duckdb_tables()
    UNION ALL
    SELECT database_name, schema_name, function_name, function_type, parameters::VARCHAR || macro_definition
    FROM duckdb_functions() WHERE NOT internal AND macro_definition IS NOT NULL
)
SELECT schema_name || '.' || name, min(kind), string_agg(definition, ';' ORDER BY definition)
FROM objects WHERE database_name = current_database() GROUP BY ALL;
