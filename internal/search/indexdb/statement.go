package indexdb

import (
	"context"
	"database/sql"
	"errors"
	"strings"
)

// statement is SQL under construction, with its values apart from its text.
type statement struct {
	strings.Builder
	args []any
}

func sqlf(text string, args ...any) *statement { return new(statement).add(text, args...) }

func (s *statement) add(text string, args ...any) *statement {
	s.WriteString(text)
	s.args = append(s.args, args...)
	return s
}

// runner is a pool or a transaction.
type runner interface {
	QueryContext(context.Context, string, ...any) (*sql.Rows, error)
	ExecContext(context.Context, string, ...any) (sql.Result, error)
}

// session runs statements in one database's dialect.
type session struct {
	runner
	dialect dialect
}

// errEnough ends the rows of a query early, and is no failure.
var errEnough = errors.New("no more rows are needed")

// each runs a query and calls scan for each row.
func (s session) each(ctx context.Context, q *statement, scan func(*sql.Rows) error) error {
	rows, err := s.QueryContext(ctx, s.dialect.bind(q.String()), q.args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		err := scan(rows)
		if errors.Is(err, errEnough) {
			return nil
		}
		if err != nil {
			return err
		}
	}
	return rows.Err()
}

// numbers reads the first row of a query, and leaves the variables alone if it has none.
func (s session) numbers(ctx context.Context, q *statement, variables ...any) error {
	return s.each(ctx, q, func(rows *sql.Rows) error { return rows.Scan(variables...) })
}

// exec runs a statement and returns how many rows it changed.
func (s session) exec(ctx context.Context, q *statement) (int64, error) {
	result, err := s.ExecContext(ctx, s.dialect.bind(q.String()), q.args...)
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}
