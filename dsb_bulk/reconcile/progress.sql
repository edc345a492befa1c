-- How far the migration has come.

-- name: log_progress
-- reads: answer_log, break_log
-- makes: coverage, progress_log
-- This is over the whole crosswalk, so it reads no identifier.
CREATE OR REPLACE TEMP TABLE coverage AS
SELECT asset_class, count(*) AS isins, count(*) FILTER (origin = 'dsb') AS with_dsb_parent,
    count(*) FILTER (origin = 'dsb' AND parent_deleted IS NULL) AS reportable
FROM answer_log WHERE until_run IS NULL AND outcome <> 'deleted' GROUP BY asset_class;

DELETE FROM progress_log WHERE run = $run;
INSERT INTO progress_log
SELECT $run, coalesce(sum(isins), 0), coalesce(sum(with_dsb_parent), 0), (SELECT count(*) FROM break_log WHERE until_run IS NULL)
FROM coverage;

-- name: coverage_by_asset_class
-- reads: coverage
-- makes: nothing
SELECT asset_class, isins, reportable AS isins_with_reportable_upi, reportable / isins AS share_with_reportable_upi
FROM coverage ORDER BY asset_class NULLS LAST;

-- name: progress_of_runs
-- reads: progress_log, run_log
-- makes: nothing
SELECT run, r.command, r.as_of::VARCHAR AS as_of, p.isins, p.with_dsb_parent AS isins_with_dsb_parent,
    p.with_dsb_parent / nullif(p.isins, 0) AS share_with_dsb_parent, p.open_breaks AS breaks_open,
    ({run_date})::VARCHAR AS run_date
FROM (FROM progress_log ORDER BY run DESC LIMIT $most) AS p JOIN run_log AS r USING (run)
ORDER BY run;
