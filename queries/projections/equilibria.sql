-- events: equilibrium_found
SELECT
    id AS event, study, found.converged, nullif(found.free_energy, 'nan') AS free_energy,
    from_json(payload -> '$.totals', '"MAP(VARCHAR, DOUBLE)"') AS totals, found.multipliers,
    payload ->> '$.varied[0]' AS varied, (payload ->> '$.varied[1]')::DOUBLE AS varied_value,
    found.iterations, nullif(found.balance_residual, 'nan') AS balance_residual,
    nullif(found.duality_gap, 'nan') AS duality_gap, author, time, seq
FROM (
    SELECT *, from_json(payload -> '$.solution', '{
        "converged": "BOOLEAN", "free_energy": "DOUBLE", "multipliers": "MAP(VARCHAR, DOUBLE)",
        "iterations": "INTEGER", "balance_residual": "DOUBLE", "duality_gap": "DOUBLE"
    }') AS found
    FROM new_events
)
