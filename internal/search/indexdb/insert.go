package indexdb

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"
)

// table is rows that are yet to be inserted.
type table struct {
	name    string
	columns []string
	values  []any // row after row
}

func (t *table) add(row ...any) { t.values = append(t.values, row...) }

func (t *table) insertion(rows int) string {
	row := "(?" + strings.Repeat(",?", len(t.columns)-1) + ")"
	return fmt.Sprintf("INSERT INTO %s (%s) VALUES %s ON CONFLICT DO NOTHING", t.name, strings.Join(t.columns, ", "), row+strings.Repeat(","+row, rows-1))
}

// change is a transaction that writes.
type change struct {
	session
	tx *sql.Tx
}

// transact commits what f did, unless it fails.
func (db *DB) transact(ctx context.Context, f func(change) error) error {
	tx, err := db.writer.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // a no-op after Commit
	if err := f(change{session{tx, db.dialect}, tx}); err != nil {
		return err
	}
	return tx.Commit()
}

// inTurn is transact for work beside Write. The lock on the checkpoint's row makes all writers take turns.
func (db *DB) inTurn(ctx context.Context, f func(context.Context, change) error) error {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	return db.transact(ctx, func(c change) error {
		if _, err := c.exec(ctx, sqlf(`UPDATE checkpoint SET one = 1`)); err != nil {
			return err
		}
		return f(ctx, c)
	})
}

// insert leaves rows alone that are there already.
func (c change) insert(ctx context.Context, tables ...*table) error {
	insert := c.insertPrepared
	if c.dialect.postgres {
		insert = c.insertUnprepared
	}
	for _, t := range tables {
		if err := insert(ctx, t); err != nil {
			return err
		}
	}
	return nil
}

// insertUnprepared is for PostgreSQL: behind a pooler such as PgBouncer, a statement would stay on a connection that others get.
func (c change) insertUnprepared(ctx context.Context, t *table) error {
	const rowsAtOnce = 200
	for values := range slices.Chunk(t.values, rowsAtOnce*len(t.columns)) {
		if _, err := c.exec(ctx, sqlf(t.insertion(len(values)/len(t.columns)), values...)); err != nil {
			return err
		}
	}
	return nil
}

// insertPrepared is for SQLite, which spends as long on starting a statement as on a row.
func (c change) insertPrepared(ctx context.Context, t *table) error {
	const rowsAtOnce = 20
	step := rowsAtOnce * len(t.columns)
	rest := t.values
	if len(rest) >= step {
		ctx := context.WithoutCancel(ctx) // else the driver starts a goroutine for each step; the transaction still ends with ctx
		prepared, err := c.tx.PrepareContext(ctx, t.insertion(rowsAtOnce))
		if err != nil {
			return err
		}
		defer prepared.Close()
		for ; len(rest) >= step; rest = rest[step:] {
			if _, err := prepared.ExecContext(ctx, rest[:step]...); err != nil {
				return err
			}
		}
	}
	return c.insertUnprepared(ctx, &table{t.name, t.columns, rest})
}
