-- Bringing the journal up to date with the conclusions. Each log has what holds now, and the part of it to look at.

-- name: update_log
CREATE OR REPLACE TEMP TABLE logged AS
SELECT rowid AS place, {columns} FROM {log} WHERE until_run IS NULL AND $last_run > 0 AND ($whole_store OR {scope});

UPDATE {log} SET until_run = $run
WHERE rowid IN (
    SELECT place FROM logged
    EXCEPT SELECT min(l.place) FROM logged AS l SEMI JOIN ({holding}) AS h ON {same} GROUP BY {columns}
);
INSERT INTO {log} BY NAME SELECT h.*, $run AS run FROM ({holding}) AS h ANTI JOIN logged AS l ON {same};

-- name: drop_passing_rows
-- A run that concludes twice may have ended what it had only just begun.
DELETE FROM {log} WHERE run = $run AND until_run = $run;

-- name: answer_log_holding
SELECT v.identifier AS isin, l.upi, l.origin, CASE WHEN v.status = 'Deleted' THEN 'deleted' ELSE l.outcome END AS outcome,
    l.reason, v.origin AS isin_origin, v.record_id
FROM touched_isins AS v
LEFT JOIN links AS l ON l.attribute_set_id = CASE WHEN v.status IS DISTINCT FROM 'Deleted' THEN v.attribute_set_id END
    AND l.parent_upi IS NOT DISTINCT FROM v.parent_upi
UNION ALL
SELECT identifier, NULL, NULL, 'rejected', min(message), NULL, max(record_id)
FROM open_rejections WHERE identifier LIKE 'EZ%' AND NOT is_stored GROUP BY identifier

-- name: answer_log_scope
rowid IN (
    SELECT rowid FROM answer_log WHERE outcome = 'rejected'
    UNION ALL SELECT rowid FROM answer_log
    WHERE isin IN (SELECT identifier FROM older_isins UNION ALL SELECT identifier FROM left_isin_versions)
)

-- name: break_log_holding
FROM found_breaks

-- name: break_log_scope
CASE kind
    WHEN 'split_parent' THEN subject IN (FROM linked_keys)
    WHEN 'duplicate_product' THEN subject IN (SELECT key_hash FROM changed_isins UNION ALL SELECT key_hash FROM changed_upis)
    ELSE identifier IN (
        SELECT identifier FROM older_isins UNION ALL SELECT identifier FROM left_isin_versions
        UNION ALL SELECT identifier FROM touched_upis UNION ALL SELECT identifier FROM left_upi_versions
    )
END

-- name: succession_log_holding
FROM successors WHERE identifier IN (FROM resolved_again)

-- name: succession_log_scope
identifier IN (FROM resolved_again)

-- name: retirement_log_holding
SELECT record_id FROM (
    SELECT record_id FROM isin_versions WHERE NOT is_current UNION ALL SELECT record_id FROM upi_versions WHERE NOT is_current
) WHERE record_id IN (FROM reranked)

-- name: retirement_log_scope
record_id IN (FROM reranked)

-- name: expiry_log_holding
SELECT record_id FROM isin_versions
WHERE origin = 'local' AND is_current AND coalesce(status, 'New') IN ('New', 'Updated') AND expiry_date < $as_of

-- name: expiry_log_scope
true

-- name: logs_to_update
SELECT EXISTS (FROM resolved_again), EXISTS (FROM reranked), EXISTS (FROM local_identifiers WHERE level <> 'UPI');

-- name: count_changed_answers
-- ISINs that had an answer before this run, and have another or none now.
SELECT count(*) FROM (
    SELECT isin, upi, origin, outcome FROM answer_log WHERE until_run = $run
    EXCEPT SELECT isin, upi, origin, outcome FROM answer_log WHERE run = $run
);

-- name: log_progress
DELETE FROM progress_log WHERE run = $run;
INSERT INTO progress_log
SELECT $run, count(*), count(*) FILTER (origin = 'dsb'), (SELECT count(*) FROM break_log WHERE until_run IS NULL)
FROM answer_log WHERE until_run IS NULL AND outcome <> 'deleted';
