-- The rows, signals and cells that each branch now leaves out, by whom and why.
-- $branch: a branch's name
-- $study: a study's name
WITH standing AS (
    SELECT branch, study, data, row, signal, reason, author, time, x.event, excluded, seq
    FROM exclusions AS x JOIN branch_events USING (seq)
    WHERE ($branch IS NULL OR branch = $branch) AND ($study IS NULL OR study = $study)
    QUALIFY seq = max(seq) OVER (PARTITION BY branch, data, row, signal)
),
-- A data set that is removed, or reverted away, takes its exclusions with it.
departures AS (
    SELECT seq, payload ->> '$.name' AS removed, NULL AS kept FROM events WHERE type = 'data_removed'
    UNION ALL
    SELECT seq, NULL, data FROM reverts
)
SELECT * EXCLUDE (excluded, seq)
FROM standing
ANTI JOIN (FROM departures JOIN branch_events USING (seq)) AS later
    ON later.branch = standing.branch AND later.seq > standing.seq
    AND coalesce(removed = data, NOT list_contains(kept, data))
WHERE excluded
ORDER BY branch, data, row, signal
