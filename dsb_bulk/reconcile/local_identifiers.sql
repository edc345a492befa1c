-- Local identifiers: making them, finding them, and letting them give way.

-- name: candidates
SELECT key_hash::BLOB AS key_hash, local_stem(hash) AS stem
FROM (
    SELECT key_hash, attempt_hash(key_hash, $attempt) AS hash
    FROM choices WHERE needed AND official IS NULL AND local IS NULL AND key_hash NOT IN (SELECT key_hash FROM minted)
);

-- name: keep_free
INSERT INTO minted
SELECT min(key_hash::UUID), identifier FROM batch
WHERE identifier NOT IN (
    SELECT identifier FROM {table} WHERE is_current AND identifier IN (SELECT identifier FROM batch)
    UNION ALL SELECT identifier FROM local_identifiers WHERE identifier IN (SELECT identifier FROM batch)
    UNION ALL SELECT identifier FROM minted
)
GROUP BY identifier;

-- name: choose_minted
UPDATE choices AS c SET local = m.identifier FROM minted AS m WHERE c.key_hash = m.key_hash;

-- name: add_local_parents
INSERT INTO local_identifiers
SELECT m.identifier, 'UPI', m.key_hash, p.product_key, p.underlying_instrument_upi, m.record_id, true, $run,
    p.template_version, p.short_name
FROM parent_products AS p
JOIN (SELECT *, $last + row_number() OVER (ORDER BY key_hash) AS record_id FROM minted) AS m ON m.key_hash = p.parent_hash;

-- name: add_local_records
-- Those that were issued here tonight, or were loaded from another store's export.
INSERT INTO local_identifiers
SELECT identifier, $level, key_hash, product_key, underlier, record_id, false, $run, NULL, NULL FROM {table}
WHERE record_id > $ranked AND origin = 'local' AND key_hash IS NOT NULL
    AND identifier NOT IN (SELECT identifier FROM local_identifiers WHERE level = $level)
QUALIFY record_id = min(record_id) OVER (PARTITION BY identifier);

-- name: seek_requested
CREATE OR REPLACE TEMP TABLE sought AS SELECT DISTINCT key_hash FROM asked WHERE level = $level;

-- name: choose_isins
CREATE OR REPLACE TEMP TABLE choices AS
WITH stored AS (
    SELECT key_hash, coalesce(min(identifier) FILTER (status IS DISTINCT FROM 'Deprecated'), min(identifier)) AS official
    FROM isin_versions WHERE key_hash IN (FROM sought) AND is_current AND origin = 'dsb' AND status IS DISTINCT FROM 'Deleted'
    GROUP BY key_hash
),
ours AS (
    SELECT key_hash, arg_min(identifier, record_id) AS local FROM local_identifiers
    WHERE key_hash IN (FROM sought) AND identifier NOT IN (
        SELECT identifier FROM isin_versions WHERE is_current AND origin = 'dsb'
            AND identifier IN (SELECT identifier FROM local_identifiers WHERE key_hash IN (FROM sought))
    )
    GROUP BY key_hash
)
SELECT key_hash, official, local, true AS needed FROM sought LEFT JOIN stored USING (key_hash) LEFT JOIN ours USING (key_hash);

-- name: answers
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
SELECT v.identifier, {isin_status} AS status, v.status_reason, v.last_update_date_time, v.template_version,
    l.upi, l.origin AS upi_origin, l.reason AS no_parent_reason
FROM isin_versions AS v
LEFT JOIN links AS l ON l.attribute_set_id = v.attribute_set_id AND l.parent_upi IS NOT DISTINCT FROM v.parent_upi
WHERE v.is_current AND v.identifier IN (FROM batch)
UNION ALL BY NAME
SELECT identifier, status, status_reason, last_update_date_time, template_version FROM current_upis WHERE identifier IN (FROM batch);

-- name: find_local_isins
-- Each with the key that its product has now. One that stands in for another follows that one.
CREATE OR REPLACE TEMP TABLE local_isins AS
SELECT v.record_id, v.identifier, v.key_hash, v.key_hash AS key_now, v.authority < 0 AS stands_in,
    list_filter([v.underlier, v.instrument_isin_near_leg, v.instrument_isin_far_leg], lambda name: name IS NOT NULL) AS named
FROM isin_versions AS v WHERE v.origin = 'local' AND v.is_current AND v.key_hash IS NOT NULL;
CREATE OR REPLACE TEMP TABLE isin_successors AS FROM successors LIMIT 0;

-- name: local_isins_to_rename
SELECT DISTINCT record_id FROM (SELECT record_id, unnest(named) AS name FROM local_isins WHERE NOT stands_in)
WHERE name IN (SELECT identifier FROM isin_successors) ORDER BY record_id;

-- name: set_local_keys
UPDATE local_isins AS l SET key_now = hashed(b.product_key) FROM batch AS b WHERE l.record_id = b.record_id;

-- name: seek_local_isins
CREATE OR REPLACE TEMP TABLE sought AS
SELECT DISTINCT key_now AS key_hash FROM local_isins WHERE NOT stands_in AND (len(named) > 0) = $dependent;
SELECT count(*) FROM sought;

-- name: missing_stand_ins
-- For each key that neither the DSB nor a local ISIN has, the first record that needs one.
SELECT min(l.record_id) AS record_id, c.local AS identifier
FROM local_isins AS l JOIN choices AS c ON c.key_hash = l.key_now
WHERE NOT l.stands_in AND c.official IS NULL AND c.local NOT IN (SELECT identifier FROM local_isins)
GROUP BY c.local ORDER BY record_id;

-- name: origins_of_records
SELECT r.record_id, d.file_id, r.input FROM records AS r
JOIN (SELECT record_id, min(file_id) AS file_id FROM all_deliveries SEMI JOIN file_order USING (file_id) GROUP BY ALL) AS d
    USING (record_id)
WHERE r.record_id IN (FROM batch);

-- name: add_isin_successors
INSERT INTO isin_successors
WITH issued AS (
    SELECT l.record_id, l.identifier, coalesce(c.official, c.local) AS successor,
        CASE WHEN c.official IS NULL THEN 'local' ELSE 'dsb' END AS origin
    FROM local_isins AS l JOIN choices AS c ON c.key_hash = l.key_now WHERE NOT l.stands_in
)
SELECT identifier, successor, origin FROM issued WHERE successor <> identifier
UNION ALL
SELECT l.identifier, i.successor, i.origin
FROM local_isins AS l
JOIN (SELECT record_id, made_for FROM records WHERE made_for IS NOT NULL) AS r USING (record_id)
JOIN issued AS i ON i.record_id = r.made_for
WHERE l.identifier NOT IN (SELECT successor FROM issued);

-- name: set_isin_successors
CREATE TEMP TABLE changed_successors AS
WITH before AS (FROM successors WHERE starts_with(identifier, 'EZ'))
SELECT identifier FROM (FROM before EXCEPT FROM isin_successors) UNION SELECT identifier FROM (FROM isin_successors EXCEPT FROM before);

DELETE FROM successors WHERE identifier IN (FROM changed_successors);
INSERT INTO successors FROM isin_successors WHERE identifier IN (FROM changed_successors);
INSERT INTO resolved_again FROM changed_successors;
SELECT record_id FROM local_isins WHERE identifier IN (FROM changed_successors);

-- name: local_upis_to_rekey
-- Those whose underlier has given way or come back. In the whole store, also any whose key no ISIN has just derived.
WITH successors_now AS (SELECT identifier AS underlier, successor FROM successors),
ours AS (
    SELECT l.identifier, l.key_hash, coalesce(s.successor, l.underlier) AS underlier
    FROM local_identifiers AS l
    LEFT JOIN successors_now AS s USING (underlier)
    LEFT JOIN rekeyed_upis AS r USING (identifier)
    WHERE l.level = 'UPI' AND (l.underlier IS NOT NULL) = $dependent AND (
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
CREATE OR REPLACE TEMP TABLE rekeying AS
SELECT b.identifier, nullif(hashed(b.product_key), l.key_hash) AS key_hash, b.underlier, l.underlier AS first_underlier
FROM batch AS b JOIN local_identifiers AS l USING (identifier);

DELETE FROM rekeyed_upis WHERE identifier IN (SELECT identifier FROM rekeying);
INSERT INTO rekeyed_upis
SELECT identifier, key_hash, underlier FROM rekeying WHERE key_hash IS NOT NULL OR underlier IS DISTINCT FROM first_underlier;
INSERT INTO dirty_upis SELECT identifier FROM rekeying;

-- name: set_upi_successors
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

-- name: to_request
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
SELECT identifier, {columns} FROM upi_versions WHERE is_current AND identifier IN (SELECT identifier FROM to_build)
UNION ALL
SELECT b.identifier, {columns} FROM parent_products JOIN to_build AS b ON b.key_hash = parent_hash
WHERE b.identifier NOT IN (SELECT identifier FROM upi_versions WHERE is_current AND origin = 'local');

-- name: outstanding_requests
SELECT r.upi, r.request,
    CASE
        WHEN u.underlier IN (SELECT identifier FROM local_upis)
            THEN 'its underlier ' || u.underlier || ' is local too; request that one first'
        ELSE r.reason
    END AS reason
FROM requests AS r JOIN unrequested AS u ON u.identifier = r.upi
ORDER BY r.upi;
