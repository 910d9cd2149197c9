-- The fits that use a data set, under whatever name it was loaded.
-- $data: a data set's name, a file's name, or the start of a table's or file's hash
SELECT d.study, d.data, d.file, d.n_observations, d.u, method, converged, author, time, event
FROM fit_data AS d JOIN fits USING (event)
WHERE $data IS NULL OR table_hash IN (
    SELECT table_hash
    FROM data_sets
    WHERE $data IN (data, file)
        OR (len($data::VARCHAR) >= 6 AND (starts_with(table_hash, $data) OR starts_with(original_hash, $data)))
)
ORDER BY d.seq, d.data
