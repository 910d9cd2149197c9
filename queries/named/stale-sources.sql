-- Fits that rest on another fit which has since been refitted, however far back.
-- $study: a study's name
-- Where the source is itself only stale, there is no refit yet, and so no value now.
-- include: staleness.sql
SELECT
    study,
    parameter,
    value_used,
    if(has_moved, value_now, NULL) AS value_now,
    if(has_moved, (value_now - value_used) / sigma_now, NULL) AS shift_in_sigma,
    source_branch,
    latest_on,
    event,
    source,
    if(has_moved, newest, NULL) AS refit
FROM stale_values
LEFT JOIN (
    SELECT event, string_agg(branch, ' ' ORDER BY branch) AS latest_on FROM branch_fits WHERE latest GROUP BY event
) USING (event)
WHERE $study IS NULL OR study = $study
ORDER BY seq, parameter, source_branch
