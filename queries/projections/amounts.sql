-- events: equilibrium_found
WITH compartments AS (
    SELECT id, study, seq, unnest(map_entries(from_json(
        payload -> '$.solution.amounts', '"MAP(VARCHAR, MAP(VARCHAR, DOUBLE))"'
    ))) AS part
    FROM new_events
),
members AS (
    SELECT *, list_sum(map_values(part.value)) AS total, unnest(map_entries(part.value)) AS member
    FROM compartments
)
SELECT
    id AS event, study, part.key AS compartment, member.key AS species,
    nullif(member.value, 'nan') AS amount, nullif(member.value / nullif(total, 0), 'nan') AS fraction,
    seq
FROM members
