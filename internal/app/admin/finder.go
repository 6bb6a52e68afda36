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

// ArchiveFinder searches the sealed lines of an archive. It needs no server.
type ArchiveFinder struct{ search.Archive }

// Events implements [Finder].
func (f ArchiveFinder) Events(ctx context.Context, q Query, show func([]json.RawMessage) error) (more bool, err error) {
	return f.Find(ctx, q.filter, q.ascending, q.limit, show)
}

// Trace implements [Finder].
func (f ArchiveFinder) Trace(ctx context.Context, requestID string) (search.Trace, error) {
	filter := search.Filter{}.With(search.RequestID, requestID)
	var events []json.RawMessage
	_, err := f.Find(ctx, filter, true, search.MaxTraceEvents+1, func(page []json.RawMessage) error {
		events = append(events, page...)
		return nil
	})
	if err != nil {
		return search.Trace{}, err
	}
	if len(events) == 0 {
		return search.Trace{}, errors.New("the archive has no event with that request id")
	}
	return search.NewTrace(requestID, events), nil
}
