-- Changes of the reportable UPI, and their causes. `$first` is the first run to look at, which is as a rule this one.
-- All of it is worked out from the journal and the facts, so it can be done for past runs too.

-- name: find_changed_upis
-- reads: answer_log, upi_change_log
-- makes: ended_answers, upi_change_log, upi_moves
-- A run that reconciles twice finds its changes twice.
DELETE FROM upi_change_log WHERE run >= $first;

CREATE OR REPLACE TEMP TABLE ended_answers AS
SELECT isin, until_run AS run, upi, {reportable_upi} AS reportable_upi, record_id FROM answer_log WHERE until_run >= $first;

CREATE OR REPLACE TEMP TABLE upi_moves AS
WITH begun AS (SELECT isin, run, {reportable_upi} AS reportable_upi, record_id FROM answer_log WHERE run >= $first)
SELECT o.isin, o.run, o.reportable_upi AS old_upi, n.reportable_upi AS new_upi, o.upi AS old_parent,
    n.record_id, n.isin IS NULL AS has_left, false AS has_returned
FROM ended_answers AS o LEFT JOIN begun AS n ON n.isin = o.isin AND n.run = o.run
WHERE o.reportable_upi IS DISTINCT FROM n.reportable_upi OR n.isin IS NULL;

-- An ISIN that has left the crosswalk is still known when it comes back.
INSERT INTO upi_moves BY NAME
WITH departures AS (SELECT isin, run FROM upi_change_log WHERE has_left UNION ALL SELECT isin, run FROM upi_moves WHERE has_left),
begun AS (SELECT isin, run, {reportable_upi} AS new_upi, record_id FROM answer_log WHERE run >= $first)
SELECT n.*, false AS has_left, true AS has_returned
FROM begun AS n
SEMI JOIN departures AS d ON d.isin = n.isin AND d.run < n.run
ANTI JOIN ended_answers AS o ON o.isin = n.isin AND o.run = n.run
WHERE n.new_upi IS NOT NULL;

-- name: forget_repaired_copies
-- reads: answer_log, upi_moves
-- makes: upi_moves
-- A repair ends the second of two answers for one ISIN, and that ISIN has not left.
DELETE FROM upi_moves
WHERE has_left AND run = $run AND isin IN (
    SELECT isin FROM answer_log WHERE until_run IS NULL AND isin IN (SELECT isin FROM upi_moves WHERE has_left)
);

-- name: count_changed_upis
-- reads: upi_moves
-- makes: nothing
SELECT count(*) FROM upi_moves;

-- name: find_changed_records
-- reads: all_deliveries, answer_log, ended_answers, file_log, isin_versions, retirement_log, run_log, upi_moves, upi_versions, withdrawals
-- makes: brought, changing_runs, updated_isins, updated_upis
CREATE OR REPLACE TEMP TABLE changing_runs AS
SELECT run, command = 'undo' AS is_undo FROM run_log WHERE run IN (SELECT run FROM upi_moves);

-- The records that each run read. For an undo, those that it withdrew.
CREATE OR REPLACE TEMP TABLE brought AS
WITH files AS (SELECT file_id, run FROM file_log UNION ALL SELECT file_id, run FROM withdrawals)
SELECT d.record_id, f.run, arg_min(d.file, d.arrival) AS file
FROM all_deliveries AS d JOIN (FROM files SEMI JOIN changing_runs USING (run)) AS f USING (file_id)
GROUP BY ALL;

-- The ISINs that got a record which bears on their parent. A new status such as Expired does not.
CREATE OR REPLACE TEMP TABLE updated_isins AS
WITH begun AS (SELECT isin, run, record_id FROM answer_log WHERE run >= $first),
updates AS MATERIALIZED (
    SELECT p.*, b.file
    FROM (
        SELECT isin, run, o.record_id AS old_record, n.record_id AS new_record
        FROM ended_answers AS o FULL JOIN begun AS n USING (isin, run)
        WHERE o.record_id IS DISTINCT FROM n.record_id
    ) AS p
    JOIN changing_runs AS r ON r.run = p.run
    JOIN brought AS b ON b.run = p.run AND b.record_id = CASE WHEN r.is_undo THEN p.old_record ELSE p.new_record END
),
versions AS MATERIALIZED (
    SELECT record_id, attribute_set_id, parent_upi, status IS NOT DISTINCT FROM 'Deleted' AS is_deleted FROM isin_versions
    WHERE record_id IN (SELECT old_record FROM updates UNION ALL SELECT new_record FROM updates)
)
SELECT u.isin, u.run, u.file, o.parent_upi AS named_before, n.parent_upi AS named, n.is_deleted
FROM updates AS u
LEFT JOIN versions AS o ON o.record_id = u.old_record
LEFT JOIN versions AS n ON n.record_id = u.new_record
WHERE o.record_id IS NULL
    OR (o.attribute_set_id, o.parent_upi, o.is_deleted) IS DISTINCT FROM (n.attribute_set_id, n.parent_upi, n.is_deleted);

-- The old and new UPIs that got a record which makes them another product, or starts or ends their life.
CREATE OR REPLACE TEMP TABLE updated_upis AS
WITH versions AS MATERIALIZED (
    SELECT record_id, identifier AS upi, run, key_hash, CASE WHEN status IN ('Deleted', 'Deprecated') THEN status END AS status
    FROM upi_versions WHERE identifier IN (SELECT old_upi FROM upi_moves UNION ALL SELECT new_upi FROM upi_moves)
),
-- Each time that a version became current, or ceased to be.
turns AS MATERIALIZED (
    SELECT v.*, true AS is_current FROM versions AS v ANTI JOIN retirement_log USING (record_id, run)
    UNION ALL
    SELECT v.* REPLACE (r.until_run AS run), true FROM versions AS v JOIN retirement_log AS r USING (record_id)
    UNION ALL
    SELECT v.* REPLACE (r.run AS run), false FROM versions AS v JOIN retirement_log AS r USING (record_id) WHERE r.run > v.run
)
SELECT t.upi, t.run, t.status, b.file
FROM turns AS t
JOIN changing_runs AS r ON r.run = t.run AND t.is_current <> r.is_undo
JOIN brought AS b ON b.run = t.run AND b.record_id = t.record_id
ANTI JOIN turns AS other ON other.upi = t.upi AND other.run = t.run AND other.is_current <> t.is_current
    AND other.key_hash IS NOT DISTINCT FROM t.key_hash AND other.status IS NOT DISTINCT FROM t.status;

-- name: find_causes
-- reads: isin_versions, succession_log, updated_isins, updated_upis, upi_moves, venue_reports
-- makes: causes
-- All that may have caused each change. Of several, the one with the lowest `rank` is named.
CREATE OR REPLACE TEMP TABLE causes AS
SELECT m.isin, m.run, 1 AS rank, u.file,
    CASE WHEN m.has_returned THEN 'isin_restored' WHEN u.is_deleted THEN 'isin_deleted' ELSE 'isin_updated' END AS cause
FROM upi_moves AS m JOIN updated_isins AS u USING (isin, run)
-- If its local parent has given way to the new UPI, the ISIN would have moved without its update.
WHERE u.named IS DISTINCT FROM u.named_before OR NOT EXISTS (
    FROM succession_log AS s WHERE s.identifier = m.old_parent AND s.successor = m.new_upi AND s.run = m.run
);

INSERT INTO causes BY NAME
SELECT m.isin, m.run, u.file,
    CASE WHEN u.status = 'Deleted' THEN 2 ELSE 4 END AS rank,
    CASE WHEN u.status = 'Deleted' THEN 'parent_deleted' ELSE 'parent_updated' END AS cause
FROM upi_moves AS m JOIN updated_upis AS u ON u.upi = m.old_upi AND u.run = m.run;

INSERT INTO causes BY NAME
SELECT m.isin, m.run, u.file, 3 AS rank, 'parent_arrived' AS cause
FROM upi_moves AS m JOIN updated_upis AS u ON u.upi = m.new_upi AND u.run = m.run
WHERE NOT m.has_returned;

-- Another ISIN of the product has begun to name the new UPI, or has ceased to name the old one.
INSERT INTO causes BY NAME
WITH begun AS (SELECT named AS upi, run, min(file) AS file FROM updated_isins GROUP BY ALL),
ceased AS (SELECT named_before AS upi, run, min(file) AS file FROM updated_isins GROUP BY ALL)
SELECT m.isin, m.run, coalesce(b.file, c.file) AS file, 7 AS rank, 'sibling_updated' AS cause
FROM upi_moves AS m
LEFT JOIN begun AS b ON b.upi = m.new_upi AND b.run = m.run
LEFT JOIN ceased AS c ON c.upi = m.old_upi AND c.run = m.run
WHERE coalesce(b.file, c.file) IS NOT NULL AND NOT m.has_left AND NOT m.has_returned;

-- An ISIN leaves the crosswalk when its venues cancel it, and a local one when it gives way. That may be undone.
INSERT INTO causes BY NAME
SELECT m.isin, m.run, v.file, 0 AS rank, 'isin_withdrawn' AS cause
FROM upi_moves AS m JOIN venue_reports AS v ON v.identifier = m.isin AND v.run = m.run
WHERE m.has_left AND v.run >= $first
UNION ALL
SELECT m.isin, m.run, u.file, 0, CASE WHEN m.has_left THEN 'isin_superseded' ELSE 'isin_restored' END
FROM upi_moves AS m
JOIN succession_log AS s ON s.identifier = m.isin AND m.run = CASE WHEN m.has_left THEN s.run ELSE s.until_run END
LEFT JOIN updated_isins AS u ON u.isin = s.successor AND u.run = m.run
WHERE m.has_left OR m.has_returned;

-- The parent of a swaption or an FX swap follows its underliers' records, and their parents.
INSERT INTO causes BY NAME
WITH unexplained AS MATERIALIZED (FROM upi_moves ANTI JOIN (FROM causes WHERE rank < 5) USING (isin, run)),
underliers AS (
    SELECT m.isin, m.run, unnest([v.underlier, v.instrument_isin_near_leg, v.instrument_isin_far_leg]) AS underlier
    FROM unexplained AS m JOIN isin_versions AS v USING (record_id)
),
changed AS (SELECT isin, run, file, 5 + rank / 10 AS rank FROM causes UNION ALL SELECT isin, run, file, 6 FROM updated_isins)
SELECT u.isin, u.run, arg_min(c.file, (c.rank, c.file)) AS file, 5 AS rank, 'underlier_changed' AS cause
FROM underliers AS u JOIN changed AS c ON c.isin = u.underlier AND c.run = u.run
GROUP BY u.isin, u.run;

-- name: add_upi_changes
-- reads: causes, file_log, run_log, upi_moves, withdrawals
-- makes: upi_change_log
INSERT INTO upi_change_log BY NAME
WITH chosen AS (SELECT isin, run, min({{'rank': rank, 'cause': cause, 'file': file}}) AS first FROM causes GROUP BY ALL),
only_withdrawn AS (
    SELECT w.run, min(f.file) AS file FROM withdrawals AS w JOIN file_log AS f USING (file_id)
    GROUP BY w.run HAVING count(DISTINCT f.file) = 1
),
named AS (
    SELECT m.*, c.first.file AS file,
        CASE
            WHEN c.isin IS NULL AND m.run = $run AND $cause_of_run::VARCHAR IS NOT NULL THEN $cause_of_run::VARCHAR
            WHEN r.command = 'undo' THEN 'undo'
            WHEN r.command = 'audit' THEN 'repair'
            WHEN c.isin IS NOT NULL THEN c.first.cause
            WHEN m.has_left AND m.run = $run THEN 'isin_withdrawn'
            ELSE 'unknown'
        END AS cause
    FROM upi_moves AS m JOIN run_log AS r USING (run) LEFT JOIN chosen AS c USING (isin, run)
)
SELECT n.isin, n.old_upi, n.new_upi, n.run, n.cause, n.has_left,
    coalesce(n.file, CASE WHEN n.cause = 'undo' THEN w.file END) AS file
FROM named AS n LEFT JOIN only_withdrawn AS w USING (run);

-- name: upi_changes_since
-- reads: upi_changes
-- makes: nothing
FROM upi_changes WHERE run >= $since ORDER BY run, isin;

-- name: count_upi_changes
-- reads: upi_changes
-- makes: nothing
SELECT cause, count(*) AS changes, count(*) FILTER (old_upi IS NOT NULL AND new_upi IS NOT NULL) AS replaced
FROM upi_changes WHERE run >= $since GROUP BY cause ORDER BY changes DESC, cause;

-- name: first_upi_changes
-- reads: upi_changes
-- makes: nothing
SELECT * REPLACE (changed_on::VARCHAR AS changed_on) FROM upi_changes WHERE run >= $since
ORDER BY old_upi IS NULL, new_upi IS NULL, run DESC, isin LIMIT $most;
