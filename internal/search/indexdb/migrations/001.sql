-- Times are Unix nanoseconds. A value that an event lacks is NULL.
CREATE TABLE events (
    n            $SERIAL,
    id           $TEXT NOT NULL UNIQUE,
    time         BIGINT NOT NULL,
    stored       BIGINT NOT NULL,
    request_id   $TEXT,
    session_id   $TEXT,
    target_id    $TEXT,
    subject_id   $TEXT,
    path         $TEXT,
    workspace_id $TEXT,
    route        $TEXT,
    action       $TEXT,
    resource     $TEXT,
    replica_id   $TEXT,
    status       $TEXT,
    service      $TEXT,
    method       $TEXT,
    outcome      $TEXT,
    violations   INTEGER NOT NULL,
    event        $TEXT NOT NULL
);
CREATE INDEX events_time ON events ($ORDER);
CREATE INDEX events_stored ON events (stored);
CREATE INDEX events_violations ON events ($ORDER) WHERE violations = 1;
CREATE INDEX events_request_id ON events (request_id, $ORDER) WHERE request_id IS NOT NULL;
CREATE INDEX events_session_id ON events (session_id, $ORDER) WHERE session_id IS NOT NULL;
CREATE INDEX events_target_id ON events (target_id, $ORDER) WHERE target_id IS NOT NULL;
CREATE INDEX events_subject_id ON events (subject_id, $ORDER) WHERE subject_id IS NOT NULL;
CREATE INDEX events_path ON events (path, $ORDER) WHERE path IS NOT NULL;
CREATE INDEX events_workspace_id ON events (workspace_id, $ORDER) WHERE workspace_id IS NOT NULL;
CREATE INDEX events_route ON events (route, $ORDER) WHERE route IS NOT NULL;
CREATE INDEX events_action ON events (action, $ORDER) WHERE action IS NOT NULL;
CREATE INDEX events_resource ON events (resource, $ORDER) WHERE resource IS NOT NULL;
CREATE INDEX events_replica_id ON events (replica_id, $ORDER) WHERE replica_id IS NOT NULL;
CREATE INDEX events_status ON events (status, $ORDER) WHERE status IS NOT NULL;
CREATE INDEX events_service ON events (service, $ORDER) WHERE service IS NOT NULL;
CREATE INDEX events_method ON events (method, $ORDER) WHERE method IS NOT NULL;
CREATE INDEX events_outcome ON events (outcome, $ORDER) WHERE outcome IS NOT NULL;

-- The whole of each event that has a payload, and its captured headers.
CREATE TABLE payloads (
    id    $TEXT PRIMARY KEY,
    event $TEXT NOT NULL
);
CREATE TABLE headers (
    id    $TEXT NOT NULL,
    name  $TEXT NOT NULL,
    value $TEXT NOT NULL,
    PRIMARY KEY (id, name, value)
);

CREATE TABLE checkpoint (
    one         INTEGER PRIMARY KEY CHECK (one = 1),
    identity    $TEXT NOT NULL,
    secret      $TEXT NOT NULL,
    stream_seq  BIGINT NOT NULL DEFAULT 0,
    stream_time BIGINT NOT NULL DEFAULT 0
);
