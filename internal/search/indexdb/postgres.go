package indexdb

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

// CheckURL reports whether text is a PostgreSQL URL. Its error never quotes it.
func CheckURL(text string) error {
	_, err := parseURL(text)
	return err
}

func parseURL(text string) (*pgx.ConnConfig, error) {
	config, err := pgx.ParseConfig(text)
	if err != nil || !strings.HasPrefix(text, "postgres://") && !strings.HasPrefix(text, "postgresql://") {
		return nil, errors.New("expected a URL such as postgres://user:password@host/database, with special characters percent-encoded")
	}
	return config, nil
}

func (db *DB) openPostgres(url string) error {
	first, err := parseURL(url)
	if err != nil {
		return err
	}
	primary := connector{url: url, first: first, writable: true}
	db.dialect = postgres
	db.writer = sql.OpenDB(primary)
	db.writer.SetMaxOpenConns(2)
	db.drafter = sql.OpenDB(primary)
	db.reader = sql.OpenDB(orElse{primary, connector{url: url, first: first}})
	return nil
}

// connector parses the URL for each connection, and so reads again the certificates and the password file that it names.
type connector struct {
	url      string
	first    *pgx.ConnConfig // for when one of those is half written
	writable bool            // of the hosts in the URL, or behind its name, only one that takes writes will do
}

func (connector) Driver() driver.Driver { return stdlib.GetDefaultDriver() }

func (c connector) Connect(ctx context.Context) (driver.Conn, error) {
	config, err := parseURL(c.url)
	if err != nil {
		config = c.first.Copy()
	}
	config.ConnectTimeout = cmp.Or(config.ConnectTimeout, 5*time.Second)
	// Planned for its values each time: which index is best depends on them. This also
	// leaves no statement behind on a connection, which a pooler may hand to someone else.
	config.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	if c.writable {
		config.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	}
	return stdlib.GetConnector(*config).Connect(ctx)
}

// orElse connects to the primary, or to any host while there is none, so that searches go on.
type orElse struct {
	driver.Connector
	anyHost driver.Connector
}

func (c orElse) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := c.Connector.Connect(ctx)
	if err != nil {
		return c.anyHost.Connect(ctx)
	}
	return conn, nil
}

// Codes of PostgreSQL's errors.
const (
	undefinedTable        = "42P01"
	insufficientPrivilege = "42501"
)

func hasCode(err error, code string) bool {
	failure, ok := errors.AsType[*pgconn.PgError](err)
	return ok && failure.Code == code
}

func (db *DB) probePostgres(ctx context.Context) (answer string, err error) {
	var version string
	var exists, mayCreate bool
	err = db.writer.QueryRowContext(ctx, `SELECT current_setting('server_version'), to_regclass('slogtrail_migrations') IS NOT NULL,
		COALESCE(has_schema_privilege(current_schema(), 'CREATE'), false)`).Scan(&version, &exists, &mayCreate)
	switch {
	case err != nil:
		return "", err
	case !exists && !mayCreate:
		return "", errors.New("the index does not exist yet, and the role may not create tables; grant it CREATE on the schema for the first start")
	case !exists:
		return "PostgreSQL " + version + "; the index is yet to be created", nil
	}
	_, err = db.readSecret(ctx)
	switch isOlder := errors.Is(err, errOlderSchema); {
	case isOlder && !mayCreate:
		return "", errors.New("the index has to be migrated, and the role may not create tables; grant it CREATE on the schema for the next start")
	case isOlder:
		return "PostgreSQL " + version + "; the index is yet to be migrated", nil
	case err != nil:
		return "", err
	}
	var mayWrite bool
	err = db.writer.QueryRowContext(ctx, `SELECT has_table_privilege('checkpoint', 'UPDATE') AND has_table_privilege('slogtrail_coverage', 'UPDATE')
		AND bool_and(has_table_privilege(t, p))
		FROM unnest(ARRAY['events', 'payloads', 'headers', 'slogtrail_segments', 'slogtrail_terms']) t, unnest(ARRAY['SELECT', 'INSERT', 'DELETE']) p`).Scan(&mayWrite)
	if err == nil && !mayWrite {
		err = errors.New("the role may not write the index; grant it SELECT, INSERT, UPDATE and DELETE on its tables")
	}
	return "PostgreSQL " + version, err
}
