-- events: uncertainty_estimated
SELECT
    id AS event, study, payload ->> '$.result.fit' AS fit, payload ->> '$.result.method' AS method,
    limits.key AS parameter, nullif(limits.value.lower, 'nan') AS lower,
    nullif(limits.value.upper, 'nan') AS upper, nullif(limits.value.sigma, 'nan') AS sigma, seq
FROM (
    SELECT *, unnest(map_entries(from_json(
        payload -> '$.result.intervals',
        '"MAP(VARCHAR, STRUCT(lower DOUBLE, upper DOUBLE, sigma DOUBLE))"'
    ))) AS limits
    FROM new_events
)
