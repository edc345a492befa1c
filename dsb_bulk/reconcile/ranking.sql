-- Deciding which version of an identifier is current. `{table}` is `isin_versions` or `upi_versions`.

-- name: find_contested
-- reads: to_rank, {table}
-- makes: contested_identifiers
-- Only identifiers that have come more than once need ranking, and those whose files have moved.
CREATE OR REPLACE TEMP TABLE contested_identifiers AS
WITH arrived AS NOT MATERIALIZED (SELECT identifier FROM {table} WHERE record_id > $ranked)
SELECT identifier FROM (
    FROM arrived UNION ALL SELECT identifier FROM {table} WHERE record_id <= $ranked AND identifier IN (FROM arrived)
) GROUP BY identifier HAVING count(*) > 1
UNION SELECT identifier FROM to_rank WHERE starts_with(identifier, $prefix);
SELECT count(*) FROM contested_identifiers;

-- name: merge_copies
-- reads: contested_identifiers, records, {table}
-- makes: contested, copies, findings, records, redeliveries, {table}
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
-- reads: all_deliveries, contested, file_order, venue_reports, {table}
-- makes: entered, left_{table}, outranked, ranked, reranked, {table}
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

-- name: add_local_records
-- reads: local_identifiers, {table}
-- makes: local_identifiers
-- Those that were issued here tonight, or were loaded from another store's export.
INSERT INTO local_identifiers
SELECT identifier, $level, key_hash, product_key, underlier, record_id, false, $run, NULL, NULL FROM {table}
WHERE record_id > $ranked AND origin = 'local' AND key_hash IS NOT NULL
    AND identifier NOT IN (SELECT identifier FROM local_identifiers WHERE level = $level)
QUALIFY record_id = min(record_id) OVER (PARTITION BY identifier);
