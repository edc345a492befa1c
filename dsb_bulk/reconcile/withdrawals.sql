-- What a user withdraws or waives.

-- name: undoable
-- reads: file_log, run_log, waivers, withdrawals
-- makes: nothing
SELECT command, repeats_run, undone_by,
    EXISTS (FROM file_log WHERE run = $undone AND file_rank IS NOT NULL) OR EXISTS (FROM waivers WHERE run = $undone)
FROM (SELECT *, (SELECT min(run) FROM withdrawals WHERE undone_run = $undone) AS undone_by FROM run_log) WHERE run = $undone;

-- name: withdraw_run
-- reads: file_log, waivers, withdrawals
-- makes: withdrawals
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

-- name: withdrawn_files
-- reads: file_log, withdrawals
-- makes: nothing
SELECT DISTINCT file FROM file_log WHERE file_id IN (SELECT file_id FROM withdrawals WHERE run = $run) ORDER BY file;

-- name: changed_lists
-- reads: code_lists
-- makes: nothing
SELECT EXISTS (FROM code_lists WHERE run = $undone);

-- name: waive_breaks
-- reads: break_log
-- makes: waivers
INSERT INTO waivers
SELECT $run, $reason, kind, identifier, related, attribute, expected, found
FROM break_log WHERE until_run IS NULL AND identifier = $identifier;

-- name: breaks_of_identifier
-- reads: breaks
-- makes: nothing
FROM breaks WHERE identifier = $identifier ORDER BY ALL;
