-- Concluding the whole store again, and comparing. `{side}` is `stored_` for the tables as they were.
-- Each `audit_` query has a `subject` that tells a user what a row is about, and no number that depends on arrival.

-- name: read_records
SELECT record_id, run, source, input, cells, made_for FROM records WHERE record_id BETWEEN $first AND $last;

-- name: audit_isin_versions
-- A version that is not current is not completed again when its underlier changes.
SELECT v.identifier AS subject, v.* EXCLUDE (identifier, digest, attribute_set_id), t.attribute_hash
FROM {side}isin_versions AS v LEFT JOIN {side}attribute_sets AS t USING (attribute_set_id)
WHERE v.is_current IS NOT false OR (v.underlier IS NULL AND v.instrument_isin_near_leg IS NULL)

-- name: audit_upi_versions
SELECT identifier AS subject, * EXCLUDE (identifier, digest) FROM {side}upi_versions WHERE is_current IS NOT false OR underlier IS NULL

-- name: audit_attribute_sets
SELECT v.subject, t.* EXCLUDE (attribute_set_id) FROM {side}attribute_sets AS t
JOIN (SELECT attribute_set_id, min(identifier) AS subject FROM {side}isin_versions WHERE is_current GROUP BY ALL) AS v
    USING (attribute_set_id)

-- name: audit_links
SELECT coalesce(l.upi, t.attribute_hash::VARCHAR, '') AS subject, t.attribute_hash, l.* EXCLUDE (attribute_set_id)
FROM {side}links AS l LEFT JOIN {side}attribute_sets AS t USING (attribute_set_id)

-- name: audit_parent_products
SELECT parent_hash::VARCHAR AS subject, * EXCLUDE (parent_hash) FROM {side}parent_products
WHERE parent_hash IN (
    SELECT parent_hash FROM {side}links UNION ALL SELECT key_hash FROM local_identifiers WHERE is_parent AND underlier IS NULL
)

-- name: audit_rekeyed_upis
SELECT identifier AS subject, key_hash, underlier FROM {side}rekeyed_upis

-- name: audit_fed_back_upis
SELECT identifier AS subject FROM {side}fed_back_upis

-- name: audit_successors
SELECT identifier AS subject, successor, origin FROM {side}successors

-- name: audit_findings
SELECT coalesce(identifier, 'record ' || record_id) AS subject, * EXCLUDE (identifier) FROM {side}findings
WHERE late IS NOT true OR (firm AND record_id IN (
    SELECT record_id FROM isin_versions WHERE is_current UNION ALL SELECT record_id FROM upi_versions WHERE is_current
))

-- name: audit_open_rejections
SELECT coalesce(identifier, 'record ' || record_id) AS subject, * EXCLUDE (identifier) FROM {side}open_rejections

-- name: audit_file_order
SELECT coalesce(f.file, 'file ' || file_id) AS subject, o.* FROM {side}file_order AS o LEFT JOIN file_log AS f USING (file_id)

-- name: audit_requests
-- A request is made when it is first needed, so one that is not there yet is no difference.
SELECT upi AS subject, request, reason FROM {side}requests
WHERE upi IN (SELECT identifier FROM unrequested) AND upi IN (SELECT upi FROM stored_requests)

-- name: audit_log
SELECT {subject}::VARCHAR AS subject, {columns} FROM {log} WHERE {changed}

-- name: audit_local_identifiers
-- Facts that the conclusions needed, and did not find.
SELECT 'local_identifiers' AS "table", identifier AS subject, NULL::VARCHAR AS "column", 'a row too few' AS stored,
    NULL::VARCHAR AS expected
FROM local_identifiers WHERE run = $run ORDER BY identifier;

-- name: checksum
SELECT count(*), sum(hash(compared)::HUGEINT) FROM ({query}) AS compared;

-- name: list_differences
CREATE OR REPLACE TEMP TABLE odd_rows AS
WITH both_sides AS NOT MATERIALIZED (
    SELECT 1 AS side, subject, hash(s) AS digest, s AS content FROM ({stored}) AS s
    UNION ALL SELECT -1, subject, hash(e), e FROM ({expected}) AS e
),
odd AS (SELECT digest, sign(sum(side)) AS side FROM both_sides GROUP BY digest HAVING sum(side) <> 0)
SELECT side, subject, to_json(content) AS content FROM both_sides SEMI JOIN odd USING (digest, side);

WITH sides AS (SELECT subject, min(side) AS least, max(side) AS most FROM odd_rows GROUP BY subject),
cells AS (
    SELECT subject, name, side, content ->> name AS value
    FROM (SELECT *, unnest(json_keys(content)) AS name FROM odd_rows SEMI JOIN (FROM sides WHERE least < most) USING (subject))
)
SELECT $table AS "table", subject, name AS "column",
    string_agg(value, '; ' ORDER BY value) FILTER (side = 1) AS stored,
    string_agg(value, '; ' ORDER BY value) FILTER (side = -1) AS expected
FROM cells GROUP BY subject, name HAVING stored IS DISTINCT FROM expected
UNION ALL
SELECT $table, subject, NULL, CASE WHEN most = 1 THEN 'a row too many' ELSE 'a row too few' END, NULL FROM sides WHERE least = most
ORDER BY ALL;

-- name: view_definitions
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

-- name: suspect_versions
-- Stored versions whose digest no stored record gives any more, with what that digest was made of.
SELECT s.record_id, s.identifier, s.source, s.digest, r.input, s.product_key, s.status, s.last_update_date_time, s.parent_upi
FROM (
    SELECT record_id, identifier, source, digest, product_key, status, last_update_date_time, parent_upi FROM stored_isin_versions
    UNION ALL
    SELECT record_id, identifier, source, digest, product_key, status, last_update_date_time, NULL FROM stored_upi_versions
) AS s
LEFT JOIN records AS r USING (record_id)
WHERE s.source IN ('json', 'table') AND s.digest IS NOT NULL AND s.record_id IN (
    SELECT record_id FROM (
        SELECT record_id, digest FROM stored_isin_versions UNION ALL SELECT record_id, digest FROM stored_upi_versions
    ) ANTI JOIN (SELECT digest FROM isin_versions UNION ALL SELECT digest FROM upi_versions) USING (digest)
);

-- name: edited_records
-- `batch` has the accepted records that were edited. A rejected record is held against the copy in its findings, and
-- one that we issued against the key of its identifier.
WITH fresh AS (SELECT record_id, source, key_hash FROM isin_versions UNION ALL SELECT record_id, source, key_hash FROM upi_versions),
stored AS (
    SELECT record_id, identifier, source, key_hash FROM stored_isin_versions
    UNION ALL SELECT record_id, identifier, source, key_hash FROM stored_upi_versions
),
edited AS (
    SELECT record_id, identifier FROM batch
    UNION
    SELECT record_id, f.identifier FROM stored_findings AS f LEFT JOIN records AS r USING (record_id)
    WHERE f.error AND NOT f.late AND (
        f.input IS DISTINCT FROM r.input
        OR ($is_same_code AND record_id IN (SELECT record_id FROM fresh) AND record_id NOT IN (SELECT record_id FROM stored))
    )
    UNION
    SELECT record_id, s.identifier FROM (FROM stored WHERE source = 'issued') AS s
    LEFT JOIN (FROM fresh WHERE source = 'issued') AS f USING (record_id)
    LEFT JOIN local_identifiers AS l USING (identifier)
    WHERE $is_same_code AND f.key_hash IS DISTINCT FROM s.key_hash AND f.key_hash IS DISTINCT FROM l.key_hash
)
SELECT 'records' AS "table", coalesce(e.identifier, 'record ' || record_id) AS subject, NULL::VARCHAR AS "column",
    CASE WHEN r.record_id IS NULL THEN 'removed by hand' ELSE 'edited by hand' END AS stored,
    'as it came in ' || r.file || coalesce(', row ' || r.row, '') AS expected
FROM edited AS e LEFT JOIN records AS r USING (record_id) ORDER BY ALL;
