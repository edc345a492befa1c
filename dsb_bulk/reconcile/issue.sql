-- Answering requests with identifiers.

-- name: begin_asking
-- reads: nothing
-- makes: asked
CREATE TEMP TABLE asked (level VARCHAR, product_key VARCHAR, key_hash UUID);

-- name: add_asked
-- reads: batch
-- makes: asked
INSERT INTO asked SELECT *, hashed(product_key) FROM batch;

-- name: seek_requested
-- reads: asked
-- makes: sought
CREATE OR REPLACE TEMP TABLE sought AS SELECT DISTINCT key_hash FROM asked WHERE level = $level;

-- name: need_if_creating
-- reads: nothing
-- makes: choices
UPDATE choices SET needed = $create;

-- name: answers
-- reads: asked, choices, local_parents, {table}
-- makes: nothing
-- `issued` is the record of an earlier request that got this local identifier.
WITH ours AS (
    SELECT v.identifier, max(v.record_id) FILTER (v.authority = 0) AS issued
    FROM {table} AS v WHERE v.is_current AND v.identifier IN (SELECT local FROM choices) GROUP BY ALL
),
known AS (SELECT identifier FROM ours UNION SELECT identifier FROM local_parents WHERE is_current AND $level = 'UPI')
SELECT a.product_key,
    coalesce(c.official, CASE WHEN $create OR k.identifier IS NOT NULL THEN c.local END) AS identifier,
    CASE WHEN c.official IS NOT NULL THEN 'dsb' WHEN $create OR k.identifier IS NOT NULL THEN 'local' END AS origin,
    $create AND c.official IS NULL AND k.identifier IS NULL AS new,
    o.issued
FROM (SELECT DISTINCT product_key, key_hash FROM asked WHERE level = $level) AS a
JOIN choices AS c USING (key_hash)
LEFT JOIN known AS k ON k.identifier = c.local
LEFT JOIN ours AS o ON o.identifier = c.local;

-- name: describe_answers
-- reads: batch, current_upis, isin_versions, links
-- makes: nothing
SELECT v.identifier, {isin_status} AS status, v.status_reason, v.last_update_date_time, v.template_version,
    l.upi, l.origin AS upi_origin, l.reason AS no_parent_reason
FROM isin_versions AS v
LEFT JOIN links AS l ON l.attribute_set_id = v.attribute_set_id AND l.parent_upi IS NOT DISTINCT FROM v.parent_upi
WHERE v.is_current AND v.identifier IN (FROM batch)
UNION ALL BY NAME
SELECT identifier, status, status_reason, last_update_date_time, template_version FROM current_upis WHERE identifier IN (FROM batch);
