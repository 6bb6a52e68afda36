// Package indexdb is the search index, on SQLite or PostgreSQL.
package indexdb

import (
	"cmp"
	"context"
	"crypto/cipher"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slogtrail/slogtrail/internal/fsutil"
)

// DefaultRetention is how long events stay in the index.
const DefaultRetention = 90 * 24 * time.Hour

const readers = 8

// Options says where the index is: in the SQLite file Path, or at the PostgreSQL URL.
type Options struct {
	Path, URL string
	Retention time.Duration // negative: for ever
	Log       *slog.Logger
	// Guest opens the index beside the shipper that owns it: with no lock and no retention.
	Guest bool
	// Patient opens a SQLite index also if its file is damaged or out of reach, as
	// PostgreSQL need not be reachable. Each use then tries the file again.
	Patient bool
}

// DB is an open index. It is safe for concurrent use.
type DB struct {
	dialect       dialect
	writer        *sql.DB
	reader        *sql.DB
	file          *sqliteFile // nil for PostgreSQL
	stopRetention func()

	preparing sync.Mutex
	meta      atomic.Pointer[meta]
	failing   atomic.Bool
}

type meta struct {
	cursors cipher.AEAD
}

// Open opens the index. PostgreSQL need not be reachable yet.
func Open(o Options) (*DB, error) {
	db := &DB{stopRetention: func() {}}
	var err error
	switch {
	case (o.Path == "") == (o.URL == ""):
		return nil, errors.New("index: give either a path or a URL")
	case o.URL != "":
		err = db.openPostgres(o.URL)
	default:
		err = db.openSQLite(o.Path, !o.Guest)
		if err == nil {
			err = db.tryFile(o.Patient)
		}
	}
	if err != nil {
		_ = db.Close()
		return nil, fmt.Errorf("index %s: %w", cmp.Or(o.Path, "in PostgreSQL"), err)
	}
	db.reader.SetMaxOpenConns(readers)
	db.reader.SetConnMaxLifetime(time.Minute) // one that is in use escapes startOver
	if retention := cmp.Or(o.Retention, DefaultRetention); retention > 0 && !o.Guest {
		ctx, cancel := context.WithCancel(context.Background())
		var wg sync.WaitGroup
		wg.Go(func() { db.enforce(ctx, retention, cmp.Or(o.Log, slog.Default())) })
		db.stopRetention = func() {
			cancel()
			wg.Wait()
		}
	}
	return db, nil
}

// Probe reports whether a shipper could keep its index where o says. It creates and changes nothing.
func Probe(ctx context.Context, o Options) (answer string, err error) {
	db := &DB{stopRetention: func() {}}
	defer db.Close()
	if o.URL != "" {
		if err := db.openPostgres(o.URL); err != nil {
			return "", err
		}
		return db.probePostgres(ctx)
	}
	if _, err := os.Stat(o.Path); errors.Is(err, os.ErrNotExist) {
		return "SQLite; the index is yet to be created", nil
	}
	if err := db.openSQLite(o.Path, false); err != nil {
		return "", err
	}
	_, err = db.readSecret(ctx)
	return "SQLite", db.advise(err)
}

func (db *DB) tryFile(patient bool) error {
	_, err := db.ready(context.Background())
	if patient && !errors.Is(err, fsutil.ErrLocked) { // a lock is no fault of the file: another shipper has it
		return nil
	}
	return err
}

// advise adds what to do about an index that is beyond repair.
func (db *DB) advise(err error) error {
	switch {
	case isDamaged(err):
		return fmt.Errorf("%w; remove %s, and it is rebuilt", err, db.file.path)
	case lacksATable(err):
		return fmt.Errorf("%w; drop the index's other tables too, and it is rebuilt", err)
	}
	return err
}

// startOver drops the connections and what was learned through them. After a failure they
// may lead to a primary that was demoted, or to a file that is about to be replaced.
func (db *DB) startOver() {
	const idleByDefault = 2
	db.meta.Store(nil)
	for _, pool := range []*sql.DB{db.reader, db.writer} {
		pool.SetMaxIdleConns(0)
		pool.SetMaxIdleConns(idleByDefault)
	}
}

// Close closes the index.
func (db *DB) Close() error {
	db.stopRetention()
	var errs []error
	for _, pool := range []*sql.DB{db.reader, db.writer} {
		if pool != nil {
			errs = append(errs, pool.Close())
		}
	}
	if db.file != nil {
		db.preparing.Lock()
		defer db.preparing.Unlock()
		db.file.closed = true
		errs = append(errs, db.file.release())
	}
	return errors.Join(errs...)
}

// transact commits what f did, unless it fails.
func (db *DB) transact(ctx context.Context, f func(*sql.Tx) error) error {
	tx, err := db.writer.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // a no-op after Commit
	if err := f(tx); err != nil {
		return err
	}
	return tx.Commit()
}

// each runs a query and calls scan for each row.
func (db *DB) each(ctx context.Context, q *statement, scan func(*sql.Rows) error) error {
	if _, err := db.ready(ctx); err != nil {
		return err
	}
	rows, err := db.reader.QueryContext(ctx, db.dialect.bind(q.String()), q.args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

func (db *DB) number(ctx context.Context, q *statement) (n int64, err error) {
	err = db.each(ctx, q, func(rows *sql.Rows) error { return rows.Scan(&n) })
	return n, err
}
