-- Species that were rejected, by whom and why.
-- $species: a species' name
-- $study: a study's name
SELECT
    study, species, formula, reason, decided_by, log_beta_limit, author, time,
    (SELECT string_agg(branch, ' ' ORDER BY branch) FROM branch_events WHERE seq = d.seq) AS branches,
    event
FROM decisions AS d
WHERE NOT accepted AND NOT screened_only
    AND ($species IS NULL OR species = $species) AND ($study IS NULL OR study = $study)
ORDER BY seq
