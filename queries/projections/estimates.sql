-- events: fit_finished
SELECT
    id AS event, study, p.name AS parameter, p.value, nullif(p.sigma, 'nan') AS sigma,
    coalesce(p.fixed, false) AS fixed, nullif(p.own_sigma, 'nan') AS own_sigma,
    CASE WHEN p.formula IS NOT NULL THEN p.name[len('log_beta.') + 1:] END AS species, p.formula,
    p.source.event AS source, p.source.ref AS source_ref, p.source.parameter AS source_parameter,
    seq
FROM (
    SELECT id, study, seq, unnest(from_json(payload, '{"fit": {"parameters": [{
        "name": "VARCHAR", "value": "DOUBLE", "fixed": "BOOLEAN", "sigma": "DOUBLE",
        "own_sigma": "DOUBLE", "formula": "VARCHAR",
        "source": {"event": "VARCHAR", "ref": "VARCHAR", "parameter": "VARCHAR"}
    }]}}').fit.parameters) AS p
    FROM new_events
)
