-- Giving each group of sibling ISINs its parent. Only what this run has touched is looked at again.

-- name: regroup_siblings
-- reads: changed_upis, entered_isins, left_isin_versions, links, successors
-- makes: dirty_keys, dirty_upis, new_groups
CREATE TEMP TABLE new_groups AS
SELECT n.* FROM (
    SELECT DISTINCT attribute_set_id, parent_upi FROM entered_isins
    WHERE status IS DISTINCT FROM 'Deleted' AND (origin = 'dsb' OR identifier NOT IN (SELECT identifier FROM successors))
) AS n
ANTI JOIN links AS l ON l.attribute_set_id = n.attribute_set_id AND l.parent_upi IS NOT DISTINCT FROM n.parent_upi;

INSERT INTO dirty_upis SELECT identifier FROM changed_upis;
INSERT INTO dirty_keys
SELECT key_hash FROM changed_upis WHERE key_hash IS NOT NULL
UNION SELECT parent_hash FROM links WHERE $create AND reason = $not_created;
SELECT count(*) FROM left_isin_versions;

-- name: drop_empty_groups
-- reads: isin_versions, left_isin_versions, links, successors
-- makes: dirty_keys, empty_groups, links, relinked
CREATE TEMP TABLE empty_groups AS
SELECT l.rowid AS row_id, l.* FROM links AS l
SEMI JOIN left_isin_versions AS o ON o.attribute_set_id = l.attribute_set_id AND o.parent_upi IS NOT DISTINCT FROM l.parent_upi
ANTI JOIN (
    SELECT attribute_set_id, parent_upi FROM isin_versions
    WHERE attribute_set_id IN (SELECT attribute_set_id FROM left_isin_versions) AND is_current
        AND status IS DISTINCT FROM 'Deleted' AND (origin = 'dsb' OR identifier NOT IN (SELECT identifier FROM successors))
) AS v ON v.attribute_set_id = l.attribute_set_id AND v.parent_upi IS NOT DISTINCT FROM l.parent_upi;

INSERT INTO dirty_keys SELECT parent_hash FROM empty_groups WHERE parent_hash IS NOT NULL;
INSERT INTO relinked SELECT attribute_set_id, parent_upi, upi FROM empty_groups;
DELETE FROM links WHERE rowid IN (SELECT row_id FROM empty_groups);

-- name: plain_sets_to_derive
-- reads: attribute_sets, completed_again, isin_versions, new_groups
-- makes: nothing
SELECT attribute_set_id FROM attribute_sets WHERE underlier IS NULL AND attribute_set_id IN (SELECT attribute_set_id FROM new_groups)
UNION
SELECT attribute_set_id FROM attribute_sets
WHERE instrument_isin_near_leg IS NOT NULL
    AND attribute_set_id IN (SELECT attribute_set_id FROM isin_versions WHERE record_id IN (FROM completed_again))
ORDER BY attribute_set_id;

-- name: swaption_sets_to_derive
-- reads: attribute_sets, changed_isins, changed_upis, isin_versions, links, new_groups, relinked, upi_versions
-- makes: moved_links
-- Their parent names the parent of their swap, and takes its names from that UPI. Other ISINs that come to a UPI or
-- leave it matter only if it is not stored, nor made from this very link's product.
CREATE OR REPLACE TEMP TABLE moved_links AS
SELECT attribute_set_id, parent_upi FROM links
WHERE attribute_set_id IN (SELECT attribute_set_id FROM relinked)
    OR upi IN (SELECT identifier FROM changed_upis)
    OR (
        outcome <> 'provisional' AND upi IN (SELECT upi FROM relinked)
        AND upi NOT IN (SELECT identifier FROM upi_versions WHERE is_current)
    );

WITH swaptions AS (SELECT attribute_set_id, underlier FROM attribute_sets WHERE underlier IS NOT NULL),
older AS (FROM swaptions SEMI JOIN links USING (attribute_set_id)),
changed_swaps AS (
    SELECT v.identifier FROM isin_versions AS v
    JOIN moved_links AS l ON l.attribute_set_id = v.attribute_set_id AND l.parent_upi IS NOT DISTINCT FROM v.parent_upi
    WHERE v.is_current
    UNION ALL SELECT identifier FROM changed_isins
)
SELECT attribute_set_id FROM swaptions SEMI JOIN new_groups USING (attribute_set_id)
UNION SELECT attribute_set_id FROM older WHERE underlier IN (FROM changed_swaps)
ORDER BY attribute_set_id;

-- name: read_attribute_sets
-- reads: attribute_sets, batch
-- makes: nothing
SELECT * EXCLUDE (attribute_hash) FROM attribute_sets
WHERE attribute_set_id BETWEEN $first AND $last AND attribute_set_id IN (FROM batch);

-- name: swap_parents
-- reads: batch, isin_versions, links, successors
-- makes: nothing
-- A Deleted swap is no valid underlier (UPI rules, section 2.1).
SELECT v.identifier AS swap, l.upi AS underlier_upi
FROM isin_versions AS v
JOIN links AS l ON l.attribute_set_id = v.attribute_set_id AND l.parent_upi IS NOT DISTINCT FROM v.parent_upi
WHERE v.is_current AND v.record_id IN (FROM batch) AND v.status IS DISTINCT FROM 'Deleted'
    AND (v.origin = 'dsb' OR v.identifier NOT IN (SELECT identifier FROM successors));

-- name: forget_parent_products
-- reads: batch
-- makes: parent_products
DELETE FROM parent_products WHERE parent_hash IN (SELECT parent_hash::UUID FROM batch);

-- name: add_parent_products
-- reads: batch, parent_products
-- makes: parent_products
INSERT INTO parent_products BY NAME FROM batch WHERE parent_hash::UUID NOT IN (SELECT parent_hash FROM parent_products);

-- name: add_pending_links
-- reads: batch, links, new_groups
-- makes: pending_links
INSERT INTO pending_links
WITH derived AS (SELECT attribute_set_id, parent_hash::UUID AS parent_hash, unresolved_reason FROM batch)
SELECT g.attribute_set_id, g.parent_upi, d.parent_hash, d.unresolved_reason
FROM new_groups AS g JOIN derived AS d USING (attribute_set_id)
UNION ALL
SELECT l.attribute_set_id, l.parent_upi, d.parent_hash, d.unresolved_reason
FROM links AS l JOIN derived AS d USING (attribute_set_id)
WHERE l.parent_hash IS DISTINCT FROM d.parent_hash OR l.unresolved_reason IS DISTINCT FROM d.unresolved_reason;

-- name: find_dirty_products
-- reads: dirty_keys, dirty_upis, links, local_identifiers, pending_links, rekeyed_upis
-- makes: linked_keys, sought
CREATE OR REPLACE TEMP TABLE sought AS
SELECT DISTINCT key_hash FROM (
    FROM dirty_keys
    UNION ALL SELECT parent_hash FROM pending_links
    UNION ALL SELECT parent_hash FROM links WHERE parent_upi IN (FROM dirty_upis)
    UNION ALL SELECT parent_hash FROM links WHERE attribute_set_id IN (SELECT attribute_set_id FROM pending_links)
    UNION ALL SELECT key_hash FROM local_identifiers WHERE identifier IN (FROM dirty_upis)
    UNION ALL SELECT key_hash FROM rekeyed_upis WHERE identifier IN (FROM dirty_upis)
) WHERE key_hash IS NOT NULL;
INSERT INTO linked_keys FROM sought;
SELECT EXISTS (FROM sought) OR EXISTS (FROM pending_links) OR EXISTS (FROM dirty_upis);

-- name: choose_upis
-- reads: dirty_upis, fed_back_upis, links, local_identifiers, local_upis, parent_products, pending_links, rekeyed_upis, sought, upi_versions
-- makes: choices, scope
-- For each product that is sought: the DSB's stored UPI, else one that an ISIN names, else the local one.
CREATE OR REPLACE TEMP TABLE scope AS
WITH siblings AS (
    FROM pending_links
    UNION ALL
    SELECT l.attribute_set_id, l.parent_upi, l.parent_hash, l.unresolved_reason FROM links AS l
    ANTI JOIN pending_links AS p ON p.attribute_set_id = l.attribute_set_id AND p.parent_upi IS NOT DISTINCT FROM l.parent_upi
    WHERE l.parent_hash IN (FROM sought) OR l.parent_upi IN (FROM dirty_upis)
)
SELECT *, NULL::VARCHAR AS named_origin, NULL::BOOLEAN AS agrees, NULL::VARCHAR AS named FROM siblings WHERE parent_upi IS NULL
UNION ALL
SELECT s.*, CASE WHEN n.identifier IS NOT NULL THEN 'dsb' WHEN o.identifier IS NOT NULL THEN 'local' END,
    coalesce(n.current_hash, o.key_hash) = p.current_hash,
    -- Our own identifier for this very product, fed back to us, names nothing. Nor does one whose key has changed,
    -- or that another store made when it knew the underlier otherwise.
    CASE
        WHEN n.identifier IS NOT NULL THEN s.parent_upi
        WHEN o.key_hash = s.parent_hash OR is_local(s.parent_upi, s.parent_hash) THEN NULL
        WHEN s.parent_upi IN (SELECT identifier FROM rekeyed_upis WHERE key_hash IS NOT NULL) THEN NULL
        WHEN s.parent_upi IN (SELECT identifier FROM fed_back_upis) THEN NULL
        ELSE s.parent_upi
    END
FROM (FROM siblings WHERE parent_upi IS NOT NULL) AS s
LEFT JOIN parent_products AS p USING (parent_hash)
LEFT JOIN (FROM upi_versions WHERE is_current AND origin = 'dsb') AS n ON n.identifier = s.parent_upi
LEFT JOIN local_identifiers AS o ON o.identifier = s.parent_upi;

-- A Deleted UPI is no valid UPI (UPI rules, section 2.1), so it is never chosen. A Deprecated one is the last resort.
CREATE OR REPLACE TEMP TABLE choices AS
WITH stored AS (
    SELECT key_hash, min(identifier) FILTER (status IS DISTINCT FROM 'Deprecated') AS live, min(identifier) AS deprecated
    FROM upi_versions
    WHERE is_current AND origin = 'dsb' AND status IS DISTINCT FROM 'Deleted' AND key_hash IN (FROM sought)
    GROUP BY key_hash
),
ours AS (SELECT key_hash, arg_min(identifier, record_id) AS local FROM local_upis WHERE key_hash IN (FROM sought) GROUP BY key_hash),
named AS (
    SELECT parent_hash AS key_hash, min(named) FILTER (named_origin IS NULL) AS declared, bool_or(named IS NULL) AS needed
    FROM scope GROUP BY parent_hash
)
SELECT key_hash, coalesce(s.live, n.declared, s.deprecated) AS official, o.local,
    ($create AND coalesce(n.needed, false)) OR key_hash IN (SELECT key_hash FROM rekeyed_upis WHERE key_hash IS NOT NULL) AS needed,
    CASE WHEN s.live IS NULL AND n.declared IS NOT NULL THEN 'declared' ELSE 'matched' END AS outcome
FROM sought LEFT JOIN stored AS s USING (key_hash) LEFT JOIN ours AS o USING (key_hash) LEFT JOIN named AS n USING (key_hash);

-- name: add_local_parents
-- reads: minted, parent_products
-- makes: local_identifiers
INSERT INTO local_identifiers
SELECT m.identifier, 'UPI', m.key_hash, p.product_key, p.underlying_instrument_upi, m.record_id, true, $run,
    p.template_version, p.short_name
FROM parent_products AS p
JOIN (SELECT *, $last + row_number() OVER (ORDER BY key_hash) AS record_id FROM minted) AS m ON m.key_hash = p.parent_hash;

-- name: may_have_upi_successors
-- reads: choices, rekeyed_upis, successors
-- makes: nothing
SELECT EXISTS (FROM successors) OR EXISTS (FROM rekeyed_upis) OR EXISTS (FROM choices WHERE official IS NOT NULL AND local IS NOT NULL);

-- name: set_upi_successors
-- reads: choices, dirty_upis, local_upis, rekeyed_upis, successors, upi_versions
-- makes: giving_way, resolved_again, successors
CREATE OR REPLACE TEMP TABLE giving_way AS
WITH ours AS (
    SELECT l.identifier, coalesce(r.key_hash, l.key_hash) AS key_hash, r.key_hash IS NOT NULL AS is_rekeyed
    FROM local_upis AS l LEFT JOIN rekeyed_upis AS r USING (identifier)
),
decided AS (
    SELECT o.identifier, coalesce(c.official, CASE WHEN o.is_rekeyed THEN c.local END) AS successor,
        CASE WHEN c.official IS NULL THEN 'local' ELSE 'dsb' END AS origin
    FROM ours AS o JOIN choices AS c USING (key_hash)
    UNION ALL
    SELECT identifier, NULL, NULL FROM successors
    WHERE identifier IN (SELECT identifier FROM upi_versions WHERE is_current AND origin = 'dsb' AND identifier IN (FROM dirty_upis))
)
SELECT d.* FROM decided AS d LEFT JOIN successors AS s USING (identifier) WHERE d.successor IS DISTINCT FROM s.successor;

DELETE FROM successors WHERE identifier IN (SELECT identifier FROM giving_way);
INSERT INTO successors FROM giving_way WHERE successor IS NOT NULL;
INSERT INTO resolved_again SELECT identifier FROM giving_way;

-- name: set_links
-- reads: changed_upis, choices, dirty_upis, links, minted, scope
-- makes: changed_links, dirty_keys, dirty_upis, links, pending_links, relinked
-- The parent that an ISIN names counts, even if it does not fit. Only one that names none gets its product's UPI.
CREATE OR REPLACE TEMP TABLE changed_links AS
WITH decided AS (
    SELECT s.attribute_set_id, s.parent_upi, s.parent_hash, s.unresolved_reason, coalesce(s.named, c.official, c.local) AS upi,
        CASE
            WHEN s.named IS NOT NULL THEN coalesce(s.named_origin, 'dsb')
            WHEN c.official IS NOT NULL THEN 'dsb'
            WHEN c.local IS NOT NULL THEN 'local'
        END AS origin,
        CASE
            WHEN s.named IS NOT NULL AND s.named_origin IS NULL THEN 'declared'
            WHEN s.named_origin = 'dsb' AND starts_with(s.unresolved_reason, $not_understood) THEN 'declared'
            WHEN s.parent_hash IS NULL THEN 'unresolved'
            WHEN s.named IS NOT NULL THEN CASE s.agrees WHEN true THEN 'confirmed' WHEN false THEN 'mismatch' ELSE 'declared' END
            WHEN c.official IS NOT NULL THEN c.outcome
            WHEN c.local IS NOT NULL THEN 'provisional'
            ELSE 'unresolved'
        END AS outcome,
        CASE
            WHEN s.unresolved_reason IS NOT NULL THEN s.unresolved_reason
            WHEN coalesce(s.named, c.official, c.local) IS NULL THEN $not_created
            WHEN s.named_origin = 'dsb' AND s.agrees IS NULL THEN 'the record of the parent that it names is not understood'
        END AS reason
    FROM scope AS s LEFT JOIN choices AS c ON c.key_hash = s.parent_hash
)
SELECT d.*, l.rowid AS row_id, l.upi AS upi_before
FROM decided AS d
LEFT JOIN links AS l ON l.attribute_set_id = d.attribute_set_id AND l.parent_upi IS NOT DISTINCT FROM d.parent_upi
WHERE (d.parent_hash, d.upi, d.origin, d.outcome, d.reason) IS DISTINCT FROM (l.parent_hash, l.upi, l.origin, l.outcome, l.reason);

DELETE FROM links WHERE rowid IN (SELECT row_id FROM changed_links WHERE row_id IS NOT NULL);
INSERT INTO links SELECT * EXCLUDE (row_id, upi_before) FROM changed_links ORDER BY attribute_set_id;

-- In the whole store every ISIN is new, so no link need be remembered for its ISINs' sake.
INSERT INTO relinked
SELECT attribute_set_id, parent_upi, upi FROM changed_links WHERE $last_concluded > 0
UNION ALL SELECT attribute_set_id, parent_upi, upi_before FROM changed_links WHERE upi_before IS NOT NULL
UNION ALL SELECT attribute_set_id, parent_upi, upi FROM links
    WHERE $last_concluded > 0 AND (parent_upi IN (FROM dirty_upis) OR upi IN (SELECT identifier FROM changed_upis));

DELETE FROM pending_links;
DELETE FROM dirty_keys;
DELETE FROM dirty_upis;
-- An identifier that has just become ours is no longer one that an ISIN can declare.
INSERT INTO dirty_upis SELECT DISTINCT parent_upi FROM links WHERE outcome = 'declared' AND parent_upi IN (SELECT identifier FROM minted);
SELECT count(*) FROM dirty_upis;
