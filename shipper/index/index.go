// Package index is the search index: a sink that keeps each event once in SQLite
// or PostgreSQL. It is a view of the trail that can be rebuilt from an archive.
// docs/search.md describes its tables.
package index

import (
	"context"
	"log/slog"
	"time"

	"github.com/slogtrail/slogtrail/internal/search/indexdb"
	"github.com/slogtrail/slogtrail/shipper"
)

// Options configures an index. Give either Path or URL.
type Options struct {
	// Path is a SQLite file, which one shipper at a time can have open.
	Path string
	// URL is a PostgreSQL database (postgres://...), which shippers can share.
	URL string
	// Retention is how long after the stream stored them events are kept: 90 days
	// by default, for ever if negative.
	Retention time.Duration
	// Log takes diagnostics. The default is slog.Default().
	Log *slog.Logger
}

// Index implements [shipper.Store].
type Index struct {
	db *indexdb.DB
}

// Open creates or migrates the index and starts enforcing retention. PostgreSQL
// need not be reachable yet.
func Open(o Options) (*Index, error) {
	db, err := indexdb.Open(indexdb.Options{Path: o.Path, URL: o.URL, Retention: o.Retention, Log: o.Log})
	if err != nil {
		return nil, err
	}
	return &Index{db}, nil
}

// Write implements [shipper.Sink]. Rows and checkpoint commit in one transaction.
func (x *Index) Write(ctx context.Context, b *shipper.Batch) error {
	return x.db.Write(ctx, b)
}

// Rebuildable tells the shipper that an empty index may take the place of one that was lost; see [shipper.Store].
func (x *Index) Rebuildable() bool { return x.db.Rebuildable() }

// Checkpoint implements [shipper.Store].
func (x *Index) Checkpoint(ctx context.Context) (shipper.Checkpoint, error) {
	return x.db.Checkpoint(ctx)
}

// Close closes the index.
func (x *Index) Close() error { return x.db.Close() }
