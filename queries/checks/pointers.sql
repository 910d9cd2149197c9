-- Moves to events that are not there, and last events that no move leads to.
SELECT moves.seq, event, concat('it is missing or out of place, and ', kind, ' ''', name, ''' points to it')
FROM moves ANTI JOIN events ON events.seq = moves.seq AND events.segment = moves.segment AND id = event
UNION ALL
SELECT seq, id, 'no branch, tag or import leads to it'
FROM events
WHERE seq IN (
    SELECT max(seq) FROM events GROUP BY segment
    EXCEPT SELECT seq FROM moves
    EXCEPT SELECT parent_seq FROM segments
)
