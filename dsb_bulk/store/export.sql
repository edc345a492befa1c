-- The current records, in the order in which they came.

-- name: has_firds_isins
-- reads: isin_versions
-- makes: nothing
SELECT EXISTS (FROM isin_versions WHERE is_current AND source = 'firds');

-- name: export_upis
-- reads: current_upis, records, successors
-- makes: nothing
SELECT {columns}, r.input, NULL::VARCHAR AS linked_upi
FROM current_upis AS v LEFT JOIN (SELECT record_id, CASE WHEN {as_json} THEN input END AS input FROM records) AS r USING (record_id)
WHERE v.origin = coalesce($origin, v.origin) AND v.identifier NOT IN (SELECT identifier FROM successors)
ORDER BY v.record_id;

-- name: export_isins
-- reads: attribute_sets, file_order, isin_versions, links, records, successors, venue_reports
-- makes: nothing
SELECT {columns}, r.input, l.upi AS linked_upi, f.firds_reports
FROM isin_versions AS v
JOIN attribute_sets AS t USING (attribute_set_id)
LEFT JOIN (SELECT record_id, CASE WHEN {as_json} THEN input END AS input FROM records) AS r USING (record_id)
LEFT JOIN links AS l ON l.attribute_set_id = v.attribute_set_id AND l.parent_upi IS NOT DISTINCT FROM v.parent_upi
LEFT JOIN (
    SELECT identifier, to_json(list({{'venue': venue, 'action': action, 'published': published, 'input': input}} ORDER BY venue))::VARCHAR
        AS firds_reports
    FROM (
        SELECT identifier, venue, action, published, input FROM (
            SELECT identifier, venue, action, published, input, (coalesce(published, file_day), file_day, file_rank, record_id) AS place
            FROM venue_reports JOIN file_order USING (file_id)
        ) QUALIFY place = max(place) OVER (PARTITION BY identifier, venue)
        UNION ALL
        SELECT v.identifier, NULL, NULL, NULL, r.input FROM isin_versions AS v JOIN records AS r USING (record_id)
        WHERE r.source = 'firds' AND v.is_current
    ) WHERE NOT {as_json} GROUP BY identifier
) AS f ON f.identifier = CASE WHEN v.source = 'firds' THEN v.identifier END
WHERE v.is_current AND v.origin = coalesce($origin, v.origin) AND v.identifier NOT IN (SELECT identifier FROM successors)
    AND NOT ({as_json} AND v.source = 'firds')
ORDER BY v.record_id;
