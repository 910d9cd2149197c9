-- The tables that hold the truth. Every other table is a projection of these.
-- None has a key: an index on a hash would more than double the file. Writers check under the lock.

-- One row. It holds the end of the chain of moves, so that the loss of the last one shows.
CREATE TABLE ledger (
    format INTEGER NOT NULL,
    moves BIGINT NOT NULL,
    last_move VARCHAR
);

CREATE TABLE events (
    id VARCHAR NOT NULL,
    parent VARCHAR,
    type VARCHAR NOT NULL,
    version INTEGER NOT NULL,
    author VARCHAR NOT NULL,
    time TIMESTAMP NOT NULL, -- UTC
    message VARCHAR NOT NULL,
    payload VARCHAR NOT NULL,
    -- The rest says where the event stands in this file, and is no part of its id.
    study VARCHAR NOT NULL,
    seq BIGINT NOT NULL, -- 1, 2, 3 ... in the order of arrival
    segment BIGINT NOT NULL -- the seq of the first event in its unforked run
);

-- Where each run of events forks from an earlier one, so that ancestry is a few ranges of seq.
CREATE TABLE segments (
    segment BIGINT NOT NULL,
    parent_segment BIGINT,
    parent_seq BIGINT
);

CREATE TABLE blobs (
    hash VARCHAR NOT NULL,
    content BLOB NOT NULL
);

-- Every move of a branch, of a tag, or of the choice of current branch. Moves are chained too.
CREATE TABLE moves (
    number BIGINT NOT NULL,
    kind VARCHAR NOT NULL, -- 'branch', 'tag', 'current', 'signature', or 'import' for a bundle's head
    name VARCHAR NOT NULL,
    event VARCHAR NOT NULL,
    seq BIGINT NOT NULL,
    segment BIGINT NOT NULL,
    author VARCHAR NOT NULL,
    time TIMESTAMP NOT NULL,
    message VARCHAR NOT NULL,
    hash VARCHAR NOT NULL
);
