-- Bringing the journal up to date with the conclusions. Each log has what holds now, and the part of it to look at.

-- name: start_log
-- reads: nothing
-- makes: {log}
-- A store's first run has nothing to compare with.
INSERT INTO {log} BY NAME SELECT h.*, $run AS run FROM ({holding}) AS h;

-- name: update_log
-- reads: {log}
-- makes: logged, {log}
CREATE OR REPLACE TEMP TABLE logged AS
SELECT rowid AS row_id, {columns} FROM {log} WHERE until_run IS NULL AND ($whole_store OR {scope});

UPDATE {log} SET until_run = $run
WHERE rowid IN (
    SELECT row_id FROM logged
    EXCEPT SELECT min(l.row_id) FROM logged AS l SEMI JOIN ({holding}) AS h ON {same} GROUP BY {columns}
);
INSERT INTO {log} BY NAME SELECT h.*, $run AS run FROM ({holding}) AS h ANTI JOIN logged AS l ON {same};

-- name: drop_passing_rows
-- reads: nothing
-- makes: {log}
-- A run that concludes twice may have ended what it had only just begun.
DELETE FROM {log} WHERE run = $run AND until_run = $run;

-- name: fill_answer_columns
-- reads: nothing
-- makes: answer_log
UPDATE answer_log AS l SET {assignments}
FROM ({holding}) AS h WHERE l.until_run IS NULL AND l.isin = h.isin;

-- name: answer_log_holding
-- reads: attribute_sets, links, open_rejections, touched_isins, upi_versions
-- makes: nothing
-- The answer of each ISIN that the run has touched: one value for each stored column in store/crosswalk.py.
SELECT v.identifier AS isin, l.upi, l.origin, CASE WHEN v.status = 'Deleted' THEN 'deleted' ELSE l.outcome END AS outcome,
    l.reason, v.origin AS isin_origin, v.record_id, t.asset_class,
    CASE WHEN l.origin = 'dsb' AND l.upi IN (SELECT identifier FROM upi_versions WHERE is_current AND status = 'Deleted')
        THEN true END AS parent_deleted
FROM touched_isins AS v
JOIN attribute_sets AS t ON t.attribute_set_id = v.attribute_set_id
LEFT JOIN links AS l ON l.attribute_set_id = CASE WHEN v.status IS DISTINCT FROM 'Deleted' THEN v.attribute_set_id END
    AND l.parent_upi IS NOT DISTINCT FROM v.parent_upi
UNION ALL BY NAME
SELECT identifier AS isin, 'rejected' AS outcome, min(message) AS reason, max(record_id) AS record_id
FROM open_rejections WHERE identifier LIKE 'EZ%' AND NOT is_stored GROUP BY identifier

-- name: answer_log_scope
-- reads: answer_log, left_isin_versions, older_isins
-- makes: nothing
rowid IN (
    SELECT rowid FROM answer_log WHERE outcome = 'rejected'
    UNION ALL SELECT rowid FROM answer_log
    WHERE isin IN (SELECT identifier FROM older_isins UNION ALL SELECT identifier FROM left_isin_versions)
)

-- name: break_log_holding
-- reads: found_breaks
-- makes: nothing
FROM found_breaks

-- name: break_log_scope
-- reads: changed_isins, changed_upis, left_isin_versions, left_upi_versions, linked_keys, older_isins, touched_upis
-- makes: nothing
CASE kind
    WHEN 'split_parent' THEN subject IN (FROM linked_keys)
    WHEN 'duplicate_product' THEN subject IN (SELECT key_hash FROM changed_isins UNION ALL SELECT key_hash FROM changed_upis)
    ELSE identifier IN (
        SELECT identifier FROM older_isins UNION ALL SELECT identifier FROM left_isin_versions
        UNION ALL SELECT identifier FROM touched_upis UNION ALL SELECT identifier FROM left_upi_versions
    )
END

-- name: succession_log_holding
-- reads: resolved_again, successors
-- makes: nothing
FROM successors WHERE identifier IN (FROM resolved_again)

-- name: succession_log_scope
-- reads: resolved_again
-- makes: nothing
identifier IN (FROM resolved_again)

-- name: retirement_log_holding
-- reads: isin_versions, reranked, upi_versions
-- makes: nothing
SELECT record_id FROM (
    SELECT record_id FROM isin_versions WHERE NOT is_current UNION ALL SELECT record_id FROM upi_versions WHERE NOT is_current
) WHERE record_id IN (FROM reranked)

-- name: retirement_log_scope
-- reads: reranked
-- makes: nothing
record_id IN (FROM reranked)

-- name: expiry_log_holding
-- reads: isin_versions
-- makes: nothing
-- Only an ISIN expires, as a UPI has no expiry date. The DSB says when its own do.
SELECT record_id FROM isin_versions
WHERE origin = 'local' AND is_current AND coalesce(status, 'New') IN ('New', 'Updated') AND expiry_date < $as_of

-- name: expiry_log_scope
-- reads: nothing
-- makes: nothing
true

-- name: logs_to_update
-- reads: local_identifiers, reranked, resolved_again
-- makes: nothing
SELECT EXISTS (FROM resolved_again), EXISTS (FROM reranked), EXISTS (FROM local_identifiers WHERE level <> 'UPI');

-- name: count_changed_answers
-- reads: answer_log
-- makes: nothing
-- ISINs that had an answer before this run, and have another or none now.
SELECT count(*) FROM (
    SELECT isin, upi, origin, outcome, parent_deleted FROM answer_log WHERE until_run = $run
    EXCEPT SELECT isin, upi, origin, outcome, parent_deleted FROM answer_log WHERE run = $run
);
