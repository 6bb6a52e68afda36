package admin

import (
	"context"
	"encoding/json"
	"errors"
	"net/url"
	"time"

	"github.com/slogtrail/slogtrail/internal/search"
)

// Finder is where events are looked up: a shipper's API ([APIClient]), or an archive ([ArchiveFinder]).
type Finder interface {
	// Events calls show with the matching events, page by page. It reports whether the limit left any out.
	Events(ctx context.Context, q Query, show func([]json.RawMessage) error) (more bool, err error)
	// Trace returns the path of one request.
	Trace(ctx context.Context, requestID string) (search.Trace, error)
}

// Query is a search whose parameters have been checked.
type Query struct {
	params    url.Values
	filter    search.Filter
	ascending bool
	limit     int
}

// NewQuery checks the API's filter parameters. A limit of 0 is none.
func NewQuery(params url.Values, ascending bool, limit int) (Query, error) {
	filter, err := search.Parse(params, time.Now())
	if err != nil {
		return Query{}, Usage(err)
	}
	if limit < 0 {
		return Query{}, Usagef("--limit cannot be negative")
	}
	return Query{params: params, filter: filter, ascending: ascending, limit: limit}, nil
}

// ArchiveFinder searches the sealed lines of an archive's directory. It needs no server.
type ArchiveFinder struct {
	Dir string
	// Damaged hears of each batch that is left out because it does not match its seal.
	Damaged func(error)
}

// Events implements [Finder]. There is one page, which is held in memory.
func (f ArchiveFinder) Events(ctx context.Context, q Query, show func([]json.RawMessage) error) (more bool, err error) {
	wanted := q.limit
	if wanted > 0 {
		wanted++ // one beyond the limit shows that there are more
	}
	events, err := search.InArchive(ctx, f.Dir, &q.filter, q.ascending, wanted, f.Damaged)
	if err != nil {
		return false, err
	}
	more = q.limit > 0 && len(events) > q.limit
	if more {
		events = events[:q.limit]
	}
	return more, show(events)
}

// Trace implements [Finder].
func (f ArchiveFinder) Trace(ctx context.Context, requestID string) (search.Trace, error) {
	var filter search.Filter
	filter.Any[search.RequestID] = []string{search.Clean(requestID)}
	events, err := search.InArchive(ctx, f.Dir, &filter, true, search.MaxTraceEvents+1, f.Damaged)
	if err != nil {
		return search.Trace{}, err
	}
	if len(events) == 0 {
		return search.Trace{}, errors.New("the archive has no event with that request id")
	}
	return search.NewTrace(requestID, events), nil
}
