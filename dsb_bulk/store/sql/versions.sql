-- Taking records in, and deciding which version of each identifier is current.

-- name: begin_run
CREATE TEMP MACRO hashed(text) AS unhex(md5(text))::UUID;
-- A local identifier is made of its product key alone, so it is the same in every store: 12 bits of hash to a letter.
CREATE TEMP MACRO local_letter(hash, place) AS
    {alphabet}[((hash::UHUGEINT >> (116 - 12 * place)::UHUGEINT) & 4095)::INTEGER % 30 + 1];
CREATE TEMP MACRO local_stem(hash) AS concat(
    local_letter(hash, 0), local_letter(hash, 1), local_letter(hash, 2), local_letter(hash, 3), local_letter(hash, 4),
    local_letter(hash, 5), local_letter(hash, 6), local_letter(hash, 7), local_letter(hash, 8)
);
CREATE TEMP MACRO is_local(identifier, hash) AS
    CASE WHEN identifier[3] = local_letter(hash, 0) THEN identifier[3:11] = local_stem(hash) ELSE false END;

CREATE TEMP TABLE seen_again (identifier VARCHAR, version BIGINT);
CREATE TEMP TABLE resubmitted (file VARCHAR, row BIGINT);
CREATE TEMP TABLE rechecked (identifier VARCHAR);
CREATE TEMP TABLE dirty_terms (terms_id BIGINT);
CREATE TEMP TABLE dirty_keys (key_hash UUID);
CREATE TEMP TABLE linked_keys (key_hash UUID);
CREATE TEMP TABLE rescored (terms_id BIGINT, parent_upi VARCHAR);
CREATE TEMP TABLE retired_isins AS SELECT {change}, terms_id, parent_upi FROM ledger.isins LIMIT 0;
CREATE TEMP TABLE retired_upis AS SELECT {change} FROM ledger.upis LIMIT 0;

-- What this run has made current, and what that took the place of.
CREATE TEMP VIEW changed_isins AS
SELECT {change}, terms_id, parent_upi FROM ledger.isins WHERE run = {run} AND until_run IS NULL
UNION ALL FROM retired_isins;
CREATE TEMP VIEW changed_upis AS
SELECT {change} FROM ledger.upis WHERE run = {run} AND until_run IS NULL
UNION ALL FROM retired_upis;

-- name: find_terms
SELECT b.terms_hash::BLOB AS terms_hash, t.terms_id
FROM (SELECT place, hashed(text) AS terms_hash FROM batch) AS b
LEFT JOIN ledger.terms AS t USING (terms_hash)
ORDER BY b.place;

-- name: add_versions
-- A local record whose mark was lost on the way is still known by its identifier.
INSERT INTO ledger.{table} BY NAME
SELECT * EXCLUDE (hash, ours) REPLACE (
        CASE WHEN ours THEN 'local' ELSE origin END AS origin,
        CASE WHEN ours THEN 0 ELSE authority END AS authority
    ),
    CASE WHEN source <> 'firds' THEN hash END AS key_hash
FROM (SELECT *, is_local(identifier, hash) AS ours FROM (SELECT {columns}, hashed(product_key) AS hash FROM batch));

-- name: rank_versions
-- Only identifiers that have come more than once need ranking.
CREATE OR REPLACE TEMP TABLE ranked AS
WITH contenders AS NOT MATERIALIZED (
    SELECT version, identifier, digest, authority, last_update_date_time, file_date, file_rank
    FROM ledger.{table} WHERE until_run IS NULL
),
recurring AS (
    SELECT identifier FROM (
        SELECT identifier FROM contenders WHERE version > $since
        UNION ALL
        SELECT identifier FROM contenders
        WHERE version <= $since AND identifier IN (SELECT identifier FROM contenders WHERE version > $since)
    ) GROUP BY identifier HAVING count(*) > 1
),
ordered AS (
    SELECT *, row_number() OVER lifetime AS place,
        coalesce(digest <> lag(digest) OVER lifetime, true) AS differs
    FROM contenders WHERE identifier IN (FROM recurring)
    WINDOW lifetime AS (
        PARTITION BY identifier
        ORDER BY authority, last_update_date_time NULLS FIRST, file_date NULLS FIRST, file_rank, version
    )
),
stretches AS (SELECT *, sum(differs::INTEGER) OVER (PARTITION BY identifier ORDER BY place) AS stretch FROM ordered)
-- The same record several times over is one version: the first that came, with the rank of the last.
SELECT identifier, version, min(version) OVER same AS kept, max(version) OVER same AS newest,
    max(file_date) OVER same AS file_date, max(file_rank) OVER same AS file_rank,
    stretch = max(stretch) OVER (PARTITION BY identifier) AS wins
FROM stretches
WINDOW same AS (PARTITION BY identifier, stretch);

-- name: settle_versions
INSERT INTO seen_again SELECT identifier, kept FROM ranked WHERE NOT wins OR version <> kept;

UPDATE ledger.findings SET firm = false
WHERE firm AND version IN (SELECT version FROM ranked WHERE version <> newest);
UPDATE ledger.findings AS f SET version = r.kept FROM ranked AS r WHERE f.version = r.version AND r.version <> r.kept;
DELETE FROM ledger.{table} WHERE version > $since AND version IN (SELECT version FROM ranked WHERE version <> kept);
UPDATE ledger.{table} AS v SET file_date = r.file_date, file_rank = r.file_rank
FROM ranked AS r WHERE v.version = r.version AND r.version = r.kept AND r.kept <> r.newest;

INSERT INTO retired_{table} BY NAME
SELECT {retired} FROM ledger.{table}
WHERE version <= $since AND version IN (SELECT version FROM ranked WHERE NOT wins);
UPDATE ledger.{table} SET until_run = $run WHERE version IN (SELECT version FROM ranked WHERE NOT wins);

-- name: expire_local_isins
INSERT INTO ledger.isins BY NAME
SELECT * REPLACE (
    $last + row_number() OVER (ORDER BY identifier) AS version, $run AS run, 'Expired' AS status,
    'issued' AS source, NULL AS digest, greatest($now, last_update_date_time + INTERVAL 1 SECOND) AS last_update_date_time
)
FROM ledger.isins
WHERE origin = 'local' AND until_run IS NULL AND coalesce(status, 'New') IN ('New', 'Updated') AND expiry_date < $as_of;

-- name: clear_rejections
-- A rejection stands until its record comes in sound, its row is resubmitted, or its file is read again.
UPDATE ledger.findings AS f SET cleared_run = $run
WHERE error AND cleared_run IS NULL AND run < $run AND (
    identifier IN (
        SELECT identifier FROM ledger.isins WHERE run = $run AND source IN ('json', 'table')
        UNION ALL SELECT identifier FROM ledger.upis WHERE run = $run AND source IN ('json', 'table')
        UNION ALL SELECT identifier FROM seen_again
    )
    OR EXISTS (FROM resubmitted AS r WHERE r.file = f.file AND r.row = f.row)
    OR file_id IN (
        SELECT old.file_id FROM ledger.files AS old JOIN ledger.files AS again USING (file)
        -- The same name with other content may be another night's file, so only rows without a sound identifier go.
        WHERE again.run = $run AND NOT again.skipped AND again.sha256 = old.sha256
    )
    OR (
        (identifier IS NULL OR rule LIKE 'identifier.%')
        AND file IN (SELECT file FROM ledger.files WHERE run = $run AND NOT skipped AND file NOT LIKE '<%')
    )
);

-- name: referenced
-- What a dependent record needs to know of the records that it names.
WITH named AS (SELECT identifier FROM batch)
SELECT {of_isin} FROM ledger.isins AS v JOIN ledger.terms AS t USING (terms_id)
WHERE v.until_run IS NULL AND v.identifier IN (FROM named)
UNION ALL BY NAME
SELECT {of_upi} FROM ledger.upis AS v WHERE v.until_run IS NULL AND v.identifier IN (FROM named);

-- name: find_waiting
-- Records of earlier runs that rest on a record which this run has changed.
CREATE OR REPLACE TEMP TABLE waiting AS
WITH changed AS NOT MATERIALIZED (SELECT identifier FROM changed_isins)
SELECT {of_isin} FROM ledger.isins AS v JOIN ledger.terms AS t USING (terms_id)
WHERE v.version <= $since AND v.until_run IS NULL AND v.version IN (
    SELECT version FROM (
        SELECT version, unnest([reference, instrument_isin_near_leg, instrument_isin_far_leg]) AS named
        FROM ledger.isins WHERE version <= $since AND (reference IS NOT NULL OR instrument_isin_near_leg IS NOT NULL)
    ) WHERE named IN (FROM changed)
)
UNION ALL BY NAME
SELECT {of_upi} FROM ledger.upis AS v
WHERE v.version <= $since AND v.until_run IS NULL AND v.reference IN (SELECT identifier FROM changed_upis);

INSERT INTO rechecked SELECT identifier FROM waiting;
UPDATE ledger.findings SET firm = false WHERE firm AND late AND version IN (SELECT version FROM waiting);

-- name: set_derived
UPDATE ledger.{table} AS v SET {assignments} FROM batch AS b WHERE v.{key} = b.{key};
