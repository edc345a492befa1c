-- How far the migration has come.

-- name: log_progress
-- reads: answer_log, break_log
-- makes: progress_log
DELETE FROM progress_log WHERE run = $run;
INSERT INTO progress_log
SELECT $run, count(*), count(*) FILTER (origin = 'dsb'), (SELECT count(*) FROM break_log WHERE until_run IS NULL)
FROM answer_log WHERE until_run IS NULL AND outcome <> 'deleted';

-- name: progress_of_runs
-- reads: progress_log, run_log
-- makes: nothing
SELECT run, r.command, r.as_of::VARCHAR AS as_of, p.isins, p.with_dsb_parent AS isins_with_dsb_parent,
    p.with_dsb_parent / nullif(p.isins, 0) AS share_with_dsb_parent, p.open_breaks AS breaks_open
FROM (FROM progress_log ORDER BY run DESC LIMIT $most) AS p JOIN run_log AS r USING (run)
ORDER BY run;
