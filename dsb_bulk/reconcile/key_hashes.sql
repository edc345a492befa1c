-- The hash of a product key, and the local identifiers that are made of it.

-- name: define_hash_macros
-- reads: nothing
-- makes: attempt_hash, hashed, is_local, local_letter, local_stem, spells
CREATE OR REPLACE TEMP MACRO hashed(text) AS unhex(md5(text))::UUID;
-- A local identifier is made of its product key alone, so it is the same in every store: 12 bits of hash to a letter.
CREATE OR REPLACE TEMP MACRO local_letter(hash, place) AS
    ('[{alphabet}]'::VARCHAR[])[((hash::UHUGEINT >> (116 - 12 * place)::UHUGEINT) & 4095)::INTEGER % 30 + 1];
CREATE OR REPLACE TEMP MACRO local_stem(hash) AS concat(
    local_letter(hash, 0), local_letter(hash, 1), local_letter(hash, 2), local_letter(hash, 3), local_letter(hash, 4),
    local_letter(hash, 5), local_letter(hash, 6), local_letter(hash, 7), local_letter(hash, 8)
);
-- By a loop, as `local_stem` here would take DuckDB longer to plan than a small run takes to read.
CREATE OR REPLACE TEMP MACRO spells(identifier, hash) AS CASE
    WHEN identifier[3] = local_letter(hash, 0)
        THEN list_bool_and([identifier[3 + place] = local_letter(hash, place) FOR place IN range(9)])
    ELSE false
END;
-- A later attempt gives another identifier for a product whose first one is taken.
CREATE OR REPLACE TEMP MACRO attempt_hash(hash, attempt) AS
    CASE WHEN attempt = 0 THEN hash ELSE hashed(replace(hash::VARCHAR, '-', '') || attempt) END;
-- Each attempt that is tried costs a hash for every record loaded. So an ISIN is tried twice and a UPI three times:
-- among all of the DSB's ISINs, fewer than one product in 10^10 needs a third attempt.
CREATE OR REPLACE TEMP MACRO is_local(identifier, hash) AS CASE
    WHEN spells(identifier, hash) OR spells(identifier, attempt_hash(hash, 1)) THEN true
    WHEN starts_with(identifier, 'QZ') THEN spells(identifier, attempt_hash(hash, 2))
    ELSE false
END;

-- name: hash_texts
-- reads: batch
-- makes: nothing
SELECT unhex(md5(text)) AS hash FROM batch;

-- name: hash_records
-- reads: batch
-- makes: nothing
SELECT hash::BLOB AS hash, is_local(identifier, hash) AS is_local
FROM (SELECT identifier, hashed(product_key) AS hash FROM batch);
