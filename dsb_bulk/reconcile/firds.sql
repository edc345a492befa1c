-- ISINs that are known from venues' reports.

-- name: reported_isins
-- reads: moved_files, venue_reports
-- makes: reported_isins
-- The ISINs whose venues' reports have changed. What was concluded from those goes.
CREATE TEMP TABLE reported_isins AS
SELECT DISTINCT identifier FROM venue_reports WHERE record_id > $last_concluded OR file_id IN (FROM moved_files);
SELECT count(*) FROM reported_isins;

-- name: forget_reported_isins
-- reads: file_order, isin_versions, reported_isins, venue_reports
-- makes: isin_versions, left_isin_versions, live_reports, reranked, to_rank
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
-- reads: live_reports
-- makes: nothing
SELECT * EXCLUDE (isin_number) FROM live_reports WHERE isin_number BETWEEN $first AND $last;
