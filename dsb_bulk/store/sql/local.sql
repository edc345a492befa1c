-- Local identifiers: making them, finding them, and letting them give way.

-- name: candidates
-- A later attempt gives another identifier for a product whose first one is taken.
SELECT key_hash::BLOB AS key_hash, local_stem(hash) AS stem
FROM (
    SELECT key_hash,
        CASE WHEN $attempt = 0 THEN key_hash ELSE hashed(replace(key_hash::VARCHAR, '-', '') || $attempt) END AS hash
    FROM to_mint WHERE key_hash NOT IN (SELECT key_hash FROM minted)
);

-- name: keep_free
INSERT INTO minted
SELECT min(key_hash::UUID), identifier FROM batch
WHERE identifier NOT IN (SELECT identifier FROM ledger.{table} WHERE identifier IN (SELECT identifier FROM batch))
    AND identifier NOT IN (SELECT identifier FROM minted)
GROUP BY identifier;

-- name: choose_isins
CREATE OR REPLACE TEMP TABLE choices AS
SELECT s.key_hash,
    coalesce(
        min(v.identifier) FILTER (v.origin = 'dsb' AND v.status IS DISTINCT FROM 'Deprecated'),
        min(v.identifier) FILTER (v.origin = 'dsb')
    ) AS official,
    min(v.identifier) FILTER (v.origin = 'local') AS local
FROM sought AS s
LEFT JOIN ledger.isins AS v ON v.key_hash = s.key_hash AND v.until_run IS NULL AND v.status IS DISTINCT FROM 'Deleted'
GROUP BY s.key_hash;

-- name: touched_local_isins
CREATE OR REPLACE TEMP TABLE sought AS
SELECT DISTINCT key_hash FROM ledger.isins
WHERE origin = 'local' AND until_run IS NULL AND key_hash IN (SELECT key_hash FROM changed_isins);

-- name: set_successions
CREATE OR REPLACE TEMP TABLE giving_way AS
SELECT v.identifier, c.official AS successor
FROM ledger.{table} AS v JOIN choices AS c USING (key_hash)
WHERE v.origin = 'local' AND v.until_run IS NULL
    AND v.identifier NOT IN (SELECT identifier FROM ledger.successions WHERE until_run IS NULL AND cause = 'underlier');

UPDATE ledger.successions AS s SET until_run = $run
WHERE until_run IS NULL AND (
    EXISTS (FROM giving_way AS g WHERE g.identifier = s.identifier AND g.successor IS DISTINCT FROM s.successor)
    -- The DSB has issued this very identifier.
    OR identifier IN (SELECT identifier FROM changed_{table} WHERE origin = 'dsb')
);
INSERT INTO ledger.successions
SELECT identifier, successor, 'dsb', 'dsb', $run, NULL FROM giving_way
WHERE successor IS NOT NULL AND identifier NOT IN (SELECT identifier FROM ledger.successions WHERE until_run IS NULL)
ORDER BY identifier;

-- name: to_repoint
-- Local records that rest on a local one which has given way, or has come back.
CREATE OR REPLACE TEMP TABLE resting AS
SELECT identifier, unnest([{references}]) AS named FROM ledger.{table} WHERE origin = 'local' AND until_run IS NULL;

UPDATE ledger.successions SET until_run = $run
WHERE until_run IS NULL AND cause = 'underlier' AND run < $run AND (
    identifier IN (
        SELECT identifier FROM resting WHERE named IN (SELECT identifier FROM ledger.successions WHERE until_run = $run)
    )
    OR successor IN (SELECT identifier FROM changed_{table})
);
SELECT {columns} FROM {source}
WHERE v.until_run IS NULL AND v.origin = 'local' AND v.identifier NOT IN (SELECT identifier FROM superseded)
    AND v.identifier IN (SELECT identifier FROM resting WHERE named IN (SELECT identifier FROM superseded))
ORDER BY v.identifier;

-- name: repointed
INSERT INTO ledger.successions SELECT identifier, successor, successor_origin, 'underlier', $run, NULL FROM batch;

-- name: to_request
-- Every local UPI that still stands for something: a live ISIN's parent, or the answer to a request.
CREATE OR REPLACE TEMP TABLE unrequested AS
SELECT identifier FROM ledger.upis
WHERE origin = 'local' AND until_run IS NULL AND identifier NOT IN (SELECT identifier FROM superseded) AND (
    input IS NOT NULL OR identifier IN (
        SELECT l.upi FROM ledger.links AS l
        JOIN ledger.families AS f ON f.terms_id = l.terms_id AND f.parent_upi IS NOT DISTINCT FROM l.parent_upi
        WHERE l.until_run IS NULL AND l.origin = 'local' AND f.members > 0
    )
);
DELETE FROM ledger.requests WHERE made_with <> $made_with;
SELECT version FROM ledger.upis
WHERE until_run IS NULL AND identifier IN (FROM unrequested) AND identifier NOT IN (SELECT upi FROM ledger.requests)
ORDER BY version;

-- name: requests
SELECT r.upi, r.request,
    CASE
        WHEN v.reference IN (SELECT identifier FROM ledger.upis WHERE origin = 'local' AND until_run IS NULL)
            THEN 'its underlier ' || v.reference || ' is local too; request that one first'
        ELSE r.reason
    END AS reason
FROM ledger.requests AS r JOIN ledger.upis AS v ON v.identifier = r.upi AND v.until_run IS NULL
WHERE r.upi IN (FROM unrequested)
ORDER BY r.upi;

-- name: answers
SELECT a.product_key, coalesce(c.official, c.local, m.identifier) AS identifier,
    CASE WHEN c.official IS NOT NULL THEN 'dsb' WHEN coalesce(c.local, m.identifier) IS NOT NULL THEN 'local' END AS origin,
    m.identifier IS NOT NULL AS new
FROM (SELECT DISTINCT product_key, key_hash FROM asked WHERE level = $level) AS a
JOIN choices AS c USING (key_hash)
LEFT JOIN minted AS m USING (key_hash);

-- name: describe_answers
SELECT v.identifier, v.status, v.status_reason, v.last_update_date_time, v.template_version,
    l.upi, l.origin AS upi_origin
FROM ledger.isins AS v
LEFT JOIN ledger.links AS l ON l.terms_id = v.terms_id AND l.parent_upi IS NOT DISTINCT FROM v.parent_upi AND l.until_run IS NULL
WHERE v.until_run IS NULL AND v.identifier IN (FROM batch)
UNION ALL BY NAME
SELECT identifier, status, status_reason, last_update_date_time, template_version
FROM ledger.upis WHERE until_run IS NULL AND identifier IN (FROM batch);
