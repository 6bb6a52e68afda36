package indexdb

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/slogtrail/slogtrail/internal/search/token"
)

// Tokens is the API's tokens in an index's PostgreSQL database. It implements [token.Table].
//
// The table is made with the first token and is no part of the migrations, so an index
// without it needs no right to create it. It has connections of its own, so that a flood
// of wrong tokens holds up no search, and no search holds up a login.
type Tokens struct{ reader, writer *sql.DB }

// tokenTimeout is short, since a request waits for the answer.
const tokenTimeout = 5 * time.Second

// OpenTokens returns those of the database at a URL, which need not be reachable yet.
func OpenTokens(url string) (*Tokens, error) {
	first, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	primary := connector{url: url, first: first, writable: true}
	t := &Tokens{reader: sql.OpenDB(orElse{primary, connector{url: url, first: first}}), writer: sql.OpenDB(primary)}
	t.reader.SetMaxOpenConns(2)
	t.reader.SetConnMaxLifetime(time.Minute) // or a former primary could go on vouching for a revoked token
	return t, nil
}

// Close ends the connections.
func (t *Tokens) Close() error { return errors.Join(t.reader.Close(), t.writer.Close()) }

// Find implements [token.Table].
func (t *Tokens) Find(ctx context.Context, sha256 string) (*token.Token, error) {
	found, err := t.query(ctx, `WHERE sha256 = $1`, sha256)
	if len(found) == 0 {
		return nil, err
	}
	return &found[0], err
}

// List implements [token.Table].
func (t *Tokens) List(ctx context.Context) ([]token.Token, error) {
	return t.query(ctx, `ORDER BY created, id`)
}

func (t *Tokens) query(ctx context.Context, clause string, args ...any) (tokens []token.Token, err error) {
	ctx, cancel := context.WithTimeout(ctx, tokenTimeout)
	defer cancel()
	rows, err := t.reader.QueryContext(ctx, `SELECT id, name, workspace_id, created, sha256 FROM slogtrail_tokens `+clause, args...)
	if err != nil {
		return nil, tokenError(err)
	}
	defer rows.Close()
	for rows.Next() {
		var found token.Token
		if err := rows.Scan(&found.ID, &found.Name, &found.Workspace, &found.Created, &found.SHA256); err != nil {
			return nil, tokenError(err)
		}
		found.Created = found.Created.UTC()
		tokens = append(tokens, found)
	}
	return tokens, tokenError(rows.Err())
}

// Add implements [token.Table].
func (t *Tokens) Add(ctx context.Context, made token.Token) error {
	ctx, cancel := context.WithTimeout(ctx, tokenTimeout)
	defer cancel()
	insert := func() error {
		_, err := t.writer.ExecContext(ctx, `INSERT INTO slogtrail_tokens (id, name, workspace_id, created, sha256) VALUES ($1, $2, $3, $4, $5)`,
			made.ID, made.Name, made.Workspace, made.Created, made.SHA256)
		return err
	}
	if err := insert(); !hasCode(err, undefinedTable) {
		return tokenError(err)
	}
	_, createErr := t.writer.ExecContext(ctx, `CREATE TABLE IF NOT EXISTS slogtrail_tokens (
		id text PRIMARY KEY, name text NOT NULL, workspace_id text NOT NULL, created timestamptz NOT NULL, sha256 text NOT NULL UNIQUE)`)
	if err := insert(); err != nil { // another command may have created the table, and so made ours fail
		return fmt.Errorf("the first token creates the table slogtrail_tokens: %w", cmp.Or(createErr, err))
	}
	return nil
}

// Remove implements [token.Table].
func (t *Tokens) Remove(ctx context.Context, id string) error {
	ctx, cancel := context.WithTimeout(ctx, tokenTimeout)
	defer cancel()
	_, err := t.writer.ExecContext(ctx, `DELETE FROM slogtrail_tokens WHERE id = $1`, id)
	return tokenError(err)
}

// tokenError takes a missing table for an empty one. It does not wrap, since a timeout here is not that of a search.
func tokenError(err error) error {
	if err == nil || hasCode(err, undefinedTable) {
		return nil
	}
	return errors.New("the tokens in the index's database: " + err.Error())
}
