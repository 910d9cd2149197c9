-- events: fit_finished
WITH listed AS (
    SELECT id, study, seq, unnest(found) AS suspect, generate_subscripts(found, 1) AS place
    FROM (
        SELECT *, from_json(payload -> '$.fit.suspects', '[{
            "cause": "VARCHAR", "what": "VARCHAR", "odds": "DOUBLE", "explains": "DOUBLE",
            "matters": "BOOLEAN", "check": "VARCHAR"
        }]') AS found
        FROM new_events
    )
)
SELECT
    id AS event, study, place::INTEGER AS rank, suspect.cause, suspect.what, suspect.odds,
    suspect.explains, suspect.matters, suspect."check" AS advice, seq
FROM listed
