package indexdb

import (
	"database/sql"
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite" // the driver

	"github.com/slogtrail/slogtrail/internal/fsutil"
)

const readers = 8

// dialect is where the two databases differ.
type dialect struct {
	postgres      bool
	rowsPerInsert int
	like          string // ignoring the case of ASCII letters
	types         *strings.Replacer
}

var (
	sqlite = dialect{
		rowsPerInsert: 1, like: "LIKE",
		types: strings.NewReplacer("$SERIAL", "INTEGER PRIMARY KEY AUTOINCREMENT", "$TEXT", "TEXT", "$ORDER", "time"),
	}
	postgres = dialect{
		postgres: true, rowsPerInsert: 200, like: "ILIKE",
		types: strings.NewReplacer("$SERIAL", "BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY", "$TEXT", `TEXT COLLATE "C"`, "$ORDER", "time, n"),
	}
)

// bind numbers the placeholders for PostgreSQL. Values never appear in a statement's text.
func (d dialect) bind(text string) string {
	if !d.postgres {
		return text
	}
	var b strings.Builder
	for i, part := range strings.Split(text, "?") {
		if i > 0 {
			b.WriteString("$" + strconv.Itoa(i))
		}
		b.WriteString(part)
	}
	return b.String()
}

// from names the events table. SQLite has no statistics to choose an index by, so it is told.
func (d dialect) from(index string) string {
	switch {
	case d.postgres:
		return " FROM events"
	case index == "":
		return " FROM events NOT INDEXED"
	}
	return " FROM events INDEXED BY events_" + index
}

func (db *DB) openSQLite(path string, own bool) (err error) {
	db.dialect = sqlite
	path, err = filepath.Abs(path)
	if err != nil {
		return err
	}
	if err := fsutil.MakeDir(filepath.Dir(path)); err != nil {
		return err
	}
	if own {
		db.lock, err = fsutil.Lock(path+".lock", time.Second)
		if err != nil {
			return err
		}
	}
	// SQLite gives its other files the mode of this one. An existing file is not
	// opened here: closing it would drop the locks that SQLite holds on it.
	if f, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		_ = f.Close()
	}
	source := func(pragmas ...string) string {
		query := url.Values{"_pragma": append([]string{"busy_timeout(10000)"}, pragmas...), "_txlock": {"immediate"}}
		return (&url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: query.Encode()}).String()
	}
	db.writer, err = sql.Open("sqlite", source(
		"auto_vacuum(incremental)", "journal_mode(wal)", "synchronous(full)", "cache_size(-32768)",
		"wal_autocheckpoint(8192)", "journal_size_limit(33554432)", "temp_store(memory)",
	))
	if err != nil {
		return err
	}
	db.writer.SetMaxOpenConns(1)
	db.reader, err = sql.Open("sqlite", source("query_only(true)"))
	if err != nil {
		return err
	}
	db.reader.SetMaxOpenConns(readers)
	return nil
}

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

func (db *DB) openPostgres(text string) error {
	config, err := parseURL(text)
	if err != nil {
		return err
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = 5 * time.Second
	}
	// Planned for its values each time: which index is best depends on them.
	config.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	db.dialect = postgres
	db.writer = stdlib.OpenDB(*config)
	db.reader = stdlib.OpenDB(*config)
	db.writer.SetMaxOpenConns(2)
	db.reader.SetMaxOpenConns(readers)
	return nil
}
