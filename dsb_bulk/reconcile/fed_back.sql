-- Recognising a local parent that has been written into the record of a swaption or an FX swap.
-- A swaption's parent key names the parent of its swap, so each UPI that the swap may have had gives another identifier.

-- name: may_have_fed_back_upis
-- reads: attribute_sets, fed_back_upis, links, upi_versions
-- makes: nothing
SELECT EXISTS (FROM fed_back_upis) OR EXISTS (
    FROM links JOIN attribute_sets USING (attribute_set_id)
    WHERE parent_upi IS NOT NULL AND (underlier IS NOT NULL OR instrument_isin_near_leg IS NOT NULL)
        AND parent_upi NOT IN (SELECT identifier FROM upi_versions WHERE is_current AND origin = 'dsb')
);

-- name: find_unverified_parents
-- reads: attribute_sets, links, upi_versions
-- makes: recognised, unverified
-- The named parents that are neither stored as the DSB's, nor plainly ours.
CREATE OR REPLACE TEMP TABLE unverified AS
WITH named AS MATERIALIZED (
    SELECT attribute_set_id, parent_upi, parent_hash FROM links
    WHERE parent_upi IS NOT NULL AND parent_upi NOT IN (SELECT identifier FROM upi_versions WHERE is_current AND origin = 'dsb')
),
dependent AS MATERIALIZED (
    SELECT n.*, t.underlier, t.asset_class, t.instrument_type, t.use_case, t.notional_currency, hash(t.terms) AS terms
    FROM named AS n JOIN (
        SELECT attribute_set_id, underlier, instrument_isin_near_leg, asset_class, instrument_type, use_case, notional_currency,
            row(*COLUMNS(* EXCLUDE (attribute_set_id, attribute_hash, underlier, underlying_instrument_isin))) AS terms
        FROM attribute_sets WHERE underlier IS NOT NULL OR instrument_isin_near_leg IS NOT NULL
    ) AS t USING (attribute_set_id)
    WHERE t.underlier IS NOT NULL OR n.parent_hash IS NULL
),
ours AS (FROM (SELECT DISTINCT parent_upi, parent_hash FROM dependent) WHERE is_local(parent_upi, parent_hash))
-- Swaptions that differ in their swap alone share one pattern of key, so one of them is derived for all.
SELECT DISTINCT parent_upi, underlier, asset_class, instrument_type, use_case, notional_currency,
    min(attribute_set_id) OVER (PARTITION BY terms) AS pattern_set
FROM dependent ANTI JOIN ours USING (parent_upi, parent_hash);

CREATE OR REPLACE TEMP TABLE recognised (identifier VARCHAR);
SELECT count(*) FROM unverified;

-- name: find_swap_versions
-- reads: isin_versions, links, unverified
-- makes: derived_keys, swap_versions
-- Every version of their swaps, Deleted and earlier ones too. Only a live one is sure to have a link.
CREATE OR REPLACE TEMP TABLE swap_versions AS
SELECT DISTINCT u.pattern_set, u.asset_class, u.notional_currency, v.attribute_set_id, v.parent_upi AS named, l.parent_hash
FROM unverified AS u
LEFT JOIN isin_versions AS v ON v.identifier = u.underlier
LEFT JOIN (SELECT DISTINCT attribute_set_id, parent_hash FROM links) AS l ON l.attribute_set_id = v.attribute_set_id
WHERE u.underlier IS NOT NULL;

CREATE OR REPLACE TEMP TABLE derived_keys (attribute_set_id BIGINT, parent_key VARCHAR);
SELECT pattern_set AS attribute_set_id FROM swap_versions
UNION SELECT attribute_set_id FROM swap_versions WHERE attribute_set_id IS NOT NULL AND parent_hash IS NULL
ORDER BY ALL;

-- name: find_swap_products
-- reads: derived_keys, links, parent_products, swap_versions, upi_versions
-- makes: known_products, swap_products
-- Where a swap is not stored, it may be any swap of its asset class and currency that the store knows.
CREATE OR REPLACE TEMP VIEW known_products AS
SELECT key_hash, asset_class, instrument_type, use_case, notional_currency, other_notional_currency
FROM upi_versions WHERE key_hash IS NOT NULL
UNION SELECT parent_hash, asset_class, instrument_type, use_case, notional_currency, other_notional_currency
FROM parent_products WHERE parent_hash IN (SELECT parent_hash FROM links);

CREATE OR REPLACE TEMP TABLE swap_products AS
SELECT v.pattern_set, coalesce(v.parent_hash, hashed(d.parent_key)) AS key_hash, v.named, 2 AS last_attempt
FROM swap_versions AS v LEFT JOIN derived_keys AS d USING (attribute_set_id) WHERE v.attribute_set_id IS NOT NULL
UNION
-- Such a search is wide, so it tries the first attempt of each identifier alone.
SELECT v.pattern_set, p.key_hash, NULL, 0
FROM (SELECT DISTINCT pattern_set, asset_class, notional_currency FROM swap_versions WHERE attribute_set_id IS NULL) AS v
JOIN known_products AS p ON p.asset_class = v.asset_class AND p.instrument_type = 'Swap'
WHERE v.notional_currency IS NULL OR v.notional_currency IN (p.notional_currency, p.other_notional_currency);

SELECT key_hash::BLOB AS key_hash, local_stem(attempt_hash(key_hash, attempt)) AS stem
FROM (SELECT key_hash, unnest(range(max(last_attempt) + 1)) AS attempt FROM swap_products WHERE key_hash IS NOT NULL GROUP BY key_hash);

-- name: recognise_parents
-- reads: batch, derived_keys, known_products, links, swap_products, unverified, upi_versions
-- makes: recognised
-- `batch` has the local identifiers of the swaps' products.
INSERT INTO recognised
WITH upis AS (
    SELECT key_hash::UUID AS key_hash, identifier FROM batch
    UNION SELECT key_hash, identifier FROM upi_versions WHERE key_hash IN (SELECT key_hash FROM swap_products)
    UNION SELECT parent_hash, parent_upi FROM links WHERE parent_hash IN (SELECT key_hash FROM swap_products) AND parent_upi IS NOT NULL
),
underliers AS (
    SELECT pattern_set, identifier, last_attempt FROM swap_products JOIN upis USING (key_hash)
    UNION SELECT pattern_set, named, last_attempt FROM swap_products WHERE named IS NOT NULL
),
products AS (
    SELECT hashed(replace(d.parent_key, $any_swap, u.identifier)) AS key_hash, max(u.last_attempt) AS last_attempt
    FROM underliers AS u JOIN derived_keys AS d ON d.attribute_set_id = u.pattern_set
    GROUP BY d.parent_key, u.identifier
    UNION ALL
    -- An FX swap without its legs may be any FX swap that the store knows.
    SELECT key_hash, 2 FROM known_products
    SEMI JOIN (FROM unverified WHERE underlier IS NULL) USING (asset_class, instrument_type, use_case)
),
attempts AS MATERIALIZED (
    SELECT attempt_hash(key_hash, attempt) AS hash FROM (SELECT key_hash, unnest(range(last_attempt + 1)) AS attempt FROM products)
)
SELECT DISTINCT parent_upi FROM unverified WHERE parent_upi[3:11] IN (SELECT local_stem(hash) FROM attempts);

-- name: set_fed_back_upis
-- reads: fed_back_upis, recognised
-- makes: dirty_upis, fed_back_upis, reconsidered
CREATE OR REPLACE TEMP TABLE reconsidered AS (FROM recognised EXCEPT FROM fed_back_upis) UNION (FROM fed_back_upis EXCEPT FROM recognised);
DELETE FROM fed_back_upis WHERE identifier IN (FROM reconsidered);
INSERT INTO fed_back_upis FROM recognised WHERE identifier IN (FROM reconsidered);
INSERT INTO dirty_upis FROM reconsidered;
SELECT count(*) FROM reconsidered;
