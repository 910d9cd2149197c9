-- events: fit_finished
SELECT
    id AS event, study, d.name AS data, d.kind, d.file, d.table AS table_hash, d.n_observations, d.u,
    d.key AS observations_key, d.observations AS observations_hash, d.calculated AS calculated_hash,
    d.coefficients AS coefficients_hash, seq
FROM (
    SELECT id, study, seq, unnest(from_json(payload, '{"fit": {"data": [{
        "name": "VARCHAR", "kind": "VARCHAR", "file": "VARCHAR", "table": "VARCHAR", "u": "DOUBLE",
        "n_observations": "INTEGER", "key": "VARCHAR", "observations": "VARCHAR", "calculated": "VARCHAR",
        "coefficients": "VARCHAR"
    }]}}').fit.data) AS d
    FROM new_events
)
