-- What a run reports. `since` is the first run whose changes it reports, and `read_in` the run whose rows.

-- name: last_published
SELECT coalesce(max(run), 0) FROM publications WHERE run < $before AND reach >= $published_to;

-- name: run_crosswalk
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
SELECT rowid AS place FROM answer_log WHERE until_run IS NULL AND run < $since AND NOT $everything AND isin IN (FROM read_again);

-- An ISIN that the store no longer has is listed once more, so that whoever took its answer can drop it.
SELECT * EXCLUDE (run) FROM crosswalk WHERE run >= $since OR $everything
UNION ALL
SELECT isin, upi, origin, outcome, reason, isin_origin FROM answer_log WHERE rowid IN (FROM repeated_answers)
UNION ALL
SELECT isin, NULL, NULL, 'withdrawn', 'its record was withdrawn or cancelled', arg_max(isin_origin, until_run) FROM ended
WHERE isin NOT IN (SELECT isin FROM crosswalk WHERE isin IN (SELECT isin FROM ended) UNION ALL SELECT identifier FROM superseded)
GROUP BY isin
ORDER BY isin;

-- name: first_record_of_run
SELECT coalesce(min(record_id), 0) FROM all_deliveries WHERE file_id IN (SELECT file_id FROM file_log WHERE run = $run);

-- name: run_findings
-- `all_findings` of its files. Starting at their first record spares a night the unpacking of every older finding.
SELECT file, row, identifier, product, rule, attribute, value, message, suggestion, input
FROM (
    FROM (FROM findings WHERE record_id >= $first_record) JOIN all_deliveries USING (record_id)
    UNION ALL BY NAME FROM notices
)
WHERE error = $error AND file_id IN (SELECT file_id FROM file_log WHERE run = $run)
ORDER BY file_id, file, {finding_order};

-- name: open_breaks
FROM breaks ORDER BY kind, identifier, attribute, related;

-- name: own_columns
-- The rows whose own columns the crosswalk carries.
SELECT v.identifier AS isin, r.file, r.row, r.input FROM isin_versions AS v JOIN records AS r USING (record_id)
WHERE v.is_current AND r.source = 'table' AND r.file IN (SELECT file FROM batch) AND ($everything OR r.run >= $since);

-- name: totals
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
SELECT count(waiver), count(*) FILTER (waiver IS NULL AND first_run >= $first_run) FROM breaks;

-- name: dated_files
SELECT DISTINCT file FROM file_log SEMI JOIN file_order USING (file_id) WHERE file_date IS NOT NULL;

-- name: export_upis
SELECT {columns}, r.input, NULL::VARCHAR AS linked_upi
FROM current_upis AS v LEFT JOIN (SELECT record_id, CASE WHEN {as_json} THEN input END AS input FROM records) AS r USING (record_id)
WHERE v.origin = coalesce($origin, v.origin) AND v.identifier NOT IN (SELECT identifier FROM successors)
ORDER BY v.record_id;

-- name: export_isins
SELECT {columns}, r.input, l.upi AS linked_upi, f.firds_reports
FROM isin_versions AS v
JOIN attribute_sets AS t USING (attribute_set_id)
LEFT JOIN (SELECT record_id, CASE WHEN {as_json} THEN input END AS input FROM records) AS r USING (record_id)
LEFT JOIN links AS l ON l.attribute_set_id = v.attribute_set_id AND l.parent_upi IS NOT DISTINCT FROM v.parent_upi
LEFT JOIN (
    SELECT identifier, to_json(list({{'venue': venue, 'action': action, 'published': published, 'input': input}} ORDER BY venue))::VARCHAR
        AS firds_reports
    FROM (
        SELECT identifier, venue, action, published, input FROM (
            SELECT identifier, venue, action, published, input, (coalesce(published, file_day), file_day, file_rank, record_id) AS place
            FROM venue_reports JOIN file_order USING (file_id)
        ) QUALIFY place = max(place) OVER (PARTITION BY identifier, venue)
        UNION ALL
        SELECT v.identifier, NULL, NULL, NULL, r.input FROM isin_versions AS v JOIN records AS r USING (record_id)
        WHERE r.source = 'firds' AND v.is_current
    ) WHERE NOT {as_json} GROUP BY identifier
) AS f ON f.identifier = CASE WHEN v.source = 'firds' THEN v.identifier END
WHERE v.is_current AND v.origin = coalesce($origin, v.origin) AND v.identifier NOT IN (SELECT identifier FROM successors)
    AND NOT ({as_json} AND v.source = 'firds')
ORDER BY v.record_id;
