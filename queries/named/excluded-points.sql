-- The rows and signals that each branch now leaves out, by whom and why.
-- $branch: a branch's name
-- $study: a study's name
SELECT * EXCLUDE (excluded)
FROM (
    SELECT branch, study, data, row, signal, reason, author, time, x.event, excluded
    FROM exclusions AS x JOIN branch_events USING (seq)
    WHERE ($branch IS NULL OR branch = $branch) AND ($study IS NULL OR study = $study)
    QUALIFY seq = max(seq) OVER (PARTITION BY branch, data, row, signal)
)
WHERE excluded
ORDER BY branch, data, row, signal
