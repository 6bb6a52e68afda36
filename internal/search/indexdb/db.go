// Package indexdb is the search index, on SQLite or PostgreSQL.
//
// It keeps the events as rows, which users may read by SQL, and beside them an inverted index
// in segments. [coverage] says how the two are kept in step, and a [view] is how they are searched.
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
	"github.com/slogtrail/slogtrail/internal/search/segment"
)

// DefaultRetention is how long events stay in the index.
const DefaultRetention = 90 * 24 * time.Hour

// Readers is how many searches run at once. Others wait.
const Readers = 8

// Options says where the index is: in the SQLite file Path, or at the PostgreSQL URL.
type Options struct {
	Path, URL string
	Retention time.Duration // negative: for ever
	Log       *slog.Logger
	// Guest opens the index beside the shipper that owns it: with no lock, and no work in the background.
	Guest bool
	// Patient opens a SQLite index also if its file is damaged or out of reach, as
	// PostgreSQL need not be reachable. Each use then tries the file again.
	Patient bool
}

// DB is an open index. It is safe for concurrent use.
type DB struct {
	dialect   dialect
	retention time.Duration // negative: for ever
	writer    *sql.DB
	reader    *sql.DB
	drafter   *sql.DB     // reads the rows for new segments, which must not wait behind searches
	file      *sqliteFile // nil for PostgreSQL

	preparing sync.Mutex
	meta      atomic.Pointer[meta]
	failing   atomic.Bool

	stopWork func() // ends what runs in the background
	changed  chan struct{}
	making   sync.Mutex                      // held while a segment is made
	spare    atomic.Pointer[segment.Builder] // saves allocating some 10 MiB for each
}

type meta struct {
	cursors cipher.AEAD
}

// Open opens the index. PostgreSQL need not be reachable yet.
func Open(o Options) (*DB, error) {
	db := &DB{retention: cmp.Or(o.Retention, DefaultRetention), stopWork: func() {}, changed: make(chan struct{}, 1)}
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
	db.reader.SetMaxOpenConns(Readers)
	db.reader.SetConnMaxLifetime(time.Minute) // one that is in use escapes startOver
	db.drafter.SetConnMaxLifetime(time.Minute)
	if !o.Guest {
		db.startWork(cmp.Or(o.Log, slog.Default()))
	}
	return db, nil
}

func (db *DB) startWork(log *slog.Logger) {
	ctx, cancel := context.WithCancel(context.Background())
	var working sync.WaitGroup
	working.Go(func() { (&upkeep{db: db, log: log}).run(ctx) })
	if db.retention > 0 {
		working.Go(func() { db.enforce(ctx, log) })
	}
	db.stopWork = func() {
		cancel()
		working.Wait()
	}
}

// Probe reports whether a shipper could keep its index where o says. It creates and changes nothing.
func Probe(ctx context.Context, o Options) (answer string, err error) {
	db := &DB{stopWork: func() {}}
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
	if errors.Is(err, errOlderSchema) {
		return "SQLite; the index is yet to be migrated", nil
	}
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
	case errors.Is(err, segment.ErrDamaged) && db.file == nil:
		return fmt.Errorf("%w; drop the index's tables, and it is rebuilt", err)
	case errors.Is(err, segment.ErrDamaged), isDamaged(err):
		return fmt.Errorf("%w; remove %s, and it is rebuilt", err, db.file.path)
	case hasCode(err, undefinedTable):
		return fmt.Errorf("%w; drop the index's other tables too, and it is rebuilt", err)
	}
	return err
}

// startOver drops the connections and what was learned through them. After a failure they
// may lead to a primary that was demoted, or to a file that is about to be replaced.
func (db *DB) startOver() {
	const idleByDefault = 2
	db.meta.Store(nil)
	for _, pool := range []*sql.DB{db.reader, db.drafter, db.writer} {
		pool.SetMaxIdleConns(0)
		pool.SetMaxIdleConns(idleByDefault)
	}
}

// Close closes the index.
func (db *DB) Close() error {
	db.stopWork()
	var errs []error
	for _, pool := range []*sql.DB{db.reader, db.drafter, db.writer} {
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
