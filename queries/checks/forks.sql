-- Segments whose first event does not follow from where they are said to fork, and stray ones.
WITH firsts AS (
    SELECT id, parent, type, study, seq, segment
    FROM events
    WHERE seq IN (SELECT min(seq) FROM events GROUP BY segment)
),
parents AS (
    SELECT id, study, seq, segment FROM events WHERE seq IN (SELECT parent_seq FROM segments)
)
SELECT firsts.seq, firsts.id, CASE
    WHEN parents.id IS DISTINCT FROM firsts.parent
        THEN concat('its parent ', firsts.parent, ' is missing or out of place')
    WHEN segments.segment IS DISTINCT FROM firsts.seq OR parent_seq >= firsts.seq
        OR (firsts.parent IS NULL AND coalesce(parent_seq, parent_segment) IS NOT NULL)
        THEN 'the segment that it starts is missing or altered'
    WHEN firsts.type NOT IN ('study_described', 'reverted') AND parents.study IS DISTINCT FROM firsts.study
        THEN 'it is filed under the wrong study'
END AS cause
FROM firsts
LEFT JOIN segments ON segments.segment = firsts.segment
LEFT JOIN parents ON parents.seq = parent_seq AND parents.segment = parent_segment
WHERE cause IS NOT NULL
UNION ALL
SELECT NULL, NULL, concat('segment ', segment, ' is repeated, or has no events')
FROM segments
GROUP BY segment
HAVING count(*) > 1 OR NOT EXISTS (FROM firsts WHERE firsts.segment = segments.segment)
