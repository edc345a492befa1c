-- Questions about the log of runs.

-- name: run_on_day
-- reads: run_log
-- makes: nothing
SELECT max(run) FILTER (as_of <= $day), min(as_of) FROM run_log;
