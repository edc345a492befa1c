-- Records that rest on others: a swaption on its swap, an FX swap on its forwards, and a FIRDS ISIN on venues' reports.

-- name: locate_isins
-- A step of its own, as a search by identifier would unpack every other column that is asked for, in all rows.
SELECT record_id FROM isin_versions WHERE is_current AND identifier IN (FROM batch);

-- name: located_isins
SELECT {of_isin} FROM isin_versions AS v JOIN attribute_sets AS t USING (attribute_set_id)
WHERE v.is_current AND v.record_id IN (FROM batch);

-- name: named_upis
-- A local UPI can be named for as long as its product is known, whether or not any ISIN has it as its parent.
SELECT {of_upi} FROM (
    FROM upi_versions WHERE is_current AND identifier IN (FROM batch)
    UNION ALL BY NAME
    SELECT l.identifier, p.* FROM local_identifiers AS l JOIN parent_products AS p ON p.parent_hash = l.key_hash
    WHERE l.identifier IN (FROM batch) AND l.identifier NOT IN (SELECT identifier FROM upi_versions WHERE is_current)
) AS v;

-- name: declared_upis
-- For a UPI that is not stored, the product that its ISINs give stands in. Swaptions have no say in it: their own
-- products are worked out from this answer, so it would depend on which of them had been linked before.
SELECT {of_upi} FROM (
    SELECT l.identifier, p.*, NULL::VARCHAR AS status, NULL::TIMESTAMP AS last_update_date_time
    FROM (
        SELECT upi AS identifier, min(parent_hash) AS parent_hash FROM links JOIN parent_products USING (parent_hash)
        WHERE upi IN (FROM batch) AND underlying_instrument_upi IS NULL GROUP BY upi
    ) AS l
    JOIN parent_products AS p USING (parent_hash)
) AS v;

-- name: waiting_isin_versions
-- Versions of earlier runs that have become current again, or rest on an ISIN that has changed.
SELECT DISTINCT record_id FROM (
    SELECT record_id, unnest([underlier, instrument_isin_near_leg, instrument_isin_far_leg]) AS named FROM isin_versions
    WHERE record_id <= $last_concluded AND is_current AND (underlier IS NOT NULL OR instrument_isin_near_leg IS NOT NULL)
)
WHERE record_id IN (FROM entered) OR named IN (SELECT identifier FROM changed_isins)
ORDER BY record_id;

-- name: waiting_upi_versions
SELECT record_id FROM upi_versions
WHERE record_id <= $last_concluded AND is_current AND underlier IS NOT NULL AND (
    record_id IN (FROM entered)
    OR underlier IN (SELECT identifier FROM changed_upis UNION ALL SELECT identifier FROM local_identifiers WHERE run = $run)
)
ORDER BY record_id;

-- name: read_isin_versions
SELECT {columns}, t.supplied, t.flat_layout, t.unresolved_reason FROM isin_versions AS v JOIN attribute_sets AS t USING (attribute_set_id)
WHERE v.record_id IN (FROM batch) ORDER BY v.record_id;

-- name: read_upi_versions
SELECT {columns}, v.supplied FROM upi_versions AS v WHERE v.record_id IN (FROM batch) ORDER BY v.record_id;

-- name: version_states
SELECT record_id, is_current, origin, authority FROM {table} WHERE record_id IN (FROM batch);

-- name: forget_late_findings
DELETE FROM findings WHERE late AND record_id IN (FROM batch);
INSERT INTO completed_again FROM batch;

-- name: reported_isins
-- The ISINs whose venues' reports have changed. What was concluded from those goes.
CREATE TEMP TABLE reported_isins AS
SELECT DISTINCT identifier FROM venue_reports WHERE record_id > $last_concluded OR file_id IN (FROM moved_files);
SELECT count(*) FROM reported_isins;

-- name: forget_reported_isins
INSERT INTO to_rank FROM reported_isins;
INSERT INTO left_isin_versions
SELECT identifier, key_hash, attribute_set_id, parent_upi FROM isin_versions
WHERE is_current AND authority = $reported_firds AND identifier IN (FROM reported_isins);
INSERT INTO reranked
SELECT record_id FROM isin_versions WHERE authority = $reported_firds AND identifier IN (FROM reported_isins);
DELETE FROM isin_versions WHERE authority = $reported_firds AND identifier IN (FROM reported_isins);

-- A report's own day comes first, and then the order of the files.
CREATE TEMP TABLE live_reports AS
SELECT dense_rank() OVER (ORDER BY identifier) AS isin_number, record_id, run, identifier, venue, action, input
FROM venue_reports JOIN file_order USING (file_id) WHERE identifier IN (FROM reported_isins)
ORDER BY identifier, coalesce(published, file_day), file_day, file_rank, record_id;

-- name: read_live_reports
SELECT * EXCLUDE (isin_number) FROM live_reports WHERE isin_number BETWEEN $first AND $last;
