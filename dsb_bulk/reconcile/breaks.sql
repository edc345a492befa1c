-- The breaks and open rejections of everything that this run has touched.

-- name: find_touched
-- reads: changed_upis, completed_again, entered, isin_versions, links, relinked, reranked, successors, upi_versions
-- makes: older_isins, relinked, touched_isins, touched_upis
-- A version of a UPI can open or close a break of ISINs without a DSB parent, though it changes none of their answers.
INSERT INTO relinked
SELECT attribute_set_id, parent_upi, upi FROM links
WHERE $last_concluded > 0 AND outcome IN ('provisional', 'unresolved') AND parent_hash IN (
    SELECT key_hash FROM changed_upis UNION ALL SELECT key_hash FROM upi_versions WHERE record_id IN (FROM reranked)
);

-- By a union, as DuckDB can skip no part of a table for conditions that are joined by OR.
CREATE TEMP TABLE older_isins AS
SELECT record_id, identifier, origin, status, attribute_set_id, parent_upi FROM isin_versions
WHERE record_id <= $last_concluded AND is_current AND record_id IN (
    FROM entered
    UNION ALL FROM completed_again
    UNION ALL SELECT record_id FROM isin_versions AS v
    SEMI JOIN relinked AS r ON r.attribute_set_id = v.attribute_set_id AND r.parent_upi IS NOT DISTINCT FROM v.parent_upi
    WHERE record_id <= $last_concluded
);

CREATE TEMP VIEW touched_isins AS
FROM (
    SELECT record_id, identifier, origin, status, attribute_set_id, parent_upi FROM isin_versions
    WHERE record_id > {last_concluded} AND is_current
    UNION ALL FROM older_isins
)
WHERE origin = 'dsb' OR identifier NOT IN (SELECT identifier FROM successors);

CREATE TEMP VIEW touched_upis AS
SELECT record_id, identifier, status FROM upi_versions
WHERE is_current AND (record_id > {last_concluded} OR record_id IN (FROM entered UNION ALL FROM completed_again));

-- name: find_breaks
-- reads: all_deliveries, attribute_sets, changed_isins, changed_upis, file_order, findings, isin_versions, linked_keys, links, local_identifiers, parent_products, touched_isins, touched_upis, upi_versions
-- makes: found_breaks, key_pairs, sibling_breaks
CREATE OR REPLACE TEMP MACRO key_pairs(product_key) AS map_from_entries(list_transform(
    string_split('product=' || product_key, ' | '),
    lambda pair: (split_part(pair, '=', 1), pair[strpos(pair, '=') + 1 :])
));

CREATE TEMP TABLE sibling_breaks AS
WITH siblings AS (
    SELECT l.*, n.identifier IS NOT NULL AS is_stored, n.status AS parent_status
    FROM links AS l
    LEFT JOIN (FROM upi_versions WHERE is_current AND origin = 'dsb') AS n ON n.identifier = l.upi
    WHERE l.outcome <> 'provisional' AND l.attribute_set_id IN (SELECT attribute_set_id FROM touched_isins)
),
mismatched AS (FROM siblings WHERE outcome = 'mismatch'),
named AS (
    SELECT identifier AS upi, origin, product_key FROM upi_versions
    WHERE is_current AND origin = 'dsb' AND identifier IN (SELECT upi FROM mismatched)
    UNION ALL SELECT identifier, 'local', product_key FROM local_identifiers WHERE identifier IN (SELECT upi FROM mismatched)
),
compared AS (
    SELECT s.*, key_pairs(p.product_key) AS ours, key_pairs(n.product_key) AS theirs
    FROM mismatched AS s JOIN parent_products AS p USING (parent_hash) JOIN named AS n USING (upi, origin)
)
-- A parent is its ISIN's product at UPI level, so both have the same normalized attributes (UPI rules, section 4).
SELECT attribute_set_id, parent_upi, 'parent_mismatch' AS kind, upi AS related, attribute,
    ours[attribute] AS expected, theirs[attribute] AS found
FROM (SELECT *, unnest(list_distinct(map_keys(ours) || map_keys(theirs))) AS attribute FROM compared)
WHERE ours[attribute] IS DISTINCT FROM theirs[attribute]
UNION ALL BY NAME
-- A UPI that a record names must exist (as for an underlier: UPI rules, section 2.1).
SELECT attribute_set_id, parent_upi, 'parent_missing' AS kind, upi AS related
FROM siblings WHERE outcome = 'declared' AND upi = parent_upi AND NOT is_stored
UNION ALL BY NAME
-- Nor may it be Deleted (the same section). That a Deprecated one is a break too is our own rule.
SELECT attribute_set_id, parent_upi, 'parent_' || lower(parent_status) AS kind, upi AS related,
    'status' AS attribute, parent_status AS found
FROM siblings WHERE parent_status IN ('Deleted', 'Deprecated')
UNION ALL BY NAME
-- An underlier must exist, and be of the kind that the product needs (UPI rules, section 2.1).
SELECT attribute_set_id, s.parent_upi,
    CASE WHEN coalesce(t.underlier, t.instrument_isin_near_leg) IS NULL THEN 'unresolved_parent' ELSE 'unresolved_underlier' END AS kind,
    coalesce(t.underlier, t.instrument_isin_near_leg) AS related,
    s.unresolved_reason AS found
FROM siblings AS s JOIN attribute_sets AS t USING (attribute_set_id)
WHERE s.unresolved_reason IS NOT NULL AND NOT (s.outcome = 'declared' AND starts_with(s.unresolved_reason, $not_understood));

-- A product has lost its UPI if a record of the DSB once gave it one, which is now Deleted or stands for another product.
INSERT INTO sibling_breaks
WITH orphans AS (
    FROM links WHERE outcome IN ('provisional', 'unresolved') AND attribute_set_id IN (SELECT attribute_set_id FROM touched_isins)
),
former AS (
    SELECT record_id, identifier, key_hash FROM upi_versions WHERE origin = 'dsb' AND key_hash IN (SELECT parent_hash FROM orphans)
),
delivered AS (SELECT record_id FROM all_deliveries SEMI JOIN file_order USING (file_id) WHERE record_id IN (SELECT record_id FROM former))
SELECT DISTINCT o.attribute_set_id, o.parent_upi,
    CASE WHEN n.status = 'Deleted' THEN 'parent_deleted' ELSE 'parent_changed' END, f.identifier,
    CASE WHEN n.status = 'Deleted' THEN 'status' ELSE 'product_key' END,
    CASE WHEN n.status IS DISTINCT FROM 'Deleted' THEN p.product_key END,
    CASE WHEN n.status = 'Deleted' THEN n.status ELSE n.product_key END
FROM orphans AS o
JOIN (FROM former SEMI JOIN delivered USING (record_id)) AS f ON f.key_hash = o.parent_hash
JOIN parent_products AS p ON p.parent_hash = o.parent_hash
JOIN (FROM upi_versions WHERE is_current AND origin = 'dsb') AS n ON n.identifier = f.identifier;

CREATE TEMP TABLE found_breaks AS
WITH live AS NOT MATERIALIZED (
    SELECT identifier, key_hash FROM isin_versions
    WHERE record_id > $last_concluded AND is_current AND origin = 'dsb' AND coalesce(status, '') NOT IN ('Deleted', 'Deprecated')
    UNION ALL
    SELECT identifier, key_hash FROM isin_versions
    WHERE record_id <= $last_concluded AND is_current AND origin = 'dsb' AND coalesce(status, '') NOT IN ('Deleted', 'Deprecated')
        AND key_hash IN (SELECT key_hash FROM changed_isins)
    UNION ALL
    SELECT identifier, key_hash FROM upi_versions
    WHERE is_current AND origin = 'dsb' AND coalesce(status, '') NOT IN ('Deleted', 'Deprecated')
        AND key_hash IN (SELECT key_hash FROM changed_upis)
),
twins AS (
    SELECT *, min(identifier) OVER (PARTITION BY key_hash) AS first
    FROM live WHERE key_hash IN (SELECT key_hash FROM live GROUP BY key_hash HAVING count(*) > 1)
),
named AS (
    SELECT DISTINCT l.parent_hash, l.upi, min(l.upi) OVER (PARTITION BY l.parent_hash) AS first
    FROM links AS l
    LEFT JOIN (FROM upi_versions WHERE is_current AND origin = 'dsb') AS n ON n.identifier = l.upi
    WHERE l.origin = 'dsb' AND l.parent_hash IN (FROM linked_keys)
        AND (n.identifier IS NULL OR (n.key_hash = l.parent_hash AND n.status IS DISTINCT FROM 'Deleted'))
)
SELECT b.kind, v.identifier, b.related, b.attribute, b.expected, b.found, NULL::UUID AS subject
FROM touched_isins AS v
JOIN sibling_breaks AS b ON b.attribute_set_id = v.attribute_set_id AND b.parent_upi IS NOT DISTINCT FROM v.parent_upi
WHERE v.status IS DISTINCT FROM 'Deleted'
UNION ALL BY NAME
-- An issued record is normalized (UPI rules, section 4; ISIN definitions, section 6), and its derived fields follow from
-- its attributes (UPI rules, section 5; ISIN definitions, section 4.3). `firm` marks a finding that is a break.
SELECT DISTINCT CASE f.rule WHEN 'derived.differs' THEN 'derived_field' ELSE 'not_normalized' END AS kind,
    v.identifier, f.attribute, f.expected, f.value AS found
FROM findings AS f
JOIN (SELECT record_id, identifier, status FROM touched_isins UNION ALL FROM touched_upis) AS v USING (record_id)
WHERE f.firm AND NOT f.error AND v.status IS DISTINCT FROM 'Deleted'
UNION ALL BY NAME
-- Normalization is there to give one product one identifier (UPI rules, section 4.1; ISIN definitions, section 6).
SELECT 'duplicate_product' AS kind, identifier, first AS related, key_hash AS subject FROM twins WHERE identifier <> first
UNION ALL BY NAME
-- For the same reason, the ISINs of one parent product have one UPI.
SELECT 'split_parent' AS kind, upi AS identifier, first AS related, parent_hash AS subject FROM named WHERE upi <> first;

-- name: has_rejections
-- reads: findings, notices
-- makes: nothing
SELECT EXISTS (FROM findings WHERE error) OR EXISTS (FROM notices WHERE error);

-- name: set_open_rejections
-- reads: all_deliveries, all_findings, corrections, file_log, file_order, isin_versions, upi_versions
-- makes: open_rejections, rejected_rows, sound_versions
-- A rejection stands until a sound version outranks it, its row is resubmitted, or its file is replaced.
CREATE TEMP TABLE rejected_rows AS
SELECT record_id, file_id, any_value(file) AS file, any_value(row) AS row, any_value(identifier) AS identifier,
    min(message) AS message, any_value(stamped) AS stamped, bool_or(rule LIKE 'identifier.%') AS misnamed,
    any_value((file_day, file_rank, record_id)) AS arrival, any_value(file_rank) AS file_rank
FROM all_findings JOIN file_order USING (file_id) WHERE error GROUP BY record_id, file_id;

CREATE TEMP TABLE sound_versions AS
SELECT record_id, identifier, source, is_current, last_update_date_time AS stamped FROM isin_versions
WHERE identifier IN (SELECT identifier FROM rejected_rows)
UNION ALL SELECT record_id, identifier, source, is_current, last_update_date_time FROM upi_versions
WHERE identifier IN (SELECT identifier FROM rejected_rows);

DELETE FROM open_rejections;
INSERT INTO open_rejections
WITH sound AS (
    SELECT v.identifier, v.stamped, (file_day, file_rank, d.arrival) AS arrival
    FROM sound_versions AS v JOIN all_deliveries AS d USING (record_id) JOIN file_order USING (file_id)
    WHERE v.source IN ('json', 'table')
),
replacements AS (
    SELECT f.file, max(o.file_rank) AS file_rank FROM file_log AS f JOIN file_order AS o USING (file_id)
    WHERE f.file NOT LIKE '<%' GROUP BY ALL
)
SELECT DISTINCT r.record_id, r.identifier, r.message, coalesce(r.identifier IN (SELECT identifier FROM sound_versions WHERE is_current), false)
FROM rejected_rows AS r
WHERE NOT EXISTS (
        FROM sound AS s WHERE s.identifier = r.identifier
            AND CASE WHEN s.stamped <> r.stamped THEN s.stamped > r.stamped ELSE s.arrival > r.arrival END
    )
    AND NOT EXISTS (
        FROM corrections AS c JOIN file_order AS o USING (file_id) WHERE c.file = r.file AND c.row = r.row AND o.file_rank > r.file_rank
    )
    -- The same name with other content may be another night's file, so only rows without a sound identifier go.
    AND NOT ((r.identifier IS NULL OR r.misnamed) AND EXISTS (FROM replacements AS p WHERE p.file = r.file AND p.file_rank > r.file_rank));
