-- What a run reports. `since` is the first run that it reports on.

-- name: run_crosswalk
SELECT * EXCLUDE (run) FROM crosswalk
WHERE $everything OR run >= $since OR isin IN (
    SELECT identifier FROM seen_again
    UNION ALL SELECT identifier FROM ledger.findings WHERE error AND run >= $since AND identifier IS NOT NULL
)
ORDER BY isin;

-- name: run_findings
SELECT file, row, identifier, product, rule, attribute, value, message, suggestion, input
FROM ledger.findings
WHERE run = $run AND error = $error AND file_id IS NOT NULL
ORDER BY file_id, file, {finding_order};

-- name: open_breaks
FROM breaks ORDER BY kind, identifier, attribute, related;

-- name: own_columns
-- The rows whose own columns the crosswalk carries.
SELECT identifier AS isin, file, input FROM ledger.isins
WHERE until_run IS NULL AND source = 'table' AND file IN (SELECT file FROM batch) AND ($everything OR run >= $since);

-- name: totals
SELECT
    (SELECT count(*) FROM ledger.isins WHERE until_run IS NULL) AS stored_isins,
    (SELECT count(*) FROM upis WHERE origin = 'dsb') AS stored_dsb_upis,
    (SELECT count(*) FROM upis WHERE origin = 'local') AS stored_local_upis,
    (SELECT count(*) FROM ledger.breaks WHERE cleared_run >= $since) AS breaks_cleared;

-- name: export_upis
SELECT {columns}, NULL::VARCHAR AS linked_upi FROM ledger.upis AS v
WHERE v.until_run IS NULL AND v.origin = coalesce($origin, v.origin) AND v.identifier NOT IN (SELECT identifier FROM superseded)
ORDER BY v.version;

-- name: export_isins
SELECT {columns}, l.upi AS linked_upi
FROM ledger.isins AS v
JOIN ledger.terms AS t USING (terms_id)
LEFT JOIN ledger.links AS l ON l.terms_id = v.terms_id AND l.parent_upi IS NOT DISTINCT FROM v.parent_upi AND l.until_run IS NULL
WHERE v.until_run IS NULL AND v.origin = coalesce($origin, v.origin) AND v.identifier NOT IN (SELECT identifier FROM superseded)
    AND NOT ($as_json AND v.source = 'firds')
ORDER BY v.version;
