-- events: fit_finished
SELECT
    id AS event, study, fit.method, fit.converged, nullif(fit.u, 'nan') AS u, fit.n_observations,
    fit.n_parameters, nullif(fit.sigma_y, 'nan') AS sigma_y, nullif(fit.aic, 'nan') AS aic,
    nullif(fit.bic, 'nan') AS bic,
    nullif(fit.chi_square_probability, 'nan') AS chi_square_probability,
    coalesce(fit.undetermined, []) AS undetermined, coalesce(fit.warnings, []) AS warnings,
    coalesce(fit.shots, 0) AS shots, fit.seconds, fit.started, author, time, seq
FROM (
    SELECT *, from_json(payload, '{"fit": {
        "started": "VARCHAR", "method": "VARCHAR", "converged": "BOOLEAN", "u": "DOUBLE",
        "n_observations": "INTEGER", "n_parameters": "INTEGER", "sigma_y": "DOUBLE",
        "aic": "DOUBLE", "bic": "DOUBLE", "chi_square_probability": "DOUBLE",
        "undetermined": ["VARCHAR"], "warnings": ["VARCHAR"], "shots": "INTEGER", "seconds": "DOUBLE"
    }}').fit AS fit
    FROM new_events
)
