-- Finding the identifier that each local ISIN's product has now.

-- name: has_local_isins
-- reads: local_identifiers
-- makes: nothing
SELECT EXISTS (FROM local_identifiers WHERE level <> 'UPI');

-- name: find_local_isins
-- reads: isin_versions, successors
-- makes: isin_successors, local_isins
-- Each with the key that its product has now. A replacement ISIN follows the one that it replaces.
CREATE OR REPLACE TEMP TABLE local_isins AS
SELECT v.record_id, v.identifier, v.key_hash, v.key_hash AS key_now, v.authority < 0 AS is_replacement,
    list_filter([v.underlier, v.instrument_isin_near_leg, v.instrument_isin_far_leg], lambda name: name IS NOT NULL) AS named
FROM isin_versions AS v WHERE v.origin = 'local' AND v.is_current AND v.key_hash IS NOT NULL;
CREATE OR REPLACE TEMP TABLE isin_successors AS FROM successors LIMIT 0;

-- name: local_isins_to_rename
-- reads: isin_successors, local_isins
-- makes: nothing
SELECT DISTINCT record_id FROM (SELECT record_id, unnest(named) AS name FROM local_isins WHERE NOT is_replacement)
WHERE name IN (SELECT identifier FROM isin_successors) ORDER BY record_id;

-- name: isin_successors
-- reads: isin_successors
-- makes: nothing
SELECT identifier, successor FROM isin_successors;

-- name: set_local_keys
-- reads: batch
-- makes: local_isins
UPDATE local_isins AS l SET key_now = hashed(b.product_key) FROM batch AS b WHERE l.record_id = b.record_id;

-- name: seek_local_isins
-- reads: local_isins
-- makes: sought
CREATE OR REPLACE TEMP TABLE sought AS
SELECT DISTINCT key_now AS key_hash FROM local_isins WHERE NOT is_replacement AND (len(named) > 0) = $with_underlier;
SELECT count(*) FROM sought;

-- name: choose_isins
-- reads: isin_versions, local_identifiers, sought
-- makes: choices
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

-- name: missing_replacements
-- reads: choices, local_isins
-- makes: nothing
-- For each key that neither the DSB nor a local ISIN has, the first record that needs one.
SELECT min(l.record_id) AS record_id, c.local AS identifier
FROM local_isins AS l JOIN choices AS c ON c.key_hash = l.key_now
WHERE NOT l.is_replacement AND c.official IS NULL AND c.local NOT IN (SELECT identifier FROM local_isins)
GROUP BY c.local ORDER BY record_id;

-- name: origins_of_records
-- reads: all_deliveries, batch, file_order, records
-- makes: nothing
SELECT r.record_id, d.file_id, r.input FROM records AS r
JOIN (SELECT record_id, min(file_id) AS file_id FROM all_deliveries SEMI JOIN file_order USING (file_id) GROUP BY ALL) AS d
    USING (record_id)
WHERE r.record_id IN (FROM batch);

-- name: add_isin_successors
-- reads: choices, local_isins, records
-- makes: isin_successors
INSERT INTO isin_successors
WITH issued AS (
    SELECT l.record_id, l.identifier, coalesce(c.official, c.local) AS successor,
        CASE WHEN c.official IS NULL THEN 'local' ELSE 'dsb' END AS origin
    FROM local_isins AS l JOIN choices AS c ON c.key_hash = l.key_now WHERE NOT l.is_replacement
)
SELECT identifier, successor, origin FROM issued WHERE successor <> identifier
UNION ALL
SELECT l.identifier, i.successor, i.origin
FROM local_isins AS l
JOIN (SELECT record_id, made_for FROM records WHERE made_for IS NOT NULL) AS r USING (record_id)
JOIN issued AS i ON i.record_id = r.made_for
WHERE l.identifier NOT IN (SELECT successor FROM issued);

-- name: set_isin_successors
-- reads: isin_successors, local_isins, successors
-- makes: changed_successors, resolved_again, successors
CREATE TEMP TABLE changed_successors AS
WITH before AS (FROM successors WHERE starts_with(identifier, 'EZ'))
SELECT identifier FROM (FROM before EXCEPT FROM isin_successors) UNION SELECT identifier FROM (FROM isin_successors EXCEPT FROM before);

DELETE FROM successors WHERE identifier IN (FROM changed_successors);
INSERT INTO successors FROM isin_successors WHERE identifier IN (FROM changed_successors);
INSERT INTO resolved_again FROM changed_successors;
SELECT record_id FROM local_isins WHERE identifier IN (FROM changed_successors);
