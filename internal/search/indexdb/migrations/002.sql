-- The inverted index; package segment has its format. It takes the place of the first version's
-- B-trees, which are dropped once it covers the old rows. This file touches no row, so it is quick.

-- A segment has all events from first_n to last_n, and goes by last_n.
CREATE TABLE IF NOT EXISTS slogtrail_segments (
    last_n       $KEY,
    first_n      BIGINT NOT NULL,
    events       INTEGER NOT NULL,
    first_time   BIGINT NOT NULL,
    last_time    BIGINT NOT NULL,
    first_stored BIGINT NOT NULL,
    places       $BYTES NOT NULL
);
CREATE TABLE IF NOT EXISTS slogtrail_terms (
    segment   BIGINT NOT NULL,
    last_term $BYTES NOT NULL,
    page      $BYTES NOT NULL,
    PRIMARY KEY (segment, last_term)
);
-- Both are packed already.
$POSTGRES ALTER TABLE slogtrail_segments ALTER places SET STORAGE EXTERNAL;
$POSTGRES ALTER TABLE slogtrail_terms ALTER page SET STORAGE EXTERNAL;

-- The Go type coverage explains it.
CREATE TABLE IF NOT EXISTS slogtrail_coverage (
    old_n           BIGINT NOT NULL,
    final_n         BIGINT NOT NULL,
    indexed_n       BIGINT NOT NULL,
    has_old_indexes INTEGER NOT NULL
);

-- Someone who starts afresh may have dropped only the tables that the first version had.
DELETE FROM slogtrail_segments;
DELETE FROM slogtrail_terms;
DELETE FROM slogtrail_coverage;
INSERT INTO slogtrail_coverage SELECT n, n, n, 1 FROM (SELECT COALESCE(MAX(n), 0) AS n FROM events) newest;
