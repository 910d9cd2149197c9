-- The converged, fully determined fit with the lowest BIC, for each study and choice of data.
-- $study: a study's name
-- A BIC compares only fits to the same points and weights, so each such choice has its own best.
WITH choices AS (
    SELECT event, list(observations_key ORDER BY observations_key) AS choice
    FROM fit_data
    GROUP BY event
),
best AS (
    SELECT *, count(*) OVER (PARTITION BY study, choice) AS fits_compared
    FROM fits JOIN choices USING (event)
    WHERE converged AND len(undetermined) = 0 AND ($study IS NULL OR study = $study)
    QUALIFY row_number() OVER (PARTITION BY study, choice ORDER BY bic, seq) = 1
)
SELECT
    study,
    (SELECT string_agg(species, ' ' ORDER BY species) FROM estimates WHERE event = best.event) AS species,
    n_observations, u, sigma_y, bic, fits_compared,
    (SELECT string_agg(branch, ' ' ORDER BY branch) FROM branch_fits WHERE event = best.event) AS branches,
    event
FROM best
ORDER BY study, n_observations DESC, seq
