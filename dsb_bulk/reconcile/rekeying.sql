-- Local UPIs whose product may have another key now.

-- name: has_upis_that_gave_way
-- reads: rekeyed_upis, successors
-- makes: nothing
SELECT EXISTS (FROM successors) OR EXISTS (FROM rekeyed_upis);

-- name: local_upis_to_rekey
-- reads: local_identifiers, parent_products, rekeyed_upis, successors, upi_versions
-- makes: nothing
-- Those whose underlier has given way or come back. In the whole store, also any whose key no ISIN has just derived.
WITH successors_now AS (SELECT identifier AS underlier, successor FROM successors),
ours AS (
    SELECT l.identifier, l.key_hash, coalesce(s.successor, l.underlier) AS underlier
    FROM local_identifiers AS l
    LEFT JOIN successors_now AS s USING (underlier)
    LEFT JOIN rekeyed_upis AS r USING (identifier)
    WHERE l.level = 'UPI' AND (l.underlier IS NOT NULL) = $with_underlier AND (
        coalesce(s.successor, l.underlier) IS DISTINCT FROM coalesce(r.underlier, l.underlier)
        OR ($afresh AND (NOT l.is_parent OR l.key_hash NOT IN (SELECT parent_hash FROM parent_products)))
    )
)
SELECT o.identifier, o.underlier, coalesce(v.product_key, l.product_key) AS product_key
FROM ours AS o
JOIN local_identifiers AS l USING (identifier)
LEFT JOIN (FROM upi_versions WHERE record_id IN (SELECT record_id FROM local_identifiers WHERE NOT is_parent)) AS v
    ON v.record_id = l.record_id
ORDER BY o.identifier;

-- name: set_rekeyed_upis
-- reads: batch, local_identifiers
-- makes: dirty_upis, rekeyed_upis, rekeying
CREATE OR REPLACE TEMP TABLE rekeying AS
SELECT b.identifier, nullif(hashed(b.product_key), l.key_hash) AS key_hash, b.underlier, l.underlier AS first_underlier
FROM batch AS b JOIN local_identifiers AS l USING (identifier);

DELETE FROM rekeyed_upis WHERE identifier IN (SELECT identifier FROM rekeying);
INSERT INTO rekeyed_upis
SELECT identifier, key_hash, underlier FROM rekeying WHERE key_hash IS NOT NULL OR underlier IS DISTINCT FROM first_underlier;
INSERT INTO dirty_upis SELECT identifier FROM rekeying;
