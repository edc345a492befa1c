-- Storing checked records as versions, and reading them back.

-- name: last_attribute_set
-- reads: attribute_sets
-- makes: nothing
SELECT coalesce(max(attribute_set_id), 0) FROM attribute_sets;

-- name: find_attribute_sets
-- reads: attribute_sets, batch
-- makes: nothing
SELECT t.attribute_set_id
FROM batch AS b LEFT JOIN attribute_sets AS t ON t.attribute_hash = b.attribute_hash::UUID
ORDER BY b.row_index;

-- name: reenter_isins
-- reads: batch, isin_versions
-- makes: entered, left_isin_versions
-- These versions count as if they had gone and come again.
INSERT INTO left_isin_versions
SELECT identifier, key_hash, attribute_set_id, parent_upi FROM isin_versions WHERE record_id IN (FROM batch);
INSERT INTO entered FROM batch;

-- name: remove_versions
-- reads: batch
-- makes: {table}
DELETE FROM {table} WHERE record_id IN (FROM batch);

-- name: read_isin_versions
-- reads: attribute_sets, batch, isin_versions
-- makes: nothing
SELECT {columns}, t.supplied, t.flat_layout, t.unresolved_reason FROM isin_versions AS v JOIN attribute_sets AS t USING (attribute_set_id)
WHERE v.record_id IN (FROM batch) ORDER BY v.record_id;

-- name: read_upi_versions
-- reads: batch, upi_versions
-- makes: nothing
SELECT {columns}, v.supplied FROM upi_versions AS v WHERE v.record_id IN (FROM batch) ORDER BY v.record_id;
