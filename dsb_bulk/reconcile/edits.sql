-- Stored records that are no longer as they came.

-- name: suspect_versions
-- reads: isin_versions, records, stored_isin_versions, stored_upi_versions, upi_versions
-- makes: nothing
-- Stored versions whose digest no stored record gives any more, with what that digest was made of.
SELECT s.record_id, s.identifier, s.source, s.digest, r.input, s.product_key, s.status, s.last_update_date_time, s.parent_upi
FROM (
    SELECT record_id, identifier, source, digest, product_key, status, last_update_date_time, parent_upi FROM stored_isin_versions
    UNION ALL
    SELECT record_id, identifier, source, digest, product_key, status, last_update_date_time, NULL FROM stored_upi_versions
) AS s
LEFT JOIN records AS r USING (record_id)
WHERE s.source IN ('json', 'table') AND s.digest IS NOT NULL AND s.record_id IN (
    SELECT record_id FROM (
        SELECT record_id, digest FROM stored_isin_versions UNION ALL SELECT record_id, digest FROM stored_upi_versions
    ) ANTI JOIN (SELECT digest FROM isin_versions UNION ALL SELECT digest FROM upi_versions) USING (digest)
);

-- name: edited_records
-- reads: batch, isin_versions, local_identifiers, records, stored_findings, stored_isin_versions, stored_upi_versions, upi_versions
-- makes: nothing
-- `batch` has the accepted records that were edited. A rejected record is held against the copy in its findings, and
-- one that we issued against the key of its identifier.
WITH fresh AS (SELECT record_id, source, key_hash FROM isin_versions UNION ALL SELECT record_id, source, key_hash FROM upi_versions),
stored AS (
    SELECT record_id, identifier, source, key_hash FROM stored_isin_versions
    UNION ALL SELECT record_id, identifier, source, key_hash FROM stored_upi_versions
),
edited AS (
    SELECT record_id, identifier FROM batch
    UNION
    SELECT record_id, f.identifier FROM stored_findings AS f LEFT JOIN records AS r USING (record_id)
    WHERE f.error AND NOT f.late AND (
        f.input IS DISTINCT FROM r.input
        OR ($is_same_code AND record_id IN (SELECT record_id FROM fresh) AND record_id NOT IN (SELECT record_id FROM stored))
    )
    UNION
    SELECT record_id, s.identifier FROM (FROM stored WHERE source = 'issued') AS s
    LEFT JOIN (FROM fresh WHERE source = 'issued') AS f USING (record_id)
    LEFT JOIN local_identifiers AS l USING (identifier)
    WHERE $is_same_code AND f.key_hash IS DISTINCT FROM s.key_hash AND f.key_hash IS DISTINCT FROM l.key_hash
)
SELECT 'records' AS "table", coalesce(e.identifier, 'record ' || record_id) AS subject, NULL::VARCHAR AS "column",
    CASE WHEN r.record_id IS NULL THEN 'removed by hand' ELSE 'edited by hand' END AS stored,
    'as it came in ' || r.file || coalesce(', row ' || r.row, '') AS expected
FROM edited AS e LEFT JOIN records AS r USING (record_id) ORDER BY ALL;
