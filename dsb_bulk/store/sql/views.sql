-- The store's interface. It is made anew whenever its text changes, so it is no part of the format.

-- name: create_views
CREATE OR REPLACE VIEW superseded AS
SELECT
    old.identifier,
    coalesce(onward.successor, old.successor) AS superseded_by,
    coalesce(onward.origin, old.origin) AS origin,
    old.run
FROM ledger.successions AS old
LEFT JOIN ledger.successions AS onward ON onward.identifier = old.successor AND onward.until_run IS NULL
WHERE old.until_run IS NULL;

CREATE OR REPLACE VIEW upis AS
SELECT v.identifier AS upi, {upi_view}, v.source, v.run, v.file, v.row, v.input
FROM ledger.upis AS v
WHERE v.until_run IS NULL AND v.identifier NOT IN (SELECT identifier FROM superseded);

CREATE OR REPLACE VIEW isins AS
SELECT v.identifier AS isin, {isin_view}, v.source, v.run, v.file, v.row, v.input
FROM ledger.isins AS v
JOIN ledger.terms AS t USING (terms_id)
WHERE v.until_run IS NULL AND v.identifier NOT IN (SELECT identifier FROM superseded);

CREATE OR REPLACE MACRO crosswalk_as_of(wanted) AS TABLE
SELECT
    v.identifier AS isin,
    l.upi,
    l.origin,
    CASE WHEN v.status = 'Deleted' THEN 'deleted' ELSE l.outcome END AS outcome,
    l.reason,
    v.origin AS isin_origin,
    greatest(v.run, l.run) AS run
FROM ledger.isins AS v
LEFT JOIN (FROM ledger.links WHERE run <= wanted AND coalesce(until_run > wanted, true)) AS l
    ON l.terms_id = v.terms_id AND l.parent_upi IS NOT DISTINCT FROM v.parent_upi AND v.status IS DISTINCT FROM 'Deleted'
WHERE v.run <= wanted AND coalesce(v.until_run > wanted, true) AND v.identifier NOT IN (
    SELECT identifier FROM ledger.successions WHERE run <= wanted AND coalesce(until_run > wanted, true)
)
UNION ALL
SELECT identifier, NULL, NULL, 'rejected', min(message), NULL, max(run)
FROM ledger.findings AS f
WHERE error AND identifier LIKE 'EZ%' AND run <= wanted AND coalesce(cleared_run > wanted, true)
    AND NOT EXISTS (FROM ledger.isins AS v WHERE v.identifier = f.identifier AND v.run <= wanted)
GROUP BY identifier;

CREATE OR REPLACE VIEW crosswalk AS FROM crosswalk_as_of(2147483647);

CREATE OR REPLACE VIEW crosswalk_history AS
WITH spans AS (
    SELECT
        v.identifier AS isin, l.upi, l.origin,
        CASE WHEN v.status = 'Deleted' THEN 'deleted' ELSE l.outcome END AS outcome,
        greatest(v.run, l.run) AS from_run, least(v.until_run, l.until_run) AS until_run
    FROM ledger.isins AS v
    LEFT JOIN ledger.links AS l ON l.terms_id = v.terms_id AND l.parent_upi IS NOT DISTINCT FROM v.parent_upi
        AND v.status IS DISTINCT FROM 'Deleted'
),
changes AS (
    FROM spans
    WHERE coalesce(from_run < until_run, true)
    QUALIFY (upi, outcome) IS DISTINCT FROM lag((upi, outcome)) OVER (PARTITION BY isin ORDER BY from_run)
)
SELECT * REPLACE (lead(from_run) OVER (PARTITION BY isin ORDER BY from_run) AS until_run) FROM changes;

CREATE OR REPLACE VIEW history AS
WITH versions AS (
    SELECT {history}, '{isin_level}' AS level, full_name, parent_upi FROM ledger.isins
    UNION ALL
    SELECT {history}, 'UPI', NULL, NULL FROM ledger.upis
)
SELECT
    identifier, level, origin, status,
    lag(status) OVER (
        PARTITION BY identifier
        ORDER BY authority, last_update_date_time NULLS FIRST, file_date NULLS FIRST, file_rank, version
    ) AS previous_status,
    status_reason, last_update_date_time, template_version, parent_upi, short_name, full_name, product_key,
    until_run IS NULL AS is_current, run, until_run, source, file, row, input
FROM versions;

CREATE OR REPLACE VIEW break_history AS
SELECT
    b.kind, b.identifier, b.related, b.attribute, b.expected, b.found,
    CASE
        WHEN b.cleared_run IS NOT NULL THEN 'cleared'
        WHEN b.first_run > (
            SELECT coalesce(max(run), 0) FROM ledger.runs
            WHERE command = 'migrate' AND run < (SELECT max(run) FROM ledger.runs WHERE repeats_run IS NULL)
        ) THEN 'new'
        ELSE 'open'
    END AS state,
    opened.as_of AS first_seen, seen.as_of AS last_seen, b.first_run, seen.run AS last_run, b.cleared_run
FROM ledger.breaks AS b
JOIN ledger.runs AS opened ON opened.run = b.first_run
JOIN ledger.runs AS seen ON seen.run = coalesce(b.cleared_run - 1, (SELECT max(run) FROM ledger.runs));

CREATE OR REPLACE VIEW breaks AS
SELECT * EXCLUDE (cleared_run) FROM break_history WHERE cleared_run IS NULL;

CREATE OR REPLACE VIEW rejections AS
SELECT file, row, identifier, product, rule, attribute, value, message, suggestion, input, run
FROM ledger.findings
WHERE error AND cleared_run IS NULL;

CREATE OR REPLACE VIEW runs AS
SELECT r.*, f.files
FROM ledger.runs AS r
LEFT JOIN (
    SELECT run, list({{'file': file, 'sha256': sha256, 'skipped': skipped}} ORDER BY file_id) AS files
    FROM ledger.files GROUP BY run
) AS f USING (run);

CREATE OR REPLACE VIEW files AS
SELECT run, file, sha256, skipped, rows_read, rows_rejected FROM ledger.files;
