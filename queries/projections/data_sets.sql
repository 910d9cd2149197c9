-- events: data_loaded
SELECT
    id AS event,
    study,
    payload ->> '$.name' AS data,
    payload ->> '$.data.kind' AS kind,
    (payload ->> '$.data.rows')::INTEGER AS n_rows,
    payload ->> '$.data.files.file.name' AS file,
    payload ->> '$.data.files.file.table' AS table_hash,
    payload ->> '$.data.files.file.original' AS original_hash,
    payload ->> '$.data.files.file.read' AS read,
    author,
    time,
    seq
FROM new_events
