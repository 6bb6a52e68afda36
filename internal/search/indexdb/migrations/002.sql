-- The inverted index; package segment has its format. It takes the place of the first version's
-- B-trees, which are dropped once it covers the old rows. This file touches no row, so it is quick.

-- Someone who starts afresh may drop only the tables that the first version had.
DROP TABLE IF EXISTS segments;
DROP TABLE IF EXISTS terms;
DROP TABLE IF EXISTS coverage;

-- A segment has all events from first_n to last_n, and goes by last_n.
CREATE TABLE segments (
    last_n       $KEY,
    first_n      BIGINT NOT NULL,
    events       INTEGER NOT NULL,
    first_time   BIGINT NOT NULL,
    last_time    BIGINT NOT NULL,
    first_stored BIGINT NOT NULL,
    places       $BYTES NOT NULL
);
CREATE TABLE terms (
    segment   BIGINT NOT NULL,
    last_term $BYTES NOT NULL,
    page      $BYTES NOT NULL,
    PRIMARY KEY (segment, last_term)
);
-- Both are packed already.
$POSTGRES ALTER TABLE segments ALTER places SET STORAGE EXTERNAL;
$POSTGRES ALTER TABLE terms ALTER page SET STORAGE EXTERNAL;

-- The Go type of this name explains it.
CREATE TABLE coverage (
    old_n           BIGINT NOT NULL,
    final_n         BIGINT NOT NULL,
    indexed_n       BIGINT NOT NULL,
    has_old_indexes INTEGER NOT NULL
);
INSERT INTO coverage SELECT n, n, n, 1 FROM (SELECT COALESCE(MAX(n), 0) AS n FROM events) newest;
