-- Putting the files in order, and reporting the versions that lost.

-- name: order_files
-- reads: file_log, file_order, moved_files, withdrawals
-- makes: file_order, moved_files, new_order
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
-- reads: all_deliveries, isin_versions, moved_files, upi_versions
-- makes: to_rank
INSERT INTO to_rank
WITH moved AS (SELECT record_id FROM all_deliveries WHERE file_id IN (FROM moved_files))
SELECT identifier FROM isin_versions WHERE record_id IN (FROM moved)
UNION SELECT identifier FROM upi_versions WHERE record_id IN (FROM moved);

-- name: samples_and_real_records
-- reads: file_log, file_order
-- makes: nothing
SELECT
    bool_or(has_samples) FILTER (run < $run), bool_or(has_real_records) FILTER (run < $run),
    min(file) FILTER (run = $run AND has_samples), min(file) FILTER (run = $run AND has_real_records)
FROM file_log JOIN file_order USING (file_id);

-- name: count_outranked
-- reads: outranked
-- makes: nothing
SELECT count(*) FROM outranked;

-- name: outranked_rows
-- reads: all_deliveries, outranked, records
-- makes: nothing
-- Tonight's versions that lost for want of a timestamp, or to one that lies in the future.
SELECT d.arrival AS record_id, d.file_id, d.file, d.row, o.identifier, o.stamped::VARCHAR AS value,
    o.winner_stamped::VARCHAR AS winner_stamped, r.input
FROM outranked AS o
JOIN all_deliveries AS d USING (record_id)
JOIN records AS r USING (record_id)
WHERE d.file_id > $last_file AND (o.stamped IS NULL OR o.winner_stamped::DATE > least($as_of, $now::DATE) + 1);

-- name: count_older_versions
-- reads: outranked
-- makes: nothing
SELECT count(*) FROM outranked WHERE stamped < winner_stamped;
