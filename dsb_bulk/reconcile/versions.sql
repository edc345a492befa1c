-- Taking records in, and deciding which version of each identifier is current.

-- name: begin_concluding
CREATE OR REPLACE TEMP MACRO hashed(text) AS unhex(md5(text))::UUID;
-- A local identifier is made of its product key alone, so it is the same in every store: 12 bits of hash to a letter.
CREATE OR REPLACE TEMP MACRO local_letter(hash, place) AS
    {alphabet}[((hash::UHUGEINT >> (116 - 12 * place)::UHUGEINT) & 4095)::INTEGER % 30 + 1];
CREATE OR REPLACE TEMP MACRO local_stem(hash) AS concat(
    local_letter(hash, 0), local_letter(hash, 1), local_letter(hash, 2), local_letter(hash, 3), local_letter(hash, 4),
    local_letter(hash, 5), local_letter(hash, 6), local_letter(hash, 7), local_letter(hash, 8)
);
CREATE OR REPLACE TEMP MACRO spells(identifier, hash) AS
    CASE WHEN identifier[3] = local_letter(hash, 0) THEN identifier[3:11] = local_stem(hash) ELSE false END;
-- A later attempt gives another identifier for a product whose first one is taken.
CREATE OR REPLACE TEMP MACRO attempt_hash(hash, attempt) AS
    CASE WHEN attempt = 0 THEN hash ELSE hashed(replace(hash::VARCHAR, '-', '') || attempt) END;
-- Each attempt that is tried costs a hash for every record loaded. So an ISIN is tried twice and a UPI three times:
-- among all of the DSB's ISINs, fewer than one product in 10^10 needs a third attempt.
CREATE OR REPLACE TEMP MACRO is_local(identifier, hash) AS CASE
    WHEN spells(identifier, hash) OR spells(identifier, attempt_hash(hash, 1)) THEN true
    WHEN starts_with(identifier, 'QZ') THEN spells(identifier, attempt_hash(hash, 2))
    ELSE false
END;

-- Each step notes here what it has changed, and later steps look at that alone. Versions after `last_concluded` are
-- all new: those of tonight, or every version when the whole store is concluded again.
CREATE TEMP TABLE moved_files (file_id INTEGER);
CREATE TEMP TABLE to_rank (identifier VARCHAR);
CREATE TEMP TABLE reranked (record_id BIGINT);
CREATE TEMP TABLE entered (record_id BIGINT);
CREATE TEMP TABLE left_isin_versions (identifier VARCHAR, key_hash UUID, attribute_set_id BIGINT, parent_upi VARCHAR);
CREATE TEMP TABLE left_upi_versions (identifier VARCHAR, key_hash UUID);
CREATE TEMP TABLE completed_again (record_id BIGINT);
CREATE TEMP TABLE dirty_upis (identifier VARCHAR);
CREATE TEMP TABLE dirty_keys (key_hash UUID);
CREATE TEMP TABLE linked_keys (key_hash UUID);
CREATE TEMP TABLE relinked (attribute_set_id BIGINT, parent_upi VARCHAR, upi VARCHAR);
CREATE TEMP TABLE pending_links (attribute_set_id BIGINT, parent_upi VARCHAR, parent_hash UUID, unresolved_reason VARCHAR);
CREATE TEMP TABLE resolved_again (identifier VARCHAR);
CREATE TEMP TABLE outranked (record_id BIGINT, identifier VARCHAR, stamped TIMESTAMP, winner_stamped TIMESTAMP);

-- name: temporary_objects
SELECT 'VIEW', view_name FROM duckdb_views() WHERE temporary AND NOT internal AND view_name <> 'batch'
UNION ALL SELECT 'TABLE', table_name FROM duckdb_tables() WHERE temporary;

-- name: order_files
-- A file without a date counts as of the latest day loaded before it.
CREATE TEMP TABLE new_order AS
SELECT file_id, coalesce(file_date, max(file_date) OVER (ORDER BY file_rank), DATE '0001-01-01') AS file_day, file_rank
FROM (
    FROM file_log
    WHERE file_rank IS NOT NULL AND file_id NOT IN (SELECT file_id FROM withdrawals WHERE file_id IS NOT NULL)
    QUALIFY file_id = max(file_id) OVER (PARTITION BY file_rank)
);

INSERT INTO moved_files
SELECT file_id FROM (FROM file_order EXCEPT FROM new_order)
UNION SELECT file_id FROM (FROM new_order EXCEPT FROM file_order) WHERE file_id <= $last_file AND NOT $whole_store
UNION SELECT file_id FROM file_log ANTI JOIN new_order USING (file_id)
    WHERE file_rank IS NOT NULL AND ($whole_store OR file_id > $last_file);
DELETE FROM file_order WHERE file_id IN (FROM moved_files);
INSERT INTO file_order FROM new_order ANTI JOIN file_order USING (file_id) ORDER BY file_id;
SELECT count(*) FROM moved_files;

-- name: rank_moved_files
INSERT INTO to_rank
WITH moved AS (SELECT record_id FROM all_deliveries WHERE file_id IN (FROM moved_files))
SELECT identifier FROM isin_versions WHERE record_id IN (FROM moved)
UNION SELECT identifier FROM upi_versions WHERE record_id IN (FROM moved);

-- name: find_attribute_sets
SELECT b.attribute_hash::BLOB AS attribute_hash, t.attribute_set_id
FROM (SELECT place, hashed(text) AS attribute_hash FROM batch) AS b
LEFT JOIN attribute_sets AS t USING (attribute_hash)
ORDER BY b.place;

-- name: add_versions
-- A local record whose mark was lost on the way is still known by its identifier. Its parent is ours to work out.
INSERT INTO {table} BY NAME
SELECT * EXCLUDE (hash, ours) REPLACE (
        CASE WHEN ours THEN 'local' ELSE origin END AS origin,
        CASE WHEN ours THEN least(authority, 0) ELSE authority END AS authority
        {unless_ours}
    ),
    CASE WHEN source <> 'firds' THEN hash END AS key_hash
FROM (SELECT *, is_local(identifier, hash) AS ours FROM (SELECT {columns}, hashed(product_key) AS hash FROM batch));

-- name: keep_local
-- Nor does it become the DSB's when its key changes.
UPDATE {table} SET origin = 'local', authority = 0
WHERE origin = 'dsb' AND record_id IN (SELECT record_id FROM local_identifiers WHERE NOT is_parent);

-- name: find_contested
-- Only identifiers that have come more than once need ranking, and those whose files have moved.
CREATE OR REPLACE TEMP TABLE contested_identifiers AS
WITH arrived AS NOT MATERIALIZED (SELECT identifier FROM {table} WHERE record_id > $ranked)
SELECT identifier FROM (
    FROM arrived UNION ALL SELECT identifier FROM {table} WHERE record_id <= $ranked AND identifier IN (FROM arrived)
) GROUP BY identifier HAVING count(*) > 1
UNION SELECT identifier FROM to_rank WHERE starts_with(identifier, $prefix);
SELECT count(*) FROM contested_identifiers;

-- name: merge_copies
CREATE OR REPLACE TEMP TABLE contested AS
SELECT record_id, identifier, source, authority, last_update_date_time, is_current,
    CASE WHEN digest IS NULL OR record_id <= $last_record THEN record_id
        ELSE min(record_id) OVER (PARTITION BY identifier, digest) END AS original
FROM {table} WHERE identifier IN (FROM contested_identifiers);

CREATE OR REPLACE TEMP TABLE copies AS SELECT record_id, original FROM contested WHERE record_id <> original;
INSERT INTO redeliveries
SELECT c.original, r.record_id, r.file_id, r.file, r.row FROM records AS r JOIN copies AS c USING (record_id) ORDER BY r.record_id;
DELETE FROM records WHERE record_id IN (SELECT record_id FROM copies);
DELETE FROM findings WHERE record_id IN (SELECT record_id FROM copies);
DELETE FROM {table} WHERE record_id IN (SELECT record_id FROM copies);

-- name: rank_versions
CREATE OR REPLACE TEMP TABLE ranked AS
WITH arrivals AS (
    SELECT record_id, max((file_day, file_rank, arrival)) AS arrival, max(file_id) > $last_file AS is_tonights
    FROM all_deliveries JOIN file_order USING (file_id)
    WHERE record_id IN (SELECT record_id FROM contested) GROUP BY record_id
),
counting AS (
    -- What release 0.1.0 merged from FIRDS counts only until a venue's own report is stored.
    SELECT c.*, a.arrival, a.is_tonights, a.arrival IS NOT NULL AND NOT (
        c.authority = $merged_firds AND c.identifier IN (SELECT identifier FROM venue_reports SEMI JOIN file_order USING (file_id))
    ) AS counts
    FROM contested AS c LEFT JOIN arrivals AS a USING (record_id) WHERE c.record_id = c.original
)
SELECT *, counts AND row_number() OVER precedence = 1 AS wins,
    first(last_update_date_time) OVER precedence AS winner_stamped, first(authority) OVER precedence AS winner_authority
FROM counting
WINDOW precedence AS (
    PARTITION BY identifier ORDER BY counts DESC, authority DESC, last_update_date_time DESC NULLS LAST, arrival DESC
);

INSERT INTO reranked SELECT record_id FROM ranked;
INSERT INTO entered SELECT record_id FROM ranked WHERE wins AND NOT is_current AND record_id <= $last_concluded;
INSERT INTO left_{table}
SELECT {left_columns} FROM {table}
WHERE record_id <= $last_concluded AND record_id IN (SELECT record_id FROM ranked WHERE is_current AND NOT wins);
UPDATE {table} SET is_current = NOT is_current WHERE record_id IN (SELECT record_id FROM ranked WHERE wins <> is_current);

INSERT INTO outranked
SELECT record_id, identifier, last_update_date_time, winner_stamped FROM ranked
WHERE is_tonights AND NOT wins AND authority = winner_authority AND source IN ('json', 'table')
    AND last_update_date_time IS DISTINCT FROM winner_stamped;

-- name: outranked_rows
-- Tonight's versions that lost for want of a timestamp, or to one that lies in the future.
SELECT d.arrival AS record_id, d.file_id, d.file, d.row, o.identifier, o.stamped::VARCHAR AS value,
    o.winner_stamped::VARCHAR AS winner_stamped, r.input
FROM outranked AS o
JOIN all_deliveries AS d USING (record_id)
JOIN records AS r USING (record_id)
WHERE d.file_id > $last_file AND (o.stamped IS NULL OR o.winner_stamped::DATE > least($as_of, $now::DATE) + 1);

-- name: define_changes
-- The versions that have become current, and with them those that no longer are.
CREATE TEMP VIEW entered_isins AS
SELECT record_id, identifier, origin, status, key_hash, attribute_set_id, parent_upi FROM isin_versions
WHERE record_id > {last_concluded} AND is_current
UNION ALL
SELECT record_id, identifier, origin, status, key_hash, attribute_set_id, parent_upi FROM isin_versions
WHERE record_id <= {last_concluded} AND is_current AND record_id IN (FROM entered);

CREATE TEMP VIEW changed_isins AS
SELECT identifier, key_hash FROM entered_isins UNION ALL SELECT identifier, key_hash FROM left_isin_versions;

CREATE TEMP VIEW entered_upis AS
SELECT record_id, identifier, status, key_hash FROM upi_versions
WHERE is_current AND (record_id > {last_concluded} OR record_id IN (FROM entered));

CREATE TEMP VIEW changed_upis AS
SELECT identifier, key_hash FROM entered_upis UNION ALL FROM left_upi_versions;

-- Local UPIs, unless the DSB has issued that very identifier.
CREATE TEMP VIEW local_upis AS
FROM local_identifiers
WHERE level = 'UPI' AND identifier NOT IN (SELECT identifier FROM upi_versions WHERE is_current AND origin = 'dsb');

-- name: reenter_isins
-- These versions count as if they had gone and come again.
INSERT INTO left_isin_versions
SELECT identifier, key_hash, attribute_set_id, parent_upi FROM isin_versions WHERE record_id IN (FROM batch);
INSERT INTO entered FROM batch;

-- name: remove_versions
DELETE FROM {table} WHERE record_id IN (FROM batch);
