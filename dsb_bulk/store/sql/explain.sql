-- One identifier's story. `{versions}` picks its versions by their numbers.

-- name: explain_history
SELECT version, run, status, last_update_date_time, template_version, short_name, file, row, until_run IS NULL AS is_current
FROM ledger.{table} WHERE {versions}
ORDER BY authority, last_update_date_time NULLS FIRST, file_date NULLS FIRST, file_rank, version;

-- name: explain_normalization
SELECT DISTINCT attribute, value AS given, expected AS normalized
FROM ledger.findings WHERE version = $version AND rule = 'record.not_normalized' ORDER BY attribute;

-- name: explain_parents
SELECT greatest(v.run, l.run) AS from_run, l.upi, l.origin,
    CASE WHEN v.status = 'Deleted' THEN 'deleted' ELSE l.outcome END AS outcome, l.reason
FROM (FROM ledger.isins WHERE {versions}) AS v
LEFT JOIN ledger.links AS l ON l.terms_id = v.terms_id AND l.parent_upi IS NOT DISTINCT FROM v.parent_upi
    AND v.status IS DISTINCT FROM 'Deleted'
WHERE coalesce(greatest(v.run, l.run) < least(v.until_run, l.until_run), true)
ORDER BY from_run;

-- name: explain_children
SELECT v.identifier AS isin, v.origin AS isin_origin, l.outcome, count(*) OVER () AS child_count
FROM (FROM ledger.links WHERE upi = $id AND until_run IS NULL) AS l
JOIN ledger.isins AS v ON v.terms_id = l.terms_id AND v.parent_upi IS NOT DISTINCT FROM l.parent_upi
WHERE v.until_run IS NULL AND v.status IS DISTINCT FROM 'Deleted' AND v.identifier NOT IN (SELECT identifier FROM superseded)
ORDER BY isin LIMIT $most;

-- name: explain_breaks
SELECT kind, identifier, related, attribute, expected, found, first_seen
FROM breaks WHERE identifier = $id OR related = $id
ORDER BY identifier <> $id, kind, identifier, attribute LIMIT $most;
