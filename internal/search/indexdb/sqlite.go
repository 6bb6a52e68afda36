package indexdb

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"errors"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	driver "modernc.org/sqlite"
	codes "modernc.org/sqlite/lib"

	"github.com/slogtrail/slogtrail/internal/fsutil"
)

// sqliteFile is the file of a SQLite index. DB.preparing guards it.
type sqliteFile struct {
	path   string
	own    bool
	lock   io.Closer
	opened os.FileInfo // nil until claim has succeeded
	closed bool
}

// openSQLite touches no file yet.
func (db *DB) openSQLite(path string, own bool) (err error) {
	db.dialect = sqlite
	path, err = filepath.Abs(path)
	if err != nil {
		return err
	}
	db.file = &sqliteFile{path: path, own: own}
	source := func(pragmas ...string) string {
		query := url.Values{"_pragma": append([]string{"busy_timeout(10000)"}, pragmas...), "_txlock": {"immediate"}}
		query.Set("mode", "rw") // only claim creates the file, which keeps it private
		return (&url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: query.Encode()}).String()
	}
	db.writer, err = sql.Open("sqlite", source(
		"auto_vacuum(incremental)", "journal_mode(wal)", "synchronous(full)", "cache_size(-8192)",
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
	db.drafter, err = sql.Open("sqlite", source("query_only(true)"))
	return err
}

// isDamaged reports whether SQLite cannot make sense of its file.
func isDamaged(err error) bool {
	const primaryCode = 0xff
	failure, ok := errors.AsType[*driver.Error](err)
	return ok && (failure.Code()&primaryCode == codes.SQLITE_CORRUPT || failure.Code()&primaryCode == codes.SQLITE_NOTADB)
}

func (db *DB) fileIsReplaced() bool {
	if db.file == nil {
		return false
	}
	db.preparing.Lock()
	defer db.preparing.Unlock()
	return db.file.isReplaced()
}

// claimFile makes sure that no connection to a file that is gone outlasts the claim to the next one.
// Those that the work in the background has in use would escape startOver.
func (db *DB) claimFile(ctx context.Context) error {
	if db.file.isReplaced() {
		db.making.Lock()
		defer db.making.Unlock()
		only, err := db.writer.Conn(ctx)
		if err == nil {
			_ = only.Raw(func(any) error { return sqldriver.ErrBadConn }) // this has the pool discard it
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		db.startOver()
	}
	return db.file.claim()
}

// isReplaced reports whether the path no longer leads to the file that was claimed.
// SQLite would go on writing to that one, deleted or not.
func (f *sqliteFile) isReplaced() bool {
	now, err := os.Stat(f.path)
	return f.opened != nil && (err != nil || !os.SameFile(now, f.opened))
}

// claim locks the file, and creates it if it is missing.
func (f *sqliteFile) claim() error {
	if f.closed {
		return os.ErrClosed
	}
	if f.opened != nil && !f.isReplaced() {
		return nil
	}
	_ = f.release() // the lock's file may be gone too
	if err := fsutil.MakeDir(filepath.Dir(f.path)); err != nil {
		return err
	}
	if f.own {
		lock, err := fsutil.Lock(f.path+".lock", time.Second)
		if err != nil {
			return err
		}
		f.lock = lock
	}
	if _, err := os.Stat(f.path); f.own && errors.Is(err, os.ErrNotExist) {
		for _, ofTheLostFile := range []string{"-wal", "-shm"} {
			_ = os.Remove(f.path + ofTheLostFile)
		}
	}
	// SQLite gives its other files the mode of this one. An existing file is not
	// opened here: closing it would drop the locks that SQLite holds on it.
	if created, err := os.OpenFile(f.path, os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		_ = created.Close()
	}
	opened, err := os.Stat(f.path)
	f.opened = opened
	return err
}

func (f *sqliteFile) release() error {
	lock := f.lock
	f.lock = nil
	f.opened = nil
	if lock == nil {
		return nil
	}
	return lock.Close()
}
