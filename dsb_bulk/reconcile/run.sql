-- Beginning and closing a run, and the temporary tables in which its steps note what they change.

-- name: store_state
-- reads: file_log, local_identifiers, notices, records, redeliveries, run_log, venue_reports, {meta}
-- makes: nothing
SELECT
    coalesce(max(run), 0) AS last_run,
    arg_max(as_of, run) AS last_as_of,
    arg_max(creates_parents, run) AS last_created_parents,
    bool_or(creates_parents) AS ever_created_parents,
    arg_max(codesets_version, run) AS last_codesets_version,
    (SELECT value FROM {meta} WHERE key = 'concluded_with') AS concluded_with,
    (SELECT coalesce(max(file_id), 0) FROM file_log) AS last_file,
    coalesce(greatest(
        (SELECT max(record_id) FROM records), (SELECT max(arrival) FROM redeliveries),
        (SELECT max(record_id) FROM venue_reports), (SELECT max(record_id) FROM notices),
        (SELECT max(record_id) FROM local_identifiers)
    ), 0) AS last_record
FROM run_log;

-- name: begin_run
-- reads: nothing
-- makes: run_log
INSERT INTO run_log (run, command, started, as_of, code_version, codesets_version, templates_date, creates_parents)
VALUES ($run, $command, $now, $as_of, $code_version, $codesets_version, $templates_date, $create);

-- name: begin_concluding
-- reads: nothing
-- makes: completed_again, dirty_keys, dirty_upis, entered, left_isin_versions, left_upi_versions, linked_keys, moved_files, outranked, pending_links, relinked, reranked, resolved_again, to_rank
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

-- name: define_changes
-- reads: entered, isin_versions, left_isin_versions, left_upi_versions, local_identifiers, upi_versions
-- makes: changed_isins, changed_upis, entered_isins, entered_upis, local_upis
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

-- name: temporary_objects
-- reads: nothing
-- makes: nothing
SELECT 'VIEW', view_name FROM duckdb_views() WHERE temporary AND NOT internal AND view_name <> 'batch'
UNION ALL SELECT 'TABLE', table_name FROM duckdb_tables() WHERE temporary;

-- name: clear_to_rank
-- reads: nothing
-- makes: to_rank
DELETE FROM to_rank;

-- name: close_run
-- reads: nothing
-- makes: run_log
UPDATE run_log SET rows_read = $rows_read, rows_rejected = $rows_rejected, rows_accepted = $rows_read - $rows_rejected,
    repeats_run = $repeats_run
WHERE run = $run;

-- name: count_new_records
-- reads: records
-- makes: nothing
SELECT count(*) FROM records WHERE record_id > $first;
