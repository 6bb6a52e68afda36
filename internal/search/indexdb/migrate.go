package indexdb

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	_ "embed" // the migrations
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/oklog/ulid/v2"
)

//go:embed migrations/001.sql
var firstMigration string

//go:embed migrations/002.sql
var secondMigration string

// migrations[i] takes the schema from version i to i+1. A released one never changes.
var migrations = []string{firstMigration, secondMigration}

// migrationLock is the advisory lock under which shippers that share a database take turns.
const migrationLock = 0x736c6f67747261

// ready migrates the database the first time that it can be reached, and again after startOver.
func (db *DB) ready(ctx context.Context) (*meta, error) {
	if m := db.meta.Load(); m != nil {
		return m, nil
	}
	db.preparing.Lock()
	defer db.preparing.Unlock()
	if m := db.meta.Load(); m != nil { // while we waited
		return m, nil
	}
	secret, err := db.prepare(ctx)
	if err != nil {
		return nil, fmt.Errorf("prepare the index: %w", err)
	}
	key := sha256.Sum256([]byte(secret))
	block, err := aes.NewCipher(key[:])
	if err != nil {
		return nil, err
	}
	m := &meta{}
	m.cursors, err = cipher.NewGCMWithRandomNonce(block)
	if err != nil {
		return nil, err
	}
	db.meta.Store(m)
	db.wakeUpkeep()
	return m, nil
}

// prepare returns the secret of the index's cursors. It writes only if it must, so that a role
// needs the right to create tables only at the first start, and after an upgrade that migrates.
func (db *DB) prepare(ctx context.Context) (secret string, err error) {
	if db.file != nil {
		if err := db.claimFile(ctx); err != nil {
			return "", err
		}
	}
	secret, err = db.readSecret(ctx)
	if _, unreachable := errors.AsType[*pgconn.ConnectError](err); err == nil || unreachable {
		return secret, err
	}
	err = db.transact(ctx, func(c change) error {
		if err := c.migrate(ctx); err != nil {
			return err
		}
		first := sqlf(`INSERT INTO checkpoint (one, identity, secret) VALUES (1, ?, ?) ON CONFLICT DO NOTHING`, ulid.Make().String(), rand.Text())
		if _, err := c.exec(ctx, first); err != nil {
			return err
		}
		return c.tx.QueryRowContext(ctx, `SELECT secret FROM checkpoint`).Scan(&secret)
	})
	if hasCode(err, insufficientPrivilege) {
		err = fmt.Errorf("%w; the role needs CREATE on the schema at the first start, and after an upgrade that migrates", err)
	}
	return secret, err
}

var errOlderSchema = errors.New("its schema is that of an earlier release")

// readSecret fails unless the index exists and has this release's schema.
func (db *DB) readSecret(ctx context.Context) (secret string, err error) {
	var version int
	err = db.reader.QueryRowContext(ctx, `SELECT secret, (SELECT COALESCE(MAX(version), 0) FROM slogtrail_migrations) FROM checkpoint`).Scan(&secret, &version)
	switch {
	case err != nil:
		return "", err
	case version < len(migrations):
		return "", errOlderSchema
	case version > len(migrations):
		return "", fmt.Errorf("its schema has version %d, and this release has %d", version, len(migrations))
	}
	return secret, nil
}

func (c change) migrate(ctx context.Context) error {
	if c.dialect.postgres {
		if _, err := c.exec(ctx, sqlf(`SELECT pg_advisory_xact_lock(?)`, int64(migrationLock))); err != nil {
			return err
		}
	}
	if _, err := c.exec(ctx, sqlf(`CREATE TABLE IF NOT EXISTS slogtrail_migrations (version INTEGER PRIMARY KEY)`)); err != nil {
		return err
	}
	var found int
	if err := c.numbers(ctx, sqlf(`SELECT COALESCE(MAX(version), 0) FROM slogtrail_migrations`), &found); err != nil {
		return err
	}
	if found > len(migrations) {
		return fmt.Errorf("its schema has version %d, and this release knows up to %d", found, len(migrations))
	}
	for version := found + 1; version <= len(migrations); version++ {
		if _, err := c.ExecContext(ctx, c.dialect.types.Replace(migrations[version-1])); err != nil {
			return fmt.Errorf("migration %d: %w", version, err)
		}
		if _, err := c.exec(ctx, sqlf(`INSERT INTO slogtrail_migrations VALUES (?)`, version)); err != nil {
			return err
		}
	}
	if found == 0 { // a new index has no old rows to wait for
		return c.dropOldIndexes(ctx, "DROP INDEX")
	}
	return nil
}
