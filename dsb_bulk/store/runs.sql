-- Questions about the log of runs.

-- name: run_on_day
-- reads: run_log
-- makes: nothing
SELECT max(run) FILTER ({run_date} <= $day), min({run_date}) FROM run_log;
