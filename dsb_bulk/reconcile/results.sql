-- What a run reports. `since` is the first run whose changes it reports, and `read_in` the run whose rows.

-- name: last_published
-- reads: publications
-- makes: nothing
SELECT coalesce(max(run), 0) FROM publications WHERE run < $before AND reach >= $published_to;

-- name: add_publication
-- reads: nothing
-- makes: publications
INSERT INTO publications VALUES ($run, $published_to);

-- name: reported_run
-- reads: run_log
-- makes: nothing
SELECT coalesce(repeats_run, run) FROM run_log WHERE run = $run;

-- name: run_crosswalk
-- reads: all_findings, answer_log, crosswalk, file_log, isin_versions, redeliveries, retirement_log, superseded
-- makes: ended, read_again, repeated_answers
-- In tables of their own, as DuckDB would take them for large, and build its hash tables on the whole crosswalk.
CREATE OR REPLACE TEMP TABLE read_again AS
SELECT identifier FROM isin_versions WHERE record_id IN (
    SELECT record_id FROM redeliveries WHERE file_id IN (SELECT file_id FROM file_log WHERE run >= $read_in)
    UNION ALL SELECT record_id FROM retirement_log WHERE run >= $read_in
)
UNION ALL SELECT identifier FROM all_findings WHERE error AND file_id IN (SELECT file_id FROM file_log WHERE run >= $read_in);

CREATE OR REPLACE TEMP TABLE ended AS
SELECT isin, isin_origin, until_run FROM answer_log WHERE until_run >= $since;

-- Found first and read afterwards, as a search by ISIN would unpack every other column in all rows.
CREATE OR REPLACE TEMP TABLE repeated_answers AS
SELECT rowid AS row_id FROM answer_log WHERE until_run IS NULL AND run < $since AND NOT $everything AND isin IN (FROM read_again);

-- An ISIN that the store no longer has is listed once more, so that whoever took its answer can drop it.
SELECT {columns} FROM answer_log WHERE until_run IS NULL AND (run >= $since OR $everything)
UNION ALL
SELECT {columns} FROM answer_log WHERE rowid IN (FROM repeated_answers)
UNION ALL BY NAME
SELECT isin, 'withdrawn' AS outcome, 'its record was withdrawn or cancelled' AS reason, arg_max(isin_origin, until_run) AS isin_origin
FROM ended
WHERE isin NOT IN (SELECT isin FROM crosswalk WHERE isin IN (SELECT isin FROM ended) UNION ALL SELECT identifier FROM superseded)
GROUP BY isin
ORDER BY isin;

-- name: own_columns
-- reads: batch, isin_versions, records
-- makes: nothing
-- The rows whose own columns the crosswalk carries.
SELECT v.identifier AS isin, r.file, r.row, r.input FROM isin_versions AS v JOIN records AS r USING (record_id)
WHERE v.is_current AND r.source = 'table' AND r.file IN (SELECT file FROM batch) AND ($everything OR r.run >= $since);

-- name: rows_of_run
-- reads: run_log
-- makes: nothing
SELECT rows_read, rows_rejected FROM run_log WHERE run = $run;

-- name: tables_of_run
-- reads: headers
-- makes: nothing
SELECT file, headers, own FROM headers WHERE run = $run;

-- name: first_record_of_run
-- reads: all_deliveries, file_log
-- makes: nothing
SELECT coalesce(min(record_id), 0) FROM all_deliveries WHERE file_id IN (SELECT file_id FROM file_log WHERE run = $run);

-- name: run_findings
-- reads: all_deliveries, file_log, findings, notices
-- makes: nothing
-- `all_findings` of its files. Starting at their first record spares a night the unpacking of every older finding.
SELECT file, row, identifier, product, rule, attribute, value, message, suggestion, input
FROM (
    FROM (FROM findings WHERE record_id >= $first_record) JOIN all_deliveries USING (record_id)
    UNION ALL BY NAME FROM notices
)
WHERE error = $error AND file_id IN (SELECT file_id FROM file_log WHERE run = $run)
ORDER BY file_id, file, {finding_order};

-- name: open_breaks
-- reads: breaks
-- makes: nothing
FROM breaks ORDER BY kind, identifier, attribute, related;

-- name: all_superseded
-- reads: superseded
-- makes: nothing
FROM superseded ORDER BY identifier;

-- name: totals
-- reads: break_log, isin_versions, local_parents, successors, upi_versions
-- makes: nothing
SELECT
    (SELECT count(*) FROM isin_versions WHERE is_current) AS stored_isins,
    (SELECT count(*) FROM upi_versions WHERE is_current AND origin = 'dsb') AS stored_dsb_upis,
    (
        SELECT count(*) FROM (
            SELECT identifier FROM upi_versions WHERE is_current AND origin = 'local'
            UNION ALL SELECT identifier FROM local_parents WHERE is_current
        ) WHERE identifier NOT IN (SELECT identifier FROM successors)
    ) AS stored_local_upis,
    (SELECT count(*) FROM break_log WHERE until_run >= $since) AS breaks_cleared;

-- name: count_waived_breaks
-- reads: breaks
-- makes: nothing
SELECT count(waiver), count(*) FILTER (waiver IS NULL AND first_run >= $first_run) FROM breaks;

-- name: dated_files
-- reads: file_log, file_order
-- makes: nothing
SELECT DISTINCT file FROM file_log SEMI JOIN file_order USING (file_id) WHERE file_date IS NOT NULL;
