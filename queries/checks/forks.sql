-- Segments whose first event does not follow from where the segment is said to fork.
WITH firsts AS (
    SELECT id, parent, type, study, seq, segment
    FROM events
    WHERE seq IN (SELECT min(seq) FROM events GROUP BY segment)
),
parents AS (
    SELECT id, study, seq, segment FROM events WHERE seq IN (SELECT parent_seq FROM segments)
)
SELECT firsts.seq, firsts.id, firsts.parent
FROM firsts
LEFT JOIN segments ON segments.segment = firsts.segment
LEFT JOIN parents ON parents.seq = parent_seq AND parents.segment = parent_segment
WHERE segments.segment IS DISTINCT FROM firsts.seq
    OR parents.id IS DISTINCT FROM firsts.parent
    OR (parent_seq IS NULL) <> (firsts.parent IS NULL)
    OR parent_seq >= firsts.seq
    OR (firsts.type <> 'study_described' AND parents.study IS DISTINCT FROM firsts.study)
