-- The requests that would get the DSB's UPIs for the parents that are still local.

-- name: to_request
-- reads: links, local_upis, requests, successors, upi_versions
-- makes: to_build, unrequested
-- Every local UPI that still stands for something: a live ISIN's parent, or the answer to a request.
CREATE OR REPLACE TEMP TABLE unrequested AS
WITH wanted AS (
    SELECT upi FROM links WHERE origin = 'local'
    UNION ALL SELECT coalesce(s.successor, v.identifier) FROM upi_versions AS v LEFT JOIN successors AS s USING (identifier)
    WHERE v.is_current AND v.origin = 'local'
)
SELECT identifier, key_hash, underlier FROM local_upis
WHERE identifier IN (FROM wanted) AND identifier NOT IN (SELECT identifier FROM successors);

CREATE OR REPLACE TEMP TABLE to_build AS FROM unrequested WHERE identifier NOT IN (SELECT upi FROM requests);
SELECT count(*) FROM to_build;

-- name: products_to_request
-- reads: parent_products, to_build, upi_versions
-- makes: nothing
SELECT identifier, {columns} FROM upi_versions WHERE is_current AND identifier IN (SELECT identifier FROM to_build)
UNION ALL
SELECT b.identifier, {columns} FROM parent_products JOIN to_build AS b ON b.key_hash = parent_hash
WHERE b.identifier NOT IN (SELECT identifier FROM upi_versions WHERE is_current AND origin = 'local');

-- name: outstanding_requests
-- reads: answer_log, local_upis, parent_products, requests, unrequested, upi_versions
-- makes: nothing
WITH children AS (
    SELECT upi, count(*) AS isins, min(isin) AS sample_isin FROM answer_log WHERE origin = 'local' AND until_run IS NULL GROUP BY upi
),
-- A local UPI that was requested has a record. Any other has only its product.
recorded AS (
    SELECT identifier AS upi, {described} FROM upi_versions WHERE is_current AND origin = 'local'
),
products AS (
    FROM recorded
    UNION ALL
    SELECT u.identifier, {described} FROM parent_products JOIN unrequested AS u ON u.key_hash = parent_hash
    WHERE u.identifier NOT IN (SELECT upi FROM recorded)
)
SELECT r.upi, r.request,
    CASE
        WHEN u.underlier IN (SELECT identifier FROM local_upis)
            THEN 'its underlier ' || u.underlier || ' is local too; request that one first'
        ELSE r.reason
    END AS reason,
    coalesce(c.isins, 0) AS isins, c.sample_isin,
    concat_ws('.', p.asset_class, p.instrument_type, p.use_case) AS product, p.short_name, p.return_or_payout_trigger
FROM requests AS r
JOIN unrequested AS u ON u.identifier = r.upi
LEFT JOIN children AS c ON c.upi = r.upi
LEFT JOIN products AS p ON p.upi = r.upi
ORDER BY coalesce(c.isins, 0) DESC, r.upi;
