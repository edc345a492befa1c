-- What packed files hold, and which content has been withdrawn.

-- name: create_file_contents
-- reads: nothing
-- makes: file_contents
-- What a compressed file or an archive holds, stream by stream. A store of release 0.2.0 gains this table with its next
-- run, and that release ignores it, so the format stays the same.
CREATE TABLE IF NOT EXISTS dsb_facts.file_contents (
    file_id INTEGER NOT NULL,
    place INTEGER NOT NULL,
    sha256 VARCHAR NOT NULL,
    -- The stream had been withdrawn, so the file was read without it.
    left_out BOOLEAN NOT NULL
);

-- name: known_contents
-- reads: file_contents, file_log
-- makes: nothing
SELECT DISTINCT f.sha256, list(c.sha256 ORDER BY c.place) FROM file_contents AS c JOIN file_log AS f USING (file_id)
GROUP BY file_id, f.sha256;

-- name: left_out_contents
-- reads: file_contents
-- makes: nothing
SELECT file_id, list(sha256) FROM file_contents WHERE left_out GROUP BY file_id;

-- name: withdrawn_without_contents
-- reads: file_contents, file_log, withdrawals
-- makes: nothing
SELECT file_id, coalesce(full_path, file), sha256 FROM file_log
WHERE file_id IN (SELECT file_id FROM withdrawals) AND sha256 IS NOT NULL AND read_with IS DISTINCT FROM ''
    AND file_id NOT IN (SELECT file_id FROM file_contents);

-- name: withdrawn_contents
-- reads: file_contents, file_log, withdrawals
-- makes: nothing
-- Content is withdrawn from the run that undid a reading of it, until a later run reads it again.
WITH readings AS (
    SELECT coalesce(c.sha256, f.sha256) AS content, f.run, w.run AS undone_by
    FROM file_log AS f LEFT JOIN file_contents AS c USING (file_id) LEFT JOIN withdrawals AS w USING (file_id)
    WHERE f.file_rank IS NOT NULL AND f.sha256 IS NOT NULL AND f.read_with IS DISTINCT FROM '' AND c.left_out IS NOT true
)
SELECT content FROM readings GROUP BY content HAVING max(undone_by) > coalesce(max(run) FILTER (undone_by IS NULL), 0);
