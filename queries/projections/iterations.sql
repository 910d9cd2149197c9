-- events: iteration
SELECT
    id AS event, study, step.number, step.stage, nullif(step.free_energy, 'nan') AS free_energy,
    nullif(step.balance_residual, 'nan') AS balance_residual, step.note, seq
FROM (
    SELECT id, study, seq, from_json(payload, '{
        "number": "INTEGER", "stage": "VARCHAR", "free_energy": "DOUBLE",
        "balance_residual": "DOUBLE", "note": "VARCHAR"
    }') AS step
    FROM new_events
)
