-- events: excluded included reverted
WITH changes AS (
    SELECT *, type = 'excluded' AS excluded, payload::JSON AS change
    FROM new_events WHERE type <> 'reverted'
    UNION ALL
    SELECT *, true, unnest(payload -> '$.excluded[*]') FROM new_events WHERE type = 'reverted'
    UNION ALL
    SELECT *, false, unnest(payload -> '$.included[*]') FROM new_events WHERE type = 'reverted'
),
points AS (
    SELECT *, unnest(from_json(change -> '$.rows', '["INTEGER"]')) AS row, NULL AS signal
    FROM changes
    UNION ALL
    SELECT *, NULL, unnest(from_json(change -> '$.signals', '["VARCHAR"]')) FROM changes
    UNION ALL
    SELECT * EXCLUDE (cell), split_part(cell, ':', 1)::INTEGER, cell[strpos(cell, ':') + 1:]
    FROM (SELECT *, unnest(from_json(change -> '$.cells', '["VARCHAR"]')) AS cell FROM changes)
)
SELECT
    id AS event, study, change ->> '$.data' AS data, row, signal, excluded,
    change ->> '$.reason' AS reason, author, time, seq
FROM points
