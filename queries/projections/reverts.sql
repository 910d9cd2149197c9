-- events: reverted
SELECT
    id AS event, study, payload ->> '$.to' AS target, payload ->> '$.state.fit_event' AS fit,
    coalesce(json_keys(payload, '$.state.data'), []) AS data, author, time, seq
FROM new_events
