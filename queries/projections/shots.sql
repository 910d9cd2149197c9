-- events: shot
SELECT
    id AS event, study, shot.method, shot.number, nullif(shot.u, 'nan') AS u, shot.note,
    shot.started, seq
FROM (
    SELECT id, study, seq, from_json(payload, '{
        "started": "VARCHAR", "method": "VARCHAR", "number": "INTEGER", "u": "DOUBLE", "note": "VARCHAR"
    }') AS shot
    FROM new_events
)
