-- The user's code lists.

-- name: stored_lists
-- reads: code_lists
-- makes: nothing
SELECT name, digest, notes, content FROM code_lists
WHERE (name, run) IN (SELECT (name, max(run)) FROM code_lists GROUP BY name) AND content IS NOT NULL ORDER BY name;
