-- Giving each family of ISINs its parent. Only what this run has touched is looked at again.

-- name: count_families
CREATE OR REPLACE TEMP TABLE moves AS
WITH members AS (
    SELECT terms_id, parent_upi, status, 1 AS step FROM ledger.isins WHERE run = $run AND until_run IS NULL
    UNION ALL
    SELECT terms_id, parent_upi, status, -1 FROM retired_isins WHERE run < $run
),
steps AS (SELECT terms_id, parent_upi, sum(step) AS step FROM members WHERE status IS DISTINCT FROM 'Deleted' GROUP BY ALL)
SELECT s.*, f.members
FROM steps AS s
LEFT JOIN ledger.families AS f ON f.terms_id = s.terms_id AND f.parent_upi IS NOT DISTINCT FROM s.parent_upi
WHERE s.step <> 0;

UPDATE ledger.families AS f SET members = f.members + m.step
FROM moves AS m WHERE f.terms_id = m.terms_id AND f.parent_upi IS NOT DISTINCT FROM m.parent_upi;
INSERT INTO ledger.families SELECT terms_id, parent_upi, step FROM moves WHERE members IS NULL ORDER BY ALL;

-- A family matters to the outcome when it comes into being or dies out, not when it grows.
INSERT INTO dirty_terms
SELECT terms_id FROM moves WHERE coalesce(members, 0) = 0 OR members + step = 0
UNION
SELECT terms_id FROM ledger.families WHERE parent_upi IN (SELECT identifier FROM changed_upis)
UNION
SELECT terms_id FROM ledger.links WHERE $create AND until_run IS NULL AND reason = $not_created;
INSERT INTO dirty_keys SELECT DISTINCT key_hash FROM changed_upis;
INSERT INTO rescored SELECT terms_id, parent_upi FROM ledger.families WHERE parent_upi IN (SELECT identifier FROM changed_upis);

-- name: plain_terms_to_derive
CREATE OR REPLACE TEMP TABLE to_derive AS
SELECT terms_id FROM ledger.terms WHERE terms_id > $last_terms AND reference IS NULL
UNION
SELECT terms_id FROM ledger.terms
WHERE terms_id <= $last_terms AND instrument_isin_near_leg IS NOT NULL
    AND terms_id IN (SELECT terms_id FROM waiting);

-- name: swaption_terms_to_derive
-- Their parent names the parent of their swap, so they come after the swaps have been linked.
CREATE OR REPLACE TEMP TABLE to_derive AS
SELECT terms_id FROM ledger.terms WHERE terms_id > $last_terms AND reference IS NOT NULL
UNION
SELECT terms_id FROM ledger.terms
WHERE terms_id <= $last_terms AND reference IN (
    SELECT identifier FROM changed_isins
    UNION ALL
    SELECT identifier FROM ledger.isins
    WHERE version <= $since AND until_run IS NULL AND terms_id IN (SELECT terms_id FROM rescored)
);

-- name: read_terms
SELECT * EXCLUDE (terms_hash) RENAME (obstacle AS unresolved_reason) FROM ledger.terms
WHERE terms_id BETWEEN $first AND $last AND terms_id IN (FROM to_derive);

-- name: swap_parents
SELECT v.identifier, l.upi AS underlier_upi, p.short_name AS parent_short_name
FROM ledger.isins AS v
JOIN ledger.links AS l ON l.terms_id = v.terms_id AND l.parent_upi IS NOT DISTINCT FROM v.parent_upi AND l.until_run IS NULL
JOIN ledger.lineage AS g ON g.terms_id = v.terms_id
LEFT JOIN ledger.parents AS p USING (parent_hash)
WHERE v.until_run IS NULL AND v.identifier IN (SELECT identifier FROM batch);

-- name: add_parents
INSERT INTO ledger.parents BY NAME
SELECT * EXCLUDE (current_key), coalesce(hashed(current_key), parent_hash) AS current_hash
FROM (SELECT *, hashed(product_key) AS parent_hash FROM batch)
WHERE parent_hash NOT IN (SELECT parent_hash FROM ledger.parents);

-- name: set_lineage
CREATE OR REPLACE TEMP TABLE derived AS
SELECT b.*, g.terms_id IS NULL AS is_new, g.parent_hash AS before
FROM (SELECT terms_id, hashed(parent_key) AS parent_hash, unresolved_reason AS reason FROM batch) AS b
LEFT JOIN ledger.lineage AS g USING (terms_id)
WHERE g.terms_id IS NULL OR g.parent_hash IS DISTINCT FROM b.parent_hash OR g.reason IS DISTINCT FROM b.reason;

UPDATE ledger.lineage AS g SET parent_hash = d.parent_hash, reason = d.reason
FROM derived AS d WHERE g.terms_id = d.terms_id AND NOT d.is_new;
INSERT INTO ledger.lineage SELECT terms_id, parent_hash, reason FROM derived WHERE is_new ORDER BY terms_id;
INSERT INTO dirty_terms SELECT terms_id FROM derived;
INSERT INTO dirty_keys SELECT before FROM derived WHERE before IS NOT NULL;
INSERT INTO rescored SELECT terms_id, parent_upi FROM ledger.families WHERE terms_id IN (SELECT terms_id FROM derived WHERE NOT is_new);

-- name: dirty_parents
CREATE OR REPLACE TEMP TABLE sought AS
SELECT parent_hash AS key_hash FROM ledger.lineage WHERE terms_id IN (FROM dirty_terms) AND parent_hash IS NOT NULL
UNION FROM dirty_keys;
INSERT INTO linked_keys FROM sought;

-- name: choose_upis
-- For each product that is sought: the DSB's stored UPI, else one that an ISIN names, else the local one.
CREATE OR REPLACE TEMP TABLE scope AS
SELECT f.terms_id, f.parent_upi, g.parent_hash, g.reason, n.origin AS named_origin,
    n.current_hash = p.current_hash AS agrees,
    -- Our own identifier for this very product, fed back to us, names nothing.
    CASE
        WHEN n.origin = 'local' AND n.key_hash = g.parent_hash THEN NULL
        WHEN n.origin IS NULL AND is_local(f.parent_upi, g.parent_hash) THEN NULL
        WHEN f.parent_upi IN (SELECT identifier FROM ledger.successions WHERE cause = 'underlier') THEN NULL
        ELSE f.parent_upi
    END AS named
FROM ledger.families AS f
JOIN ledger.lineage AS g USING (terms_id)
LEFT JOIN ledger.parents AS p USING (parent_hash)
LEFT JOIN ledger.upis AS n ON n.identifier = f.parent_upi AND n.until_run IS NULL
WHERE f.members > 0 AND (g.parent_hash IN (FROM sought) OR f.terms_id IN (FROM dirty_terms));

CREATE OR REPLACE TEMP TABLE choices AS
WITH stored AS (
    SELECT key_hash,
        min(identifier) FILTER (origin = 'dsb' AND status IS DISTINCT FROM 'Deprecated') AS live,
        min(identifier) FILTER (origin = 'dsb') AS deprecated,
        min(identifier) FILTER (origin = 'local') AS local
    FROM ledger.upis
    WHERE until_run IS NULL AND status IS DISTINCT FROM 'Deleted' AND key_hash IN (FROM sought)
    GROUP BY key_hash
),
named AS (
    SELECT parent_hash AS key_hash, min(named) FILTER (named_origin IS NULL) AS declared, bool_or(named IS NULL) AS needed
    FROM scope GROUP BY parent_hash
)
SELECT key_hash, coalesce(s.live, n.declared, s.deprecated) AS official, s.local, coalesce(n.needed, false) AS needed,
    CASE WHEN s.live IS NULL AND n.declared IS NOT NULL THEN 'declared' ELSE 'matched' END AS outcome
FROM sought LEFT JOIN stored AS s USING (key_hash) LEFT JOIN named AS n USING (key_hash);

-- name: parents_to_mint
CREATE OR REPLACE TEMP TABLE to_mint AS
SELECT key_hash FROM choices WHERE needed AND official IS NULL AND local IS NULL;

-- name: add_local_parents
-- Numbered apart from their many columns, which would be slow to sort.
CREATE OR REPLACE TEMP TABLE newborn AS
SELECT m.*, $last + row_number() OVER (ORDER BY s.first_terms) AS version
FROM minted AS m
JOIN (SELECT parent_hash AS key_hash, min(terms_id) AS first_terms FROM scope GROUP BY ALL) AS s USING (key_hash);

INSERT INTO ledger.upis BY NAME
SELECT p.* EXCLUDE (parent_hash), m.*, p.underlying_instrument_upi AS reference, $run AS run, 0 AS authority,
    'issued' AS source, 'local' AS origin, 'New' AS status, $reason AS status_reason, $now AS last_update_date_time
FROM ledger.parents AS p JOIN newborn AS m ON p.parent_hash = m.key_hash;

UPDATE choices AS c SET local = m.identifier FROM minted AS m WHERE c.key_hash = m.key_hash;

-- name: set_links
CREATE OR REPLACE TEMP TABLE relinked AS
WITH decided AS (
    SELECT s.terms_id, s.parent_upi, coalesce(s.named, c.official, c.local) AS upi,
        CASE
            WHEN s.named IS NOT NULL THEN coalesce(s.named_origin, 'dsb')
            WHEN c.official IS NOT NULL THEN 'dsb'
            WHEN c.local IS NOT NULL THEN 'local'
        END AS origin,
        CASE
            WHEN s.named IS NOT NULL AND s.named_origin IS NULL THEN 'declared'
            WHEN s.parent_hash IS NULL THEN 'unresolved'
            WHEN s.named IS NOT NULL THEN CASE WHEN s.agrees THEN 'confirmed' ELSE 'mismatch' END
            WHEN c.official IS NOT NULL THEN c.outcome
            WHEN c.local IS NOT NULL THEN 'provisional'
            ELSE 'unresolved'
        END AS outcome,
        coalesce(s.reason, CASE WHEN coalesce(s.named, c.official, c.local) IS NULL THEN $not_created END) AS reason
    FROM scope AS s LEFT JOIN choices AS c ON c.key_hash = s.parent_hash
)
FROM decided
EXCEPT
SELECT terms_id, parent_upi, upi, origin, outcome, reason FROM ledger.links
WHERE until_run IS NULL AND terms_id IN (SELECT terms_id FROM scope);

UPDATE ledger.links AS l SET until_run = $run
FROM relinked AS r WHERE l.until_run IS NULL AND l.terms_id = r.terms_id AND l.parent_upi IS NOT DISTINCT FROM r.parent_upi;
INSERT INTO ledger.links BY NAME SELECT *, $run AS run FROM relinked ORDER BY terms_id, parent_upi;
INSERT INTO rescored SELECT terms_id, parent_upi FROM relinked;
DELETE FROM dirty_terms;
DELETE FROM dirty_keys;
