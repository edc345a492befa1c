-- The record of runs and their files, and what a user withdraws or waives.

-- name: store_state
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
INSERT INTO run_log (run, command, started, as_of, code_version, codesets_version, templates_date, creates_parents)
VALUES ($run, $command, $now, $as_of, $code_version, $codesets_version, $templates_date, $create);

-- name: close_run
UPDATE run_log SET rows_read = $rows_read, rows_rejected = $rows_rejected, rows_accepted = $rows_read - $rows_rejected,
    repeats_run = $repeats_run
WHERE run = $run;

-- name: earlier_readings
SELECT file_id, file, full_path, sha256, read_with, file_rank, file_id IN (SELECT file_id FROM withdrawals WHERE file_id IS NOT NULL)
FROM file_log WHERE file_rank IS NOT NULL AND sha256 IS NOT NULL AND read_with IS DISTINCT FROM '' ORDER BY file_id;

-- name: files_of_last_run
SELECT coalesce(r.repeats_run, r.run), list(concat_ws(' ', parse_filename(f.file), f.sha256, f.read_with))
FROM run_log AS r JOIN file_log AS f USING (run) WHERE r.run = $run - 1 AND r.command = $command GROUP BY ALL;

-- name: add_headers
INSERT INTO headers SELECT $run, $file, $headers, $own WHERE NOT EXISTS (FROM headers WHERE run = $run AND file = $file);

-- name: samples_and_real_records
SELECT
    bool_or(has_samples) FILTER (run < $run), bool_or(has_real_records) FILTER (run < $run),
    min(file) FILTER (run = $run AND has_samples), min(file) FILTER (run = $run AND has_real_records)
FROM file_log JOIN file_order USING (file_id);

-- name: withdraw_run
-- A file that the run was the first to read goes with all its later readings.
INSERT INTO withdrawals
WITH own AS (FROM file_log WHERE run = $undone AND file_rank IS NOT NULL)
SELECT $run, $undone, file_id FROM file_log
WHERE file_id IN (SELECT file_id FROM own) OR file_rank IN (
    SELECT file_rank FROM own ANTI JOIN (
        SELECT file_rank FROM file_log
        WHERE run < $undone AND file_id NOT IN (SELECT file_id FROM withdrawals WHERE file_id IS NOT NULL)
    ) USING (file_rank)
)
UNION ALL SELECT DISTINCT $run, $undone, NULL FROM waivers WHERE run = $undone;

-- name: waive_breaks
INSERT INTO waivers
SELECT $run, $reason, kind, identifier, related, attribute, expected, found
FROM break_log WHERE until_run IS NULL AND identifier = $identifier;

-- name: stored_lists
SELECT name, digest, notes, content FROM code_lists
WHERE (name, run) IN (SELECT (name, max(run)) FROM code_lists GROUP BY name) AND content IS NOT NULL ORDER BY name;

-- name: read_meta
SELECT value FROM {meta} WHERE key = $key;

-- name: write_meta
DELETE FROM {meta} WHERE key = $key;
INSERT INTO {meta} VALUES ($key, $value);

-- name: undoable
SELECT command, repeats_run, undone_by,
    EXISTS (FROM file_log WHERE run = $undone AND file_rank IS NOT NULL) OR EXISTS (FROM waivers WHERE run = $undone)
FROM (SELECT *, (SELECT min(run) FROM withdrawals WHERE undone_run = $undone) AS undone_by FROM run_log) WHERE run = $undone;

-- name: withdrawn_files
SELECT DISTINCT file FROM file_log WHERE file_id IN (SELECT file_id FROM withdrawals WHERE run = $run) ORDER BY file;

-- name: create_file_contents
-- What a compressed file or an archive holds, stream by stream. A store of release 0.2.0 gains this table with its next
-- run, and that release ignores it, so the format stays the same.
CREATE TABLE IF NOT EXISTS dsb_facts.file_contents (
    file_id INTEGER NOT NULL,
    place INTEGER NOT NULL,
    sha256 VARCHAR NOT NULL,
    -- The stream had been withdrawn, so the file was read without it.
    left_out BOOLEAN NOT NULL
);

-- name: known_contents
SELECT DISTINCT f.sha256, list(c.sha256 ORDER BY c.place) FROM file_contents AS c JOIN file_log AS f USING (file_id)
GROUP BY file_id, f.sha256;

-- name: left_out_contents
SELECT file_id, list(sha256) FROM file_contents WHERE left_out GROUP BY file_id;

-- name: withdrawn_without_contents
SELECT file_id, coalesce(full_path, file), sha256 FROM file_log
WHERE file_id IN (SELECT file_id FROM withdrawals) AND sha256 IS NOT NULL AND read_with IS DISTINCT FROM ''
    AND file_id NOT IN (SELECT file_id FROM file_contents);

-- name: withdrawn_contents
-- Content is withdrawn from the run that undid a reading of it, until a later run reads it again.
WITH readings AS (
    SELECT coalesce(c.sha256, f.sha256) AS content, f.run, w.run AS undone_by
    FROM file_log AS f LEFT JOIN file_contents AS c USING (file_id) LEFT JOIN withdrawals AS w USING (file_id)
    WHERE f.file_rank IS NOT NULL AND f.sha256 IS NOT NULL AND f.read_with IS DISTINCT FROM '' AND c.left_out IS NOT true
)
SELECT content FROM readings GROUP BY content HAVING max(undone_by) > coalesce(max(run) FILTER (undone_by IS NULL), 0);
