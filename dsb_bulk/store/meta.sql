-- What the store notes about itself.

-- name: read_meta
-- reads: {meta}
-- makes: nothing
SELECT value FROM {meta} WHERE key = $key;

-- name: write_meta
-- reads: nothing
-- makes: {meta}
DELETE FROM {meta} WHERE key = $key;
INSERT INTO {meta} VALUES ($key, $value);
