-- What `identify` asks of the store. Nothing here writes, and only the DSB's own records answer.

-- name: upis_of_products
-- reads: batch, upi_versions
-- makes: nothing
-- `batch` has each `product_key`. Of two live UPIs for one product the lower counts, as it does for an ISIN's parent.
WITH stored AS (
    SELECT product_key, v.identifier, v.status, v.classification_type, v.short_name,
        coalesce(v.status, 'New') NOT IN ('Deleted', 'Deprecated') AS is_live
    FROM upi_versions AS v SEMI JOIN batch USING (product_key)
    WHERE v.is_current AND v.origin = 'dsb'
)
SELECT product_key,
    min(identifier) FILTER (is_live) AS upi,
    nullif(max(identifier) FILTER (is_live), upi) AS other_upi,
    arg_min(classification_type, identifier) FILTER (is_live) AS stored_classification_type,
    arg_min(short_name, identifier) FILTER (is_live) AS stored_short_name,
    min(identifier || ' is ' || status) FILTER (NOT is_live) AS retired_upi
FROM stored GROUP BY product_key;

-- name: underlying_upis
-- reads: batch, upi_versions
-- makes: nothing
SELECT {columns} FROM upi_versions AS v SEMI JOIN batch USING (identifier) WHERE v.is_current AND v.origin = 'dsb';

-- name: local_upis_among
-- reads: batch, local_identifiers, upi_versions
-- makes: nothing
SELECT identifier FROM local_identifiers SEMI JOIN batch USING (identifier)
UNION SELECT identifier FROM upi_versions SEMI JOIN batch USING (identifier) WHERE is_current AND origin = 'local';

-- name: codes_of_upis
-- reads: upi_versions
-- makes: nothing
SELECT DISTINCT attribute, code FROM (
    UNPIVOT (SELECT {columns} FROM upi_versions AS v WHERE v.is_current AND v.origin = 'dsb' AND v.product_key IS NOT NULL)
    ON COLUMNS(*) INTO NAME attribute VALUE code
);
