-- The one definition of what is stale. It opens a query, which can read `taken_values` and
-- `stale_values`. They are no views, since every new ledger and every `sql` would pay to bind them.
WITH RECURSIVE pooled_tables AS (
    SELECT
        event, data, table_hash,
        from_json(decode(tables.content), '{"columns": ["VARCHAR"], "rows": [["VARCHAR"]]}') AS cells,
        from_json(decode(observed.content) -> '$.rows', '["INTEGER"]') AS rows_in_use
    FROM fit_data
    JOIN blobs AS tables ON tables.hash = table_hash
    JOIN blobs AS observed ON observed.hash = observations_hash
    WHERE kind = 'constants'
),
-- A row that `pool` wrote names its fit in the column `event`, and the branch to watch in `branch`.
pooled_rows AS (
    SELECT
        event, data, loaded,
        unnest(list_transform(list_select(cells.rows, rows_in_use), lambda row: row[list_position(cells.columns, 'event')])) AS source,
        unnest(list_transform(list_select(cells.rows, rows_in_use), lambda row: row[list_position(cells.columns, 'branch')])) AS home
    FROM pooled_tables
    JOIN (SELECT table_hash, min(time) AS loaded FROM data_sets GROUP BY table_hash) USING (table_hash)
),
taken AS (
    SELECT
        event, study, seq, parameter, source, source_ref, source_ref AS home, source_parameter,
        if(fixed, value, coalesce(prior_value, value)) AS value_used,
        NULL::VARCHAR AS pooled_in, NULL::TIMESTAMP AS pooled_at
    FROM estimates
    WHERE source IS NOT NULL
    UNION
    SELECT own.event, own.study, own.seq, own.parameter, was.event, was.event, coalesce(home, was.event), was.parameter, was.value, data, loaded
    FROM pooled_rows
    JOIN estimates AS own ON own.event = pooled_rows.event
    JOIN estimates AS was ON was.event = pooled_rows.source AND was.formula = own.formula
    WHERE NOT was.fixed OR was.tie IS NOT NULL
),
places AS (
    SELECT branch, event, latest, time FROM branch_fits JOIN fits USING (event)
),
-- A source is looked for on the branch that it was named by, or else on the sides of that branch that
-- an import has told apart, or else (as for a tag or an id) on every branch that holds it.
holders AS (
    SELECT
        source, home, held.branch AS source_branch, newest.event AS newest,
        newest.time AS refitted_at,
        CASE home
            WHEN held.branch THEN 2
            WHEN regexp_replace(held.branch, '@[0-9a-f]{8,64}$', '') THEN 1
            ELSE 0
        END AS closeness
    FROM (SELECT DISTINCT source, home FROM taken)
    JOIN places AS held ON held.event = source
    JOIN places AS newest ON newest.branch = held.branch AND newest.latest
    QUALIFY closeness = max(closeness) OVER (PARTITION BY source, home)
),
-- A refit has moved a parameter if its value or its sigma differs by a thousandth of that sigma.
refitted AS (
    SELECT
        pairs.source, newest, was.parameter AS source_parameter, was.value AS value_then,
        now.value AS value_now, now.sigma AS sigma_now,
        1e-3 * coalesce(was.sigma, was.prior_sigma, 0) AS tolerance,
        NOT coalesce(
            converged
            AND (now.value = was.value OR abs(now.value - was.value) <= tolerance)
            AND abs(coalesce(now.sigma, now.prior_sigma, 0) - coalesce(was.sigma, was.prior_sigma, 0)) <= tolerance
            AND now.ionic_strength IS NOT DISTINCT FROM was.ionic_strength
            AND now.temperature_c IS NOT DISTINCT FROM was.temperature_c,
            false
        ) AS has_moved
    FROM (SELECT DISTINCT source, newest FROM holders WHERE newest != source) AS pairs
    JOIN fits ON fits.event = newest
    JOIN estimates AS was ON was.event = pairs.source
    LEFT JOIN estimates AS now
        ON now.event = newest AND coalesce(now.formula, now.parameter) = coalesce(was.formula, was.parameter)
    QUALIFY row_number() OVER (PARTITION BY pairs.source, newest, was.parameter ORDER BY now.parameter != was.parameter) = 1
),
moves_of_fits AS (
    SELECT *, bool_or(has_moved) OVER (PARTITION BY source, newest) AS any_has_moved FROM refitted
),
-- Each value that a fit took from another, beside the newest fit on the source's branch.
taken_values AS MATERIALIZED (
    SELECT
        event, study, seq, parameter, source, source_ref, source_branch, pooled_in,
        coalesce(closeness > 0 AND pooled_in IS NULL, false) AS follows_branch,
        -- `pool` may prefer a tagged fit to a later one, so only a refit since then counts.
        coalesce(refitted_at < pooled_at, false) AS was_passed_over,
        if(was_passed_over, source, coalesce(newest, source)) AS newest,
        value_used, value_now, sigma_now,
        -- A value that was converted to other conditions rests on more of that fit than its namesake.
        coalesce(if(value_used = value_then, has_moved, any_has_moved), false) AND NOT was_passed_over AS has_moved
    FROM taken
    LEFT JOIN holders USING (source, home)
    LEFT JOIN moves_of_fits USING (source, newest, source_parameter)
    WHERE newest IS DISTINCT FROM event
),
-- A fit is stale if a value that it took has moved, or if the newest fit of a source is stale.
stale_fits AS (
    SELECT event AS fit, source_branch AS cause FROM taken_values WHERE has_moved
    UNION
    SELECT event, cause FROM stale_fits JOIN taken_values ON newest = fit
),
inherited AS (
    SELECT fit AS newest, list(cause) AS causes FROM stale_fits GROUP BY fit
),
-- A tag on a later event, such as a note, stands for the fit before it.
tags_of_fits AS (
    SELECT fit AS source, list(name ORDER BY name) AS names
    FROM (
        SELECT tags.name, arg_max(fitted.id, fitted.seq) AS fit
        FROM tags
        JOIN events AS tagged ON tagged.id = tags.event
        JOIN events AS fitted ON fitted.segment = tagged.segment AND fitted.seq <= tagged.seq
        WHERE fitted.type = 'fit_finished'
        GROUP BY tags.name
    )
    GROUP BY fit
),
-- `causes` are the branches whose refits began it.
stale_values AS (
    SELECT taken_values.*, if(has_moved, [source_branch], causes) AS causes,
        if(pooled_in IS NULL, [], coalesce(names, [])) AS tags
    FROM taken_values LEFT JOIN inherited USING (newest) LEFT JOIN tags_of_fits USING (source)
    WHERE has_moved OR inherited.causes IS NOT NULL
)
