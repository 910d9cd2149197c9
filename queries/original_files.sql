-- The hash of each file as it was loaded, and a name that it had.
WITH files AS (
    SELECT payload ->> '$.original' AS hash, payload ->> '$.file' AS name
    FROM {events} WHERE type IN ('study_loaded', 'problem_posed')
    UNION ALL
    SELECT file ->> '$.original', file ->> '$.name'
    FROM (SELECT unnest(payload -> '$.data.files.*') AS file FROM {events} WHERE type = 'data_loaded')
)
SELECT hash, min(name) FROM files WHERE hash IS NOT NULL GROUP BY hash ORDER BY hash
