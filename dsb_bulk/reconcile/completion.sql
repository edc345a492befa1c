-- Swaptions and FX swaps that must be completed from their underliers.

-- name: version_states
-- reads: batch, {table}
-- makes: nothing
SELECT record_id, is_current, origin, authority FROM {table} WHERE record_id IN (FROM batch);

-- name: waiting_isin_versions
-- reads: changed_isins, entered, isin_versions
-- makes: nothing
-- Versions of earlier runs that have become current again, or rest on an ISIN that has changed.
SELECT DISTINCT record_id FROM (
    SELECT record_id, unnest([underlier, instrument_isin_near_leg, instrument_isin_far_leg]) AS named FROM isin_versions
    WHERE record_id <= $last_concluded AND is_current AND (underlier IS NOT NULL OR instrument_isin_near_leg IS NOT NULL)
)
WHERE record_id IN (FROM entered) OR named IN (SELECT identifier FROM changed_isins)
ORDER BY record_id;

-- name: waiting_upi_versions
-- reads: changed_upis, entered, local_identifiers, upi_versions
-- makes: nothing
SELECT record_id FROM upi_versions
WHERE record_id <= $last_concluded AND is_current AND underlier IS NOT NULL AND (
    record_id IN (FROM entered)
    OR underlier IN (SELECT identifier FROM changed_upis UNION ALL SELECT identifier FROM local_identifiers WHERE run = $run)
)
ORDER BY record_id;

-- name: forget_late_findings
-- reads: batch
-- makes: completed_again, findings
DELETE FROM findings WHERE late AND record_id IN (FROM batch);
INSERT INTO completed_again FROM batch;

-- name: inputs_of_records
-- reads: batch, inputs
-- makes: nothing
SELECT record_id, input FROM inputs WHERE record_id IN (FROM batch);
