-- Views are made anew whenever their text changes, so they are no part of the format. They keep to what DuckDB 1.4 binds.
-- `{facts}`, `{conclusions}` and `{journal}` are the schemas; while an older store is read, all of it is temporary.

-- name: create_private_views
-- reads: findings, links, local_identifiers, notices, parent_products, records, redeliveries, run_log, successors, upi_versions, venue_reports, withdrawals
-- makes: all_deliveries, all_findings, current_upis, inputs, local_parents, run_dates
CREATE OR REPLACE {temp} VIEW {facts}run_dates AS
SELECT run, {run_date} AS run_date FROM {facts}run_log;

CREATE OR REPLACE {temp} VIEW {facts}all_deliveries AS
SELECT record_id, record_id AS arrival, file_id, file, row FROM {facts}records
UNION ALL SELECT record_id, arrival, file_id, file, row FROM {facts}redeliveries
UNION ALL SELECT record_id, record_id, file_id, file, row FROM {facts}venue_reports;

CREATE OR REPLACE {temp} VIEW {facts}inputs AS
SELECT record_id, file, row, input FROM {facts}records
UNION ALL SELECT record_id, file, row, input FROM {facts}venue_reports;

CREATE OR REPLACE {temp} VIEW {conclusions}all_findings AS
SELECT d.record_id, d.file_id, d.file, d.row, {finding_names}
FROM {conclusions}findings JOIN {facts}all_deliveries AS d USING (record_id)
UNION ALL SELECT record_id, file_id, file, row, {finding_names} FROM {facts}notices;

-- A local parent has no record. It stays listed when its last ISIN has gone, unless the run that made it was undone.
CREATE OR REPLACE {temp} VIEW {conclusions}local_parents AS
SELECT l.identifier, l.record_id, l.run, l.key_hash, l.product_key, l.underlier, r.started AS last_update_date_time,
    l.identifier NOT IN (SELECT identifier FROM {conclusions}upi_versions WHERE is_current) AND (
        (l.is_parent AND l.run NOT IN (SELECT undone_run FROM {facts}withdrawals))
        OR l.identifier IN (
            SELECT upi FROM {conclusions}links WHERE origin = 'local'
            UNION ALL SELECT successor FROM {conclusions}successors WHERE origin = 'local'
        )
    ) AS is_current,
    l.is_parent, l.template_version, l.short_name
FROM {facts}local_identifiers AS l JOIN {facts}run_log AS r USING (run)
WHERE l.level = 'UPI';

-- The current version of each UPI, superseded local ones too, with `rare` still packed.
CREATE OR REPLACE {temp} VIEW {conclusions}current_upis AS
SELECT * EXCLUDE (is_current) FROM {conclusions}upi_versions WHERE is_current
UNION ALL BY NAME
SELECT l.* EXCLUDE (is_current, is_parent, product_key, template_version, short_name), p.* EXCLUDE (parent_hash),
    'issued' AS source, 'local' AS origin, 'New' AS status, '{local_reason}' AS status_reason
FROM {conclusions}local_parents AS l JOIN {conclusions}parent_products AS p ON p.parent_hash = l.key_hash
WHERE l.is_current;

-- name: create_views
-- reads: all_deliveries, all_findings, answer_log, attribute_sets, break_log, current_upis, expiry_log, file_log, file_order, inputs, isin_versions, local_parents, open_rejections, parent_products, records, retirement_log, run_dates, run_log, succession_log, successors, upi_change_log, upi_versions, venue_reports, waivers, withdrawals
-- makes: break_history, breaks, crosswalk, crosswalk_as_of, crosswalk_history, crosswalk_on, deliveries, files, history, isins, rejections, runs, superseded, upi_changes, upis
CREATE OR REPLACE {temp} VIEW superseded AS
SELECT identifier, successor AS superseded_by, origin, run FROM {journal}succession_log WHERE until_run IS NULL;

CREATE OR REPLACE {temp} VIEW upis AS
SELECT v.identifier AS upi, {upi_view}, v.source, v.run, i.file, i.row, i.input
FROM {conclusions}current_upis AS v
LEFT JOIN {facts}records AS i USING (record_id)
WHERE v.identifier NOT IN (SELECT identifier FROM {conclusions}successors);

CREATE OR REPLACE {temp} VIEW isins AS
SELECT v.identifier AS isin, {isin_view}, v.source, v.run, i.file, i.row, i.input
FROM {conclusions}isin_versions AS v
JOIN {conclusions}attribute_sets AS t USING (attribute_set_id)
JOIN {facts}inputs AS i USING (record_id)
WHERE v.is_current AND v.identifier NOT IN (SELECT identifier FROM {conclusions}successors);

CREATE OR REPLACE {temp} VIEW crosswalk AS
SELECT {crosswalk} FROM {journal}answer_log WHERE until_run IS NULL;

CREATE OR REPLACE {temp} MACRO crosswalk_as_of(wanted) AS TABLE
SELECT {crosswalk} FROM {journal}answer_log
WHERE run <= wanted AND coalesce(until_run > wanted, true)
UNION ALL BY NAME
SELECT error('Run ' || wanted || ' has not happened; the last run is ' || last_run) AS isin
FROM (SELECT coalesce(max(run), 0) AS last_run FROM {facts}run_log)
WHERE CASE WHEN wanted > last_run THEN error('Run ' || wanted || ' has not happened; the last run is ' || last_run) ELSE false END;

CREATE OR REPLACE {temp} MACRO crosswalk_on(day) AS TABLE
WITH dated AS (
    SELECT CASE WHEN last_run IS NOT NULL THEN last_run
        ELSE error(concat('No run is dated on or before ', day::DATE, '; the first is dated ' || first_day)) END AS wanted
    FROM (SELECT max(run) AS last_run FROM {facts}run_dates WHERE run_date <= day::DATE),
        (SELECT min(run_date) AS first_day FROM {facts}run_dates)
)
SELECT {crosswalk} FROM {journal}answer_log
WHERE run <= (SELECT wanted FROM dated) AND coalesce(until_run > (SELECT wanted FROM dated), true)
-- This gives no row. It raises the error even where DuckDB sees that the query above has none.
UNION ALL BY NAME
SELECT wanted AS run FROM dated WHERE wanted < 0;

CREATE OR REPLACE {temp} VIEW upi_changes AS
SELECT c.isin, c.old_upi, c.new_upi, r.run_date AS changed_on, c.run, c.cause, c.file
FROM {journal}upi_change_log AS c JOIN {facts}run_dates AS r ON r.run = c.run
WHERE c.old_upi IS NOT NULL OR c.new_upi IS NOT NULL;

CREATE OR REPLACE {temp} VIEW crosswalk_history AS
WITH answers AS (
    SELECT {crosswalk}, until_run,
        (upi, outcome, parent_deleted, run) IS DISTINCT FROM
            lag((upi, outcome, parent_deleted, until_run)) OVER (PARTITION BY isin ORDER BY run) AS is_change
    FROM {journal}answer_log WHERE outcome <> 'rejected'
),
spans AS (SELECT *, sum(is_change::INTEGER) OVER (PARTITION BY isin ORDER BY run) AS span FROM answers)
SELECT isin, upi, first(origin ORDER BY run) AS origin, outcome, min(run) AS from_run, last(until_run ORDER BY run) AS until_run,
    reportable_upi
FROM spans GROUP BY isin, upi, outcome, reportable_upi, span;

CREATE OR REPLACE {temp} VIEW history AS
WITH arrivals AS (
    SELECT record_id, max((file_day, file_rank, arrival)) AS arrival
    FROM {facts}all_deliveries JOIN {conclusions}file_order USING (file_id) GROUP BY record_id
),
stored AS (
    SELECT {history}, '{isin_level}' AS level, full_name, parent_upi, {isin_status} AS status_now
    FROM {conclusions}isin_versions AS v
    UNION ALL SELECT {history}, 'UPI', NULL, NULL, status FROM {conclusions}upi_versions
),
recorded AS (
    SELECT v.*, i.file, i.row, i.input, a.arrival, a.arrival IS NULL AND i.record_id IS NOT NULL AS withdrawn, r.run AS until_run
    FROM stored AS v
    LEFT JOIN {facts}inputs AS i USING (record_id)
    LEFT JOIN arrivals AS a USING (record_id)
    LEFT JOIN (FROM {journal}retirement_log WHERE until_run IS NULL) AS r USING (record_id)
),
-- The expiry of a local ISIN shows as a version, for as long as it holds.
expiries AS (SELECT record_id, run AS expired_in FROM {journal}expiry_log WHERE until_run IS NULL),
versions AS (
    SELECT v.* REPLACE (
        CASE WHEN is_current AND expired_in IS NULL THEN status_now ELSE status END AS status,
        is_current AND expired_in IS NULL AS is_current, coalesce(expired_in, until_run) AS until_run
    )
    FROM recorded AS v LEFT JOIN expiries USING (record_id)
    UNION ALL BY NAME
    SELECT v.* REPLACE ('Expired' AS status, expired_in AS run), true AS is_expiry
    FROM recorded AS v JOIN expiries USING (record_id)
    UNION ALL BY NAME
    SELECT l.identifier, 'UPI' AS level, 'local' AS origin, 'New' AS status, '{local_reason}' AS status_reason,
        l.last_update_date_time, coalesce(p.template_version, l.template_version) AS template_version,
        coalesce(p.short_name, l.short_name) AS short_name, l.product_key, l.is_current, l.run, 'issued' AS source,
        -2 AS authority, l.run IN (SELECT undone_run FROM {facts}withdrawals) AND NOT l.is_current AS withdrawn
    FROM {conclusions}local_parents AS l LEFT JOIN {conclusions}parent_products AS p ON p.parent_hash = l.key_hash
    WHERE l.is_parent AND l.record_id NOT IN (SELECT record_id FROM {conclusions}upi_versions)
)
SELECT
    identifier, level, origin, status,
    lag(status) OVER (
        PARTITION BY identifier, withdrawn
        ORDER BY authority, last_update_date_time NULLS FIRST, arrival, record_id, is_expiry NULLS FIRST
    ) AS previous_status,
    status_reason, last_update_date_time, template_version, parent_upi, short_name, full_name, product_key,
    is_current, run, until_run, source, file, row, input, withdrawn
FROM versions;

CREATE OR REPLACE {temp} VIEW deliveries AS
SELECT v.identifier, v.last_update_date_time, f.run, d.file, d.row,
    d.file_id IN (SELECT file_id FROM {facts}withdrawals WHERE file_id IS NOT NULL) AS withdrawn
FROM (
    SELECT record_id, identifier, last_update_date_time FROM {conclusions}isin_versions
    WHERE record_id NOT IN (SELECT record_id FROM {facts}venue_reports)
    UNION ALL SELECT record_id, identifier, last_update_date_time FROM {conclusions}upi_versions
    UNION ALL SELECT record_id, identifier, NULL FROM {facts}venue_reports
) AS v
JOIN {facts}all_deliveries AS d USING (record_id)
JOIN {facts}file_log AS f USING (file_id);

CREATE OR REPLACE {temp} VIEW break_history AS
SELECT
    b.kind, b.identifier, b.related, b.attribute, b.expected, b.found,
    CASE
        WHEN b.until_run IS NOT NULL THEN 'cleared'
        WHEN b.run > (
            SELECT coalesce(max(run), 0) FROM {facts}run_log
            WHERE command = 'migrate' AND run < (SELECT max(run) FROM {facts}run_log WHERE repeats_run IS NULL)
        ) THEN 'new'
        ELSE 'open'
    END AS state,
    opened.run_date AS first_seen, seen.run_date AS last_seen, b.run AS first_run, seen.run AS last_run,
    b.until_run AS cleared_run, w.reason AS waiver
FROM {journal}break_log AS b
JOIN {facts}run_dates AS opened ON opened.run = b.run
JOIN {facts}run_dates AS seen ON seen.run = coalesce(b.until_run - 1, (SELECT max(run) FROM {facts}run_log))
LEFT JOIN (
    SELECT b.identifier, b.kind, b.run, (b.related, b.attribute, b.expected, b.found) AS detail, arg_max(w.reason, w.run) AS reason
    FROM {journal}break_log AS b
    JOIN {facts}waivers AS w ON w.identifier = b.identifier AND w.kind = b.kind
        AND (w.related, w.attribute, w.expected, w.found) IS NOT DISTINCT FROM (b.related, b.attribute, b.expected, b.found)
    WHERE w.run >= b.run AND coalesce(w.run < b.until_run, true) AND w.run NOT IN (SELECT undone_run FROM {facts}withdrawals)
    GROUP BY ALL
) AS w ON w.identifier = b.identifier AND w.kind = b.kind AND w.run = b.run
    AND w.detail IS NOT DISTINCT FROM (b.related, b.attribute, b.expected, b.found);

CREATE OR REPLACE {temp} VIEW breaks AS
SELECT * EXCLUDE (cleared_run) FROM break_history WHERE cleared_run IS NULL;

CREATE OR REPLACE {temp} VIEW rejections AS
SELECT f.file, f.row, f.identifier, f.product, f.rule, f.attribute, f.value, f.message, f.suggestion, f.input, l.run
FROM {conclusions}all_findings AS f
JOIN {conclusions}file_order USING (file_id)
JOIN {facts}file_log AS l USING (file_id)
WHERE f.error AND f.record_id IN (SELECT record_id FROM {conclusions}open_rejections);

CREATE OR REPLACE {temp} VIEW runs AS
SELECT r.* EXCLUDE (templates_date, creates_parents), f.files, r.templates_date, w.undone_by, {run_date} AS run_date
FROM {facts}run_log AS r
LEFT JOIN (
    SELECT run, list({{'file': file, 'sha256': sha256, 'skipped': skipped}} ORDER BY file_id) AS files
    FROM {facts}file_log GROUP BY run
) AS f USING (run)
LEFT JOIN (SELECT undone_run, min(run) AS undone_by FROM {facts}withdrawals GROUP BY ALL) AS w ON w.undone_run = r.run;

CREATE OR REPLACE {temp} VIEW files AS
SELECT run, file, sha256, skipped, rows_read, rows_rejected,
    file_id IN (SELECT file_id FROM {facts}withdrawals WHERE file_id IS NOT NULL) AS withdrawn
FROM {facts}file_log;
