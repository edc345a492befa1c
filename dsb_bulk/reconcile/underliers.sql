-- Finding what a record names: a swaption's swap, and an FX swap's forwards.

-- name: locate_isins
-- reads: batch, isin_versions
-- makes: nothing
-- A step of its own, as a search by identifier would unpack every other column that is asked for, in all rows.
SELECT record_id FROM isin_versions WHERE is_current AND identifier IN (FROM batch);

-- name: located_isins
-- reads: attribute_sets, batch, isin_versions
-- makes: nothing
SELECT {of_isin} FROM isin_versions AS v JOIN attribute_sets AS t USING (attribute_set_id)
WHERE v.is_current AND v.record_id IN (FROM batch);

-- name: named_upis
-- reads: batch, local_identifiers, parent_products, upi_versions
-- makes: nothing
-- A local UPI can be named for as long as its product is known, whether or not any ISIN has it as its parent.
SELECT {of_upi} FROM (
    FROM upi_versions WHERE is_current AND identifier IN (FROM batch)
    UNION ALL BY NAME
    SELECT l.identifier, p.* FROM local_identifiers AS l JOIN parent_products AS p ON p.parent_hash = l.key_hash
    WHERE l.identifier IN (FROM batch) AND l.identifier NOT IN (SELECT identifier FROM upi_versions WHERE is_current)
) AS v;

-- name: declared_upis
-- reads: batch, links, parent_products
-- makes: nothing
-- For a UPI that is not stored, the product that its ISINs give stands in. Swaptions have no say in it: their own
-- products are worked out from this answer, so it would depend on which of them had been linked before.
SELECT {of_upi} FROM (
    SELECT l.identifier, p.*, NULL::VARCHAR AS status, NULL::TIMESTAMP AS last_update_date_time
    FROM (
        SELECT upi AS identifier, min(parent_hash) AS parent_hash FROM links JOIN parent_products USING (parent_hash)
        WHERE upi IN (FROM batch) AND underlying_instrument_upi IS NULL GROUP BY upi
    ) AS l
    JOIN parent_products AS p USING (parent_hash)
) AS v;

-- name: named_successors
-- reads: batch, successors
-- makes: nothing
SELECT identifier, successor FROM successors WHERE identifier IN (FROM batch);
