-- The files that earlier runs were given.

-- name: earlier_readings
-- reads: file_log, withdrawals
-- makes: nothing
SELECT file_id, file, full_path, sha256, read_with, file_rank, file_id IN (SELECT file_id FROM withdrawals WHERE file_id IS NOT NULL)
FROM file_log WHERE file_rank IS NOT NULL AND sha256 IS NOT NULL AND read_with IS DISTINCT FROM '' ORDER BY file_id;

-- name: files_of_last_run
-- reads: file_log, run_log
-- makes: nothing
SELECT coalesce(r.repeats_run, r.run), list(concat_ws(' ', parse_filename(f.file), f.sha256, f.read_with))
FROM run_log AS r JOIN file_log AS f USING (run) WHERE r.run = $run - 1 AND r.command = $command GROUP BY ALL;
