-- Taking records in, and reading stored ones to check them again.

-- name: add_headers
-- reads: headers
-- makes: headers
INSERT INTO headers SELECT $run, $file, $headers, $own WHERE NOT EXISTS (FROM headers WHERE run = $run AND file = $file);

-- name: read_records
-- reads: records
-- makes: nothing
SELECT record_id, run, source, input, cells, made_for FROM records WHERE record_id BETWEEN $first AND $last;

-- name: keep_local
-- reads: local_identifiers
-- makes: {table}
-- Nor does it become the DSB's when its key changes.
UPDATE {table} SET origin = 'local', authority = 0
WHERE origin = 'dsb' AND record_id IN (SELECT record_id FROM local_identifiers WHERE NOT is_parent);
