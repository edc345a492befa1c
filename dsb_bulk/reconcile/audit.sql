-- Comparing conclusions that were worked out afresh with the stored ones. `{side}` is `stored_` for the tables as they were.
-- Each `audit_` query has a `subject` that tells a user what a row is about, and no number that depends on arrival.

-- name: audit_isin_versions
-- reads: {side}attribute_sets, {side}isin_versions
-- makes: nothing
-- A version that is not current is not completed again when its underlier changes.
SELECT v.identifier AS subject, v.* EXCLUDE (identifier, digest, attribute_set_id), t.attribute_hash
FROM {side}isin_versions AS v LEFT JOIN {side}attribute_sets AS t USING (attribute_set_id)
WHERE v.is_current IS NOT false OR (v.underlier IS NULL AND v.instrument_isin_near_leg IS NULL)

-- name: audit_upi_versions
-- reads: {side}upi_versions
-- makes: nothing
SELECT identifier AS subject, * EXCLUDE (identifier, digest) FROM {side}upi_versions WHERE is_current IS NOT false OR underlier IS NULL

-- name: audit_attribute_sets
-- reads: {side}attribute_sets, {side}isin_versions
-- makes: nothing
SELECT v.subject, t.* EXCLUDE (attribute_set_id) FROM {side}attribute_sets AS t
JOIN (SELECT attribute_set_id, min(identifier) AS subject FROM {side}isin_versions WHERE is_current GROUP BY ALL) AS v
    USING (attribute_set_id)

-- name: audit_links
-- reads: {side}attribute_sets, {side}links
-- makes: nothing
SELECT coalesce(l.upi, t.attribute_hash::VARCHAR, '') AS subject, t.attribute_hash, l.* EXCLUDE (attribute_set_id)
FROM {side}links AS l LEFT JOIN {side}attribute_sets AS t USING (attribute_set_id)

-- name: audit_parent_products
-- reads: local_identifiers, {side}links, {side}parent_products
-- makes: nothing
SELECT parent_hash::VARCHAR AS subject, * EXCLUDE (parent_hash) FROM {side}parent_products
WHERE parent_hash IN (
    SELECT parent_hash FROM {side}links UNION ALL SELECT key_hash FROM local_identifiers WHERE is_parent AND underlier IS NULL
)

-- name: audit_rekeyed_upis
-- reads: {side}rekeyed_upis
-- makes: nothing
SELECT identifier AS subject, key_hash, underlier FROM {side}rekeyed_upis

-- name: audit_fed_back_upis
-- reads: {side}fed_back_upis
-- makes: nothing
SELECT identifier AS subject FROM {side}fed_back_upis

-- name: audit_successors
-- reads: {side}successors
-- makes: nothing
SELECT identifier AS subject, successor, origin FROM {side}successors

-- name: audit_findings
-- reads: isin_versions, upi_versions, {side}findings
-- makes: nothing
SELECT coalesce(identifier, 'record ' || record_id) AS subject, * EXCLUDE (identifier) FROM {side}findings
WHERE late IS NOT true OR (firm AND record_id IN (
    SELECT record_id FROM isin_versions WHERE is_current UNION ALL SELECT record_id FROM upi_versions WHERE is_current
))

-- name: audit_open_rejections
-- reads: {side}open_rejections
-- makes: nothing
SELECT coalesce(identifier, 'record ' || record_id) AS subject, * EXCLUDE (identifier) FROM {side}open_rejections

-- name: audit_file_order
-- reads: file_log, {side}file_order
-- makes: nothing
SELECT coalesce(f.file, 'file ' || file_id) AS subject, o.* FROM {side}file_order AS o LEFT JOIN file_log AS f USING (file_id)

-- name: audit_requests
-- reads: stored_requests, unrequested, {side}requests
-- makes: nothing
-- A request is made when it is first needed, so one that is not there yet is no difference.
SELECT upi AS subject, request, reason FROM {side}requests
WHERE upi IN (SELECT identifier FROM unrequested) AND upi IN (SELECT upi FROM stored_requests)

-- name: audit_log
-- reads: {log}
-- makes: nothing
SELECT {subject}::VARCHAR AS subject, {columns} FROM {log} WHERE {changed}

-- name: audit_local_identifiers
-- reads: local_identifiers
-- makes: nothing
-- Facts that the conclusions needed, and did not find.
SELECT 'local_identifiers' AS "table", identifier AS subject, NULL::VARCHAR AS "column", 'a row too few' AS stored,
    NULL::VARCHAR AS expected
FROM local_identifiers WHERE run = $run ORDER BY identifier;

-- name: columns_of_table
-- reads: {table}
-- makes: nothing
FROM {table} LIMIT 0;

-- name: checksum
-- reads: nothing
-- makes: nothing
SELECT count(*), sum(hash(compared)::HUGEINT) FROM ({query}) AS compared;

-- name: list_differences
-- reads: nothing
-- makes: odd_rows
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
