package encode

import (
	"context"
	"log/slog"

	"github.com/slogtrail/slogtrail/internal/event"
)

// Scope is what a context contributes to the events logged with it. All of it
// sits under one key, so that an event costs one lookup.
type Scope struct {
	RequestID string
	TraceID   string
	Workspace string
	Subject   slog.Value
	Replica   string            // set by ingest, which takes it from each line
	Faults    []event.Violation // found before the record was made
	Request   Request           // set inside the HTTP middleware
}

// Request is an HTTP request that is being served.
type Request interface {
	// Facts returns what is known of the request now.
	Facts() Facts
	// Amend changes what is known.
	Amend(func(*Facts))
	// Logged notes that an event was logged for the request.
	Logged(action, outcome string)
}

// Facts is what a request contributes to its events.
type Facts struct {
	Subject   slog.Value
	Target    slog.Value
	Workspace string
	HTTP      []slog.Attr
	Payload   Payload // nil unless traffic is captured
}

// Payload is captured traffic. It gets the room that the rest of the event leaves.
type Payload interface {
	// Fit returns the payload as JSON of at most room bytes, or nil if it cannot be that small.
	Fit(room int) []byte
}

type scopeKey struct{}

var emptyScope Scope

func scopeOf(ctx context.Context) *Scope {
	if ctx != nil {
		if s, ok := ctx.Value(scopeKey{}).(*Scope); ok {
			return s
		}
	}
	return &emptyScope
}

// ScopeOf returns a copy of the scope in ctx.
func ScopeOf(ctx context.Context) Scope { return *scopeOf(ctx) }

// In returns a context that carries s.
func (s Scope) In(ctx context.Context) context.Context {
	return context.WithValue(ctx, scopeKey{}, &s)
}
