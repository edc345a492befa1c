-- The record of runs and their files.

-- name: open_file
-- On equal timestamps the later file wins: by the date in its name, and else by the order of loading.
WITH same AS (FROM ledger.files WHERE sha256 = $sha256 AND parse_filename(file) = $name)
SELECT
    coalesce(max(file_id), 0) + 1 AS file_id,
    coalesce(bool_or(signature = $signature), false),
    coalesce((SELECT min(file_id) FROM same), max(file_id) + 1, 1),
    CASE WHEN EXISTS (FROM same) THEN (SELECT first(file_date ORDER BY file_id) FROM same) ELSE coalesce($day::DATE, max(file_date)) END
FROM ledger.files;

-- name: add_headers
INSERT INTO ledger.headers SELECT $run, $file, $headers, $own
WHERE NOT EXISTS (FROM ledger.headers WHERE run = $run AND file = $file);

-- name: close_files
UPDATE ledger.files AS f SET rows_read = b.rows_read, rows_rejected = b.rows_rejected
FROM batch AS b WHERE f.file_id = b.place + (SELECT min(file_id) FROM ledger.files WHERE run = $run);

-- name: close_run
UPDATE ledger.runs SET rows_read = f.read, rows_rejected = f.rejected, rows_accepted = f.read - f.rejected
FROM (SELECT coalesce(sum(rows_read), 0) AS read, coalesce(sum(rows_rejected), 0) AS rejected FROM ledger.files WHERE run = $run) AS f
WHERE run = $run;

-- name: repeated_run
SELECT coalesce(repeats_run, run) FROM ledger.runs
WHERE run = $run - 1 AND command = $command
    AND $signatures = (SELECT list(signature ORDER BY signature) FROM ledger.files WHERE run = $run - 1)
    AND NOT EXISTS (FROM ledger.files WHERE run = $run AND NOT skipped);
