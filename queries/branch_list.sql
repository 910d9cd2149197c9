-- What `labledger branch` lists.
SELECT
    name,
    name = (SELECT arg_max(name, number) FROM moves WHERE kind = 'current') AS current,
    events.study,
    head,
    moved,
    u AS latest_u,
    bic AS latest_bic
FROM branches
JOIN events USING (seq)
LEFT JOIN branch_fits ON branch = name AND latest
LEFT JOIN fits ON fits.seq = branch_fits.seq
ORDER BY name
