-- Making local identifiers.

-- name: begin_minting
-- reads: choices
-- makes: minted
CREATE OR REPLACE TEMP TABLE minted (key_hash UUID, identifier VARCHAR);
SELECT count(*) FROM choices WHERE needed AND official IS NULL AND local IS NULL;

-- name: candidates
-- reads: choices, minted
-- makes: nothing
SELECT key_hash::BLOB AS key_hash, local_stem(hash) AS stem
FROM (
    SELECT key_hash, attempt_hash(key_hash, $attempt) AS hash
    FROM choices WHERE needed AND official IS NULL AND local IS NULL AND key_hash NOT IN (SELECT key_hash FROM minted)
);

-- name: keep_free
-- reads: batch, local_identifiers, minted, {table}
-- makes: minted
INSERT INTO minted
SELECT min(key_hash::UUID), identifier FROM batch
WHERE identifier NOT IN (
    SELECT identifier FROM {table} WHERE is_current AND identifier IN (SELECT identifier FROM batch)
    UNION ALL SELECT identifier FROM local_identifiers WHERE identifier IN (SELECT identifier FROM batch)
    UNION ALL SELECT identifier FROM minted
)
GROUP BY identifier;

-- name: count_minted
-- reads: minted
-- makes: nothing
SELECT count(*) FROM minted;

-- name: choose_minted
-- reads: minted
-- makes: choices
UPDATE choices AS c SET local = m.identifier FROM minted AS m WHERE c.key_hash = m.key_hash;
