-- A store of format 1, seen as the tables of format 2. `{old}` is its schema.
-- Reading such a store needs these views alone. A run copies the facts and the journal, and concludes the rest afresh.

-- name: format1_views
-- reads: {old}.breaks, {old}.files, {old}.findings, {old}.headers, {old}.isins, {old}.links, {old}.runs, {old}.successions, {old}.upis
-- makes: break_log, file_log, format1_answers, format1_readings, format1_rejections, format1_versions, headers, local_identifiers, notices, publications, records, redeliveries, retirement_log, run_log, succession_log, upi_versions
CREATE TEMP VIEW format1_readings AS
SELECT *, CASE WHEN sha256 IS NULL OR run IN (SELECT run FROM {old}.runs WHERE command = 'issue') THEN file_id
    ELSE min(file_id) OVER (PARTITION BY sha256, parse_filename(file)) END AS first_reading
FROM {old}.files WHERE NOT skipped;

CREATE TEMP VIEW format1_versions AS
WITH versions AS NOT MATERIALIZED (
    SELECT {shared}, '{isin_level}' AS level FROM {old}.isins UNION ALL SELECT {shared}, 'UPI' FROM {old}.upis
),
-- A member of an archive has a longer name than its file.
delivering AS (
    SELECT v.run, v.file, arg_max(f.first_reading, len(f.file)) AS file_id
    FROM (SELECT DISTINCT run, file FROM versions) AS v JOIN format1_readings AS f ON f.run = v.run AND starts_with(v.file, f.file)
    GROUP BY ALL
),
own AS (
    SELECT v.identifier, min(v.version) AS version, min(d.file_id) AS file_id
    FROM (FROM versions WHERE origin = 'local') AS v JOIN delivering AS d USING (run, file) GROUP BY ALL
),
stand_ins AS (
    SELECT s.successor AS identifier, min(o.version) AS made_for, arg_min(o.file_id, o.version) AS file_id
    FROM {old}.successions AS s JOIN own AS o USING (identifier)
    WHERE s.cause = 'underlier' AND s.successor NOT IN (SELECT identifier FROM own) AND starts_with(s.identifier, 'EZ') GROUP BY ALL
)
SELECT v.*, coalesce(d.file_id, o.file_id, s.file_id) AS file_id, s.made_for,
    v.source = 'issued' AND d.file_id IS NULL AND v.level = 'UPI' AS is_parent
FROM versions AS v
LEFT JOIN delivering AS d USING (run, file)
LEFT JOIN own AS o ON o.identifier = CASE WHEN v.origin = 'local' THEN v.identifier END
LEFT JOIN stand_ins AS s ON s.identifier = CASE WHEN v.origin = 'local' THEN v.identifier END;

-- Rejected rows had no number. One in the DSB's JSON can be checked again; any other stays as it was reported.
CREATE TEMP VIEW format1_rejections AS
SELECT f.* REPLACE (r.first_reading AS file_id), r.run AS read_in,
    dense_rank() OVER (ORDER BY f.file_id, f.file, f.row)
        + (SELECT coalesce(max(version), 0) FROM (SELECT version FROM {old}.isins UNION ALL SELECT version FROM {old}.upis)) AS record_id,
    regexp_matches(f.input, '"Header"\s*:\s*\{{') AND r.run NOT IN (SELECT run FROM {old}.runs WHERE command = 'issue')
        AND NOT bool_or(regexp_matches(f.rule, '^(json|row)\.')) OVER (PARTITION BY f.file_id, f.file, f.row) AS is_record,
    NULL::TIMESTAMP AS stamped
FROM {old}.findings AS f JOIN format1_readings AS r USING (file_id) WHERE f.error AND f.cleared_run IS NULL;

CREATE TEMP VIEW run_log AS
SELECT *, NULL::DATE AS templates_date, command <> 'load' AS creates_parents FROM {old}.runs;

CREATE TEMP VIEW file_log AS
SELECT f.* EXCLUDE (signature), NULL::VARCHAR AS full_path, CASE WHEN f.signature IS NULL THEN '' END AS read_with,
    CASE WHEN r.first_reading = file_id THEN file_id END AS file_rank, c.has_samples, c.has_real_records
FROM {old}.files AS f
LEFT JOIN format1_readings AS r USING (file_id)
LEFT JOIN (
    SELECT file_id, bool_or(status_reason = '{sample_reason}') AS has_samples,
        bool_or(status_reason IS DISTINCT FROM '{sample_reason}') AS has_real_records
    FROM format1_versions WHERE origin = 'dsb' GROUP BY ALL
) AS c USING (file_id);

CREATE TEMP VIEW headers AS FROM {old}.headers;

CREATE TEMP VIEW records AS
SELECT version AS record_id, run, file_id, file, row, source, input, made_for FROM format1_versions WHERE NOT is_parent
UNION ALL SELECT DISTINCT record_id, read_in, file_id, file, row, 'json', input, NULL FROM format1_rejections WHERE is_record;

-- Of a record that came again, format 1 kept the last file alone, and not the row.
CREATE TEMP VIEW redeliveries AS
SELECT v.version AS record_id, v.version AS arrival, f.file_id, f.file, NULL::BIGINT AS row
FROM format1_versions AS v JOIN {old}.files AS f ON f.file_id = v.file_rank WHERE v.file_rank <> v.file_id AND v.source <> 'issued';

CREATE TEMP VIEW notices AS
SELECT record_id, file_id, file, row, {finding_names} FROM format1_rejections WHERE is_record IS NOT true;

CREATE TEMP VIEW local_identifiers AS
SELECT identifier, level, key_hash, product_key, reference AS underlier, version AS record_id, is_parent, run,
    template_version, short_name
FROM format1_versions WHERE origin = 'local' AND key_hash IS NOT NULL QUALIFY version = min(version) OVER (PARTITION BY identifier);

CREATE TEMP VIEW format1_answers AS
WITH linked AS NOT MATERIALIZED (
    SELECT v.identifier AS isin, l.upi, l.origin, CASE WHEN v.status = 'Deleted' THEN 'deleted' ELSE l.outcome END AS outcome,
        l.reason, v.origin AS isin_origin, v.version AS record_id,
        greatest(v.run, l.run) AS run, least(v.until_run, l.until_run) AS until_run
    FROM {old}.isins AS v
    LEFT JOIN {old}.links AS l ON l.terms_id = CASE WHEN v.status IS DISTINCT FROM 'Deleted' THEN v.terms_id END
        AND l.parent_upi IS NOT DISTINCT FROM v.parent_upi
),
-- Local and rejected ISINs come and go, so the old store is asked about them run by run.
by_run AS (
    SELECT a.* REPLACE (r.run AS run, NULL AS until_run), a.run AS changed_in FROM linked AS a
    JOIN {old}.runs AS r ON r.run >= a.run AND coalesce(r.run < a.until_run, true)
    WHERE a.isin_origin = 'local' AND NOT EXISTS (
        FROM {old}.successions AS s WHERE s.identifier = a.isin AND s.run <= r.run AND coalesce(s.until_run > r.run, true)
    )
    UNION ALL BY NAME
    SELECT f.identifier AS isin, 'rejected' AS outcome, min(f.message) AS reason, r.run, max(f.run) AS changed_in
    FROM {old}.findings AS f
    JOIN {old}.runs AS r ON r.run >= f.run AND coalesce(r.run < f.cleared_run, true)
    LEFT JOIN (SELECT identifier, min(run) AS run FROM {old}.isins GROUP BY ALL) AS v USING (identifier)
    WHERE f.error AND f.identifier LIKE 'EZ%' AND coalesce(v.run > r.run, true) GROUP BY f.identifier, r.run
),
spans AS (
    SELECT *, run - row_number() OVER (PARTITION BY isin, upi, outcome, reason, record_id, changed_in ORDER BY run) AS span FROM by_run
)
FROM linked WHERE isin_origin <> 'local' AND coalesce(run < until_run, true)
UNION ALL
SELECT isin, upi, origin, outcome, reason, isin_origin,
    coalesce(record_id, CASE WHEN max(run) = (SELECT max(run) FROM {old}.runs)
        THEN (SELECT max(f.record_id) FROM format1_rejections AS f WHERE f.identifier = isin) END),
    min(run), nullif(max(run), (SELECT max(run) FROM {old}.runs)) + 1
FROM spans GROUP BY isin, upi, origin, outcome, reason, isin_origin, record_id, changed_in, span;

CREATE TEMP VIEW succession_log AS
SELECT s.identifier, coalesce(onward.successor, s.successor) AS successor, coalesce(onward.origin, s.origin) AS origin, s.run, s.until_run
FROM {old}.successions AS s
LEFT JOIN {old}.successions AS onward ON onward.identifier = s.successor AND onward.until_run IS NULL AND s.until_run IS NULL;

CREATE TEMP VIEW break_log AS SELECT * RENAME (first_run AS run, cleared_run AS until_run) FROM {old}.breaks;

CREATE TEMP VIEW retirement_log AS
SELECT version AS record_id, until_run AS run, NULL::INTEGER AS until_run FROM format1_versions WHERE until_run IS NOT NULL AND NOT is_parent;

CREATE TEMP VIEW upi_versions AS
SELECT * RENAME (version AS record_id, reference AS underlier), until_run IS NULL AS is_current FROM {old}.upis;

CREATE TEMP VIEW publications AS SELECT run, 2 AS reach FROM {old}.runs WHERE command = 'migrate';

-- name: format1_conclusions
-- reads: format1_readings, format1_rejections, succession_log, {old}.findings, {old}.isins, {old}.lineage, {old}.links, {old}.parents, {old}.terms
-- makes: attribute_sets, code_lists, expiry_log, file_order, findings, isin_versions, links, open_rejections, parent_products, successors, venue_reports, waivers, withdrawals
CREATE TEMP VIEW isin_versions AS
SELECT * RENAME (version AS record_id, terms_id AS attribute_set_id, reference AS underlier), until_run IS NULL AS is_current
FROM {old}.isins;

CREATE TEMP VIEW attribute_sets AS SELECT * RENAME (terms_id AS attribute_set_id, reference AS underlier) FROM {old}.terms;
CREATE TEMP VIEW parent_products AS FROM {old}.parents;

CREATE TEMP VIEW links AS
SELECT l.* RENAME (terms_id AS attribute_set_id), g.parent_hash FROM {old}.links AS l JOIN {old}.lineage AS g USING (terms_id)
WHERE l.until_run IS NULL;

CREATE TEMP VIEW successors AS SELECT identifier, successor, origin FROM succession_log WHERE until_run IS NULL;

CREATE TEMP VIEW file_order AS
SELECT file_id, coalesce(file_date, DATE '0001-01-01') AS file_day, file_id AS file_rank FROM format1_readings WHERE file_id = first_reading;

CREATE TEMP VIEW findings AS
SELECT version AS record_id, expected, {finding_names} FROM (SELECT *, NULL::TIMESTAMP AS stamped FROM {old}.findings) WHERE error IS NOT true
UNION ALL SELECT record_id, expected, {finding_names} FROM format1_rejections WHERE is_record;

CREATE TEMP VIEW open_rejections AS SELECT DISTINCT record_id FROM format1_rejections;

CREATE TEMP TABLE venue_reports (
    record_id BIGINT, file_id INTEGER, file VARCHAR, row BIGINT, identifier VARCHAR, venue VARCHAR, action VARCHAR, published DATE, input VARCHAR
);
CREATE TEMP TABLE code_lists (run INTEGER, name VARCHAR, digest VARCHAR, notes VARCHAR, content BLOB);
CREATE TEMP TABLE withdrawals (run INTEGER, undone_run INTEGER, file_id INTEGER);
CREATE TEMP TABLE waivers (run INTEGER, reason VARCHAR, {break_columns});
CREATE TEMP TABLE expiry_log (record_id BIGINT, run INTEGER, until_run INTEGER);

-- name: format1_records
-- reads: format1_versions
-- makes: format1_cells
CREATE TEMP TABLE format1_cells (record_id BIGINT, cells VARCHAR);
SELECT version FROM format1_versions WHERE source IN ('table', 'issued') AND NOT is_parent ORDER BY version;

-- name: format1_typed_rows
-- reads: batch, {old}.isins, {old}.terms, {old}.upis
-- makes: nothing
-- Format 1 did not keep how a table was read, so its cells are made from the values that were stored.
SELECT {of_isin}, v.version AS record_id, v.source, v.input, t.supplied FROM {old}.isins AS v JOIN {old}.terms AS t USING (terms_id)
WHERE v.version IN (FROM batch)
UNION ALL BY NAME
SELECT {of_upi}, v.version AS record_id, v.source, v.input, v.supplied FROM {old}.upis AS v WHERE v.version IN (FROM batch);

-- name: format1_changes
-- reads: batch, {old}.findings
-- makes: nothing
SELECT DISTINCT version AS record_id, attribute, value FROM {old}.findings
WHERE rule = 'record.not_normalized' AND NOT late AND version IN (FROM batch);

-- name: format1_copy_answers
-- reads: format2_marked_answers
-- makes: answer_log, upi_change_log
INSERT INTO dsb_journal.answer_log BY NAME FROM format2_marked_answers;
DROP TABLE temp.upi_change_log;

-- name: format1_copy_records
-- reads: format1_cells, records
-- makes: format1_cells, records
INSERT INTO dsb_facts.records BY NAME
SELECT r.*, c.cells FROM temp.records AS r LEFT JOIN format1_cells AS c USING (record_id) ORDER BY r.record_id;
DROP TABLE format1_cells;
