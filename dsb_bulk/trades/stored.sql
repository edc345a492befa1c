-- What the store knows of the identifiers in a user's book, as run `$run` left it. Nothing here writes.
-- `batch` has each `identifier` with its `place`. Inner joins keep the hash tables as small as the book.

-- name: book_successors
-- reads: batch, succession_log
-- makes: nothing
SELECT b.place, s.successor, s.origin
FROM succession_log AS s JOIN batch AS b USING (identifier)
WHERE s.run <= $run AND coalesce(s.until_run > $run, true) ORDER BY b.place;

-- name: book_crosswalk
-- reads: answer_log, batch
-- makes: nothing
-- This and the next two are one join in three steps. As one query it carries each column through every hash table,
-- and takes twice as long.
SELECT b.place, a.upi, a.origin AS upi_origin, a.outcome, a.reason, a.record_id
FROM answer_log AS a JOIN batch AS b ON b.identifier = a.isin
WHERE a.run <= $run AND coalesce(a.until_run > $run, true);

-- name: book_isin_versions
-- reads: batch, isin_versions, run_log
-- makes: nothing
WITH earlier_run_log AS (FROM run_log WHERE run <= $run)
SELECT b.place, v.attribute_set_id, {columns} FROM isin_versions AS v JOIN batch AS b USING (record_id);

-- name: book_attribute_sets
-- reads: attribute_sets, batch
-- makes: nothing
SELECT b.place, {columns} FROM attribute_sets AS t JOIN batch AS b USING (attribute_set_id);

-- name: book_upis
-- reads: batch
-- makes: nothing
SELECT b.place, {columns} FROM ({upis}) AS v JOIN batch AS b USING (identifier);

-- name: book_retired_upis
-- reads: nothing
-- makes: nothing
SELECT identifier AS upi, status FROM ({upis}) WHERE status IN ('Deleted', 'Deprecated');

-- name: upis_now
-- reads: current_upis
-- makes: nothing
FROM current_upis

-- name: upis_then
-- reads: local_identifiers, parent_products, retirement_log, upi_versions
-- makes: nothing
WITH versions AS (
    FROM upi_versions
    WHERE run <= $run AND record_id NOT IN (SELECT record_id FROM retirement_log WHERE run <= $run AND coalesce(until_run > $run, true))
)
FROM versions
UNION ALL BY NAME
SELECT l.identifier, l.product_key, 'local' AS origin, 'New' AS status, p.* EXCLUDE (parent_hash, product_key)
FROM local_identifiers AS l LEFT JOIN parent_products AS p ON p.parent_hash = l.key_hash
WHERE l.is_parent AND l.run <= $run AND l.identifier NOT IN (SELECT identifier FROM versions)

-- name: book_local_identifiers
-- reads: batch, local_identifiers
-- makes: nothing
SELECT DISTINCT b.place FROM local_identifiers AS l JOIN batch AS b USING (identifier) WHERE l.run <= $run;

-- name: book_slips
-- reads: answer_log, batch
-- makes: nothing
-- One slip leaves either the first seven characters or the last five as they were, unless it swaps two across that line.
WITH typed AS MATERIALIZED (FROM batch),
starts AS (SELECT place, identifier, unnest([identifier[:7], identifier[:6] || identifier[8]]) AS start FROM typed),
stored AS MATERIALIZED (
    SELECT identifier FROM (
        SELECT isin AS identifier FROM answer_log WHERE run <= $run AND coalesce(until_run > $run, true) AND isin_origin = 'dsb'
        UNION ALL SELECT identifier FROM ({upis}) WHERE origin = 'dsb'
    )
    WHERE left(identifier, 7) IN (SELECT start FROM starts) OR substr(identifier, 8) IN (SELECT right(identifier, 5) FROM typed)
),
near AS (
    SELECT t.place, t.identifier AS typed, s.identifier FROM stored AS s JOIN starts AS t ON t.start = left(s.identifier, 7)
    UNION ALL
    SELECT t.place, t.identifier, s.identifier FROM stored AS s JOIN typed AS t ON right(t.identifier, 5) = right(s.identifier, 5)
)
SELECT place, min(identifier) AS suggestion FROM near
WHERE damerau_levenshtein(typed, identifier) = 1 GROUP BY place HAVING count(DISTINCT identifier) = 1 ORDER BY place;

-- name: book_live_upis
-- reads: upi_versions
-- makes: nothing
-- UPIs that are alike in all that the trades state fit the same trades, so only the first few are needed.
WITH alike AS (
    SELECT {columns}, min(v.identifier, {most}) AS identifiers FROM upi_versions AS v
    WHERE v.is_current AND v.origin = 'dsb' AND v.product_key IS NOT NULL AND coalesce(v.status, 'New') NOT IN ('Deleted', 'Deprecated')
    GROUP BY ALL
)
SELECT * EXCLUDE (identifiers), unnest(identifiers) AS identifier FROM alike;
