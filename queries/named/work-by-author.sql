-- What each author has done in each study.
-- $author: an author's name
SELECT
    author,
    study,
    count(*) AS events,
    count(*) FILTER (type = 'fit_finished') AS fits,
    count(*) FILTER (type IN ('species_accepted', 'species_rejected')) AS decisions,
    count(*) FILTER (type = 'excluded') AS exclusions,
    min(time) AS first,
    max(time) AS last
FROM events
WHERE $author IS NULL OR author = $author
GROUP BY author, study
ORDER BY author, study
