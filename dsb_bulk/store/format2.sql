-- A store of format 2, seen as or turned into one of format 3.

-- name: format2_marked_answers
-- reads: retirement_log, upi_versions, {answers}
-- makes: format2_deletions, format2_marked_answers
-- The spans of runs in which a UPI that has a Deleted version was Deleted, and those in which it was not.
CREATE TEMP VIEW format2_deletions AS
WITH deleted AS (SELECT record_id, identifier AS upi, run FROM upi_versions WHERE status = 'Deleted'),
retired AS (SELECT d.upi, r.* FROM retirement_log AS r JOIN deleted AS d USING (record_id)),
-- The number of a UPI's Deleted versions that are current rises and falls by these steps.
steps AS (
    SELECT upi, 0 AS run, 0 AS step FROM deleted
    UNION ALL SELECT upi, run, 1 FROM deleted
    UNION ALL SELECT upi, run, -1 FROM retired
    UNION ALL SELECT upi, until_run, 1 FROM retired WHERE until_run IS NOT NULL
),
states AS (SELECT DISTINCT upi, run, sum(step) OVER (PARTITION BY upi ORDER BY run) > 0 AS is_deleted FROM steps),
turns AS (FROM states QUALIFY is_deleted IS DISTINCT FROM lag(is_deleted) OVER (PARTITION BY upi ORDER BY run))
SELECT *, lead(run) OVER (PARTITION BY upi ORDER BY run) AS until_run FROM turns;

-- An answer is split at each run in which its parent was Deleted or came back.
CREATE TEMP VIEW format2_marked_answers AS
SELECT a.* REPLACE (greatest(a.run, d.run) AS run, least(a.until_run, d.until_run) AS until_run),
    nullif(d.is_deleted, false) AS parent_deleted
FROM {answers} AS a
LEFT JOIN format2_deletions AS d ON d.upi = CASE WHEN a.origin = 'dsb' THEN a.upi END
WHERE coalesce(greatest(a.run, d.run) < least(a.until_run, d.until_run), true);

-- name: format2_journal
-- reads: format2_marked_answers
-- makes: answer_log, upi_change_log
CREATE TEMP VIEW answer_log AS SELECT * {added_since} FROM format2_marked_answers;
CREATE TEMP TABLE upi_change_log ({upi_change_columns});

-- name: format2_migrate
-- reads: format2_deletions, format2_marked_answers
-- makes: answer_log, format2_deletions, format2_marked_answers, format2_split_answers, upi_change_log
CREATE TEMP TABLE format2_split_answers AS FROM format2_marked_answers WHERE upi IN (SELECT upi FROM format2_deletions);
ALTER TABLE dsb_journal.answer_log ADD COLUMN parent_deleted BOOLEAN;
CREATE TABLE dsb_journal.upi_change_log ({upi_change_columns});

DELETE FROM dsb_journal.answer_log WHERE upi IN (SELECT upi FROM format2_deletions);
INSERT INTO dsb_journal.answer_log BY NAME FROM format2_split_answers;
DROP TABLE format2_split_answers;
DROP VIEW format2_marked_answers;
DROP VIEW format2_deletions;
