-- One identifier's story. `{versions}` picks its versions by their numbers.

-- name: explain_versions
-- reads: {table}
-- makes: nothing
SELECT record_id FROM {table} WHERE identifier = $id;

-- name: explain_history
-- reads: all_deliveries, file_order, inputs, run_log, {table}
-- makes: nothing
SELECT v.record_id, v.run, v.status, v.last_update_date_time, v.template_version, v.short_name, i.file, i.row, v.is_current,
    a.arrival IS NULL AND i.record_id IS NOT NULL AS withdrawn, {run_date} AS run_date
FROM (FROM {table} WHERE {versions}) AS v
LEFT JOIN run_log AS r ON r.run = v.run
LEFT JOIN (SELECT record_id, file, row FROM inputs WHERE {versions}) AS i USING (record_id)
LEFT JOIN (
    SELECT record_id, max((file_day, file_rank, arrival)) AS arrival FROM all_deliveries JOIN file_order USING (file_id)
    WHERE {versions} GROUP BY ALL
) AS a USING (record_id)
ORDER BY v.is_current, v.authority, v.last_update_date_time NULLS FIRST, a.arrival, v.record_id;

-- name: explain_isin
-- reads: attribute_sets, isin_versions
-- makes: nothing
SELECT {columns} FROM isin_versions AS v JOIN attribute_sets AS t USING (attribute_set_id) WHERE v.record_id = $record_id;

-- name: explain_upi
-- reads: upi_versions
-- makes: nothing
SELECT {columns} FROM upi_versions AS v WHERE v.record_id = $record_id;

-- name: explain_local_parent
-- reads: local_identifiers, parent_products, run_log
-- makes: nothing
SELECT {columns}, v.run FROM (
    SELECT l.identifier, l.run, p.*, 'issued' AS source, 'local' AS origin, 'New' AS status, $local_reason AS status_reason,
        r.started AS last_update_date_time, NULL::VARCHAR AS parent_upi
    FROM (FROM local_identifiers WHERE identifier = $id) AS l JOIN run_log AS r USING (run)
    JOIN parent_products AS p ON p.parent_hash = l.key_hash
) AS v;

-- name: explain_successor
-- reads: superseded
-- makes: nothing
SELECT superseded_by, origin FROM superseded WHERE identifier = $id;

-- name: explain_normalization
-- reads: findings
-- makes: nothing
SELECT DISTINCT attribute, value AS given, expected AS normalized
FROM findings WHERE record_id = $record_id AND rule = 'record.not_normalized' ORDER BY attribute;

-- name: explain_parents
-- reads: answer_log, run_log
-- makes: nothing
SELECT run AS from_run, upi, origin, outcome, reason, {reportable_upi} AS reportable_upi, {run_date} AS from_date
FROM answer_log JOIN run_log AS r USING (run) WHERE isin = $id AND outcome <> 'rejected' ORDER BY run;

-- name: explain_upi_changes
-- reads: run_log, upi_change_log
-- makes: nothing
-- From the log, as a store of an earlier release lacks the view.
SELECT {run_date} AS changed_on, run, old_upi, new_upi, cause, file
FROM upi_change_log JOIN run_log AS r USING (run) WHERE isin = $id AND old_upi IS DISTINCT FROM new_upi ORDER BY run;

-- name: explain_children
-- reads: crosswalk
-- makes: nothing
SELECT isin, isin_origin, outcome, count(*) OVER () AS child_count FROM crosswalk WHERE upi = $id ORDER BY isin LIMIT $most;

-- name: explain_breaks
-- reads: breaks
-- makes: nothing
SELECT kind, identifier, related, attribute, expected, found, first_seen, waiver
FROM breaks WHERE identifier = $id OR related = $id
ORDER BY identifier <> $id, kind, identifier, attribute LIMIT $most;

-- name: explain_rejections
-- reads: rejections
-- makes: nothing
SELECT file, row, rule, attribute, value, message FROM rejections WHERE identifier = $id;
