-- The first event that breaks the count 1, 2, 3 ...
SELECT seq, id, 'it is out of sequence: events were removed, added or moved'
FROM events
WHERE seq IS NULL OR seq = (
    SELECT min(seq) FROM (FROM (SELECT seq FROM events) QUALIFY seq <> row_number() OVER (ORDER BY seq))
)
