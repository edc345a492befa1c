-- Reconciliation. The breaks of everything that this run touched are found afresh and compared with the open ones.

-- name: break_scope
CREATE TEMP TABLE older_isins AS
SELECT version, identifier, terms_id, parent_upi, status FROM ledger.isins AS v
WHERE run < $run AND until_run IS NULL AND (
    identifier IN (SELECT identifier FROM rechecked UNION ALL SELECT identifier FROM seen_again)
    OR EXISTS (FROM rescored AS r WHERE r.terms_id = v.terms_id AND r.parent_upi IS NOT DISTINCT FROM v.parent_upi)
);

CREATE TEMP VIEW touched_isins AS
SELECT version, identifier, terms_id, parent_upi, status FROM ledger.isins WHERE run = {run} AND until_run IS NULL
UNION ALL FROM older_isins;

CREATE TEMP TABLE touched_upis AS
SELECT version, identifier, status FROM ledger.upis
WHERE until_run IS NULL AND (
    run = $run OR identifier IN (SELECT identifier FROM rechecked UNION ALL SELECT identifier FROM seen_again)
);

-- name: family_breaks
CREATE TEMP MACRO key_pairs(product_key) AS map_from_entries(list_transform(
    string_split('product=' || product_key, ' | '),
    lambda pair: (split_part(pair, '=', 1), pair[strpos(pair, '=') + 1 :])
));

CREATE TEMP TABLE family_breaks AS
WITH family AS (
    SELECT l.*, g.parent_hash, g.reason AS obstacle, n.status AS parent_status, n.product_key AS named_key
    FROM ledger.links AS l
    JOIN ledger.lineage AS g USING (terms_id)
    LEFT JOIN ledger.upis AS n ON n.identifier = l.parent_upi AND n.identifier = l.upi AND n.until_run IS NULL
    WHERE l.until_run IS NULL AND (l.upi = l.parent_upi OR g.reason IS NOT NULL)
        AND l.terms_id IN (SELECT terms_id FROM touched_isins)
),
compared AS (
    SELECT f.*, key_pairs(p.product_key) AS ours, key_pairs(f.named_key) AS theirs
    FROM family AS f JOIN ledger.parents AS p USING (parent_hash) WHERE f.outcome = 'mismatch'
)
SELECT terms_id, parent_upi, 'parent_mismatch' AS kind, upi AS related, attribute,
    ours[attribute] AS expected, theirs[attribute] AS found
FROM (SELECT *, unnest(list_distinct(map_keys(ours) || map_keys(theirs))) AS attribute FROM compared)
WHERE ours[attribute] IS DISTINCT FROM theirs[attribute]
UNION ALL
SELECT terms_id, parent_upi, 'parent_missing', upi, NULL, NULL, NULL FROM family WHERE outcome = 'declared' AND upi = parent_upi
UNION ALL
SELECT terms_id, parent_upi, 'parent_' || lower(parent_status), upi, 'status', NULL, parent_status
FROM family WHERE parent_status IN ('Deleted', 'Deprecated')
UNION ALL
SELECT terms_id, f.parent_upi,
    CASE WHEN coalesce(t.reference, t.instrument_isin_near_leg) IS NULL THEN 'unresolved_parent' ELSE 'unresolved_underlier' END,
    coalesce(t.reference, t.instrument_isin_near_leg), NULL, NULL, f.obstacle
FROM family AS f JOIN ledger.terms AS t USING (terms_id) WHERE f.obstacle IS NOT NULL;

-- name: find_breaks
CREATE TEMP TABLE found_breaks AS
WITH live AS NOT MATERIALIZED (
    SELECT identifier, key_hash FROM ledger.isins
    WHERE until_run IS NULL AND origin = 'dsb' AND coalesce(status, '') NOT IN ('Deleted', 'Deprecated')
        AND (run = $run OR (run < $run AND key_hash IN (SELECT key_hash FROM changed_isins)))
    UNION ALL
    SELECT identifier, key_hash FROM ledger.upis
    WHERE until_run IS NULL AND origin = 'dsb' AND coalesce(status, '') NOT IN ('Deleted', 'Deprecated')
        AND key_hash IN (SELECT key_hash FROM changed_upis)
),
twins AS (
    SELECT *, min(identifier) OVER (PARTITION BY key_hash) AS first
    FROM live WHERE key_hash IN (SELECT key_hash FROM live GROUP BY key_hash HAVING count(*) > 1)
),
named AS (
    SELECT DISTINCT g.parent_hash, l.upi, min(l.upi) OVER (PARTITION BY g.parent_hash) AS first
    FROM ledger.lineage AS g
    JOIN ledger.families AS f USING (terms_id)
    JOIN ledger.links AS l ON l.terms_id = f.terms_id AND l.parent_upi IS NOT DISTINCT FROM f.parent_upi
    LEFT JOIN ledger.upis AS n ON n.identifier = l.upi AND n.until_run IS NULL
    WHERE g.parent_hash IN (FROM linked_keys) AND f.members > 0 AND l.until_run IS NULL AND l.origin = 'dsb'
        AND (n.identifier IS NULL OR (n.key_hash = g.parent_hash AND n.status IS DISTINCT FROM 'Deleted'))
)
SELECT b.kind, v.identifier, b.related, b.attribute, b.expected, b.found, NULL::UUID AS subject
FROM touched_isins AS v
JOIN family_breaks AS b ON b.terms_id = v.terms_id AND b.parent_upi IS NOT DISTINCT FROM v.parent_upi
WHERE v.status IS DISTINCT FROM 'Deleted'
UNION ALL
SELECT DISTINCT CASE f.rule WHEN 'derived.differs' THEN 'derived_field' ELSE 'not_normalized' END,
    v.identifier, NULL, f.attribute, f.expected, f.value, NULL
FROM ledger.findings AS f
JOIN (SELECT version, identifier, status FROM touched_isins UNION ALL FROM touched_upis) AS v USING (version)
WHERE f.firm AND NOT f.error AND v.status IS DISTINCT FROM 'Deleted'
UNION ALL
SELECT 'duplicate_product', identifier, first, NULL, NULL, NULL, key_hash FROM twins WHERE identifier <> first
UNION ALL
SELECT 'split_parent', upi, first, NULL, NULL, NULL, parent_hash FROM named WHERE upi <> first;

-- name: settle_breaks
UPDATE ledger.breaks AS b SET cleared_run = $run
WHERE cleared_run IS NULL
    AND CASE kind
        WHEN 'split_parent' THEN subject IN (FROM linked_keys)
        WHEN 'duplicate_product' THEN subject IN (SELECT key_hash FROM changed_isins UNION ALL SELECT key_hash FROM changed_upis)
        ELSE identifier IN (SELECT identifier FROM touched_isins UNION ALL SELECT identifier FROM touched_upis)
    END
    AND NOT EXISTS (FROM found_breaks AS f WHERE {same});

INSERT INTO ledger.breaks BY NAME
SELECT *, $run AS first_run FROM found_breaks AS f
WHERE NOT EXISTS (FROM ledger.breaks AS b WHERE b.cleared_run IS NULL AND {same});
