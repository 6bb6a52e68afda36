package slogaudit

import (
	"context"

	"github.com/slogtrail/slogtrail/internal/event/encode"
	"github.com/slogtrail/slogtrail/internal/event/value"
	"github.com/slogtrail/slogtrail/schema"
)

// WithRequestID returns a context whose events carry the request id, unless an attribute gives one.
func WithRequestID(ctx context.Context, id string) context.Context {
	scope := encode.ScopeOf(ctx)
	scope.RequestID = id
	return scope.In(ctx)
}

// RequestID returns the request id in ctx, or "".
func RequestID(ctx context.Context) string { return encode.ScopeOf(ctx).RequestID }

// WithSubject returns a context whose events carry the subject, unless an
// attribute gives one. Inside the HTTP middleware it is also the subject of the
// request's own event. Pass a verified identity, never a credential.
func WithSubject(ctx context.Context, subject schema.Subject) context.Context {
	scope := encode.ScopeOf(ctx)
	scope.Subject = value.Snapshot(subject)
	if scope.Request != nil {
		scope.Request.Amend(func(f *encode.Facts) { f.Subject = scope.Subject })
	}
	return scope.In(ctx)
}

// WithWorkspace is like [WithSubject], for the tenant.
func WithWorkspace(ctx context.Context, id string) context.Context {
	scope := encode.ScopeOf(ctx)
	scope.Workspace = id
	if scope.Request != nil {
		scope.Request.Amend(func(f *encode.Facts) { f.Workspace = id })
	}
	return scope.In(ctx)
}
