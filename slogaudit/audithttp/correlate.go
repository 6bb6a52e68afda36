package audithttp

import (
	"context"
	"net/http"
	"regexp"
	"strings"

	"github.com/oklog/ulid/v2"

	"github.com/slogtrail/slogtrail/internal/event/encode"
	"github.com/slogtrail/slogtrail/internal/event/redact"
)

const (
	requestIDHeader   = "X-Request-Id"
	traceparentHeader = "Traceparent"
)

var (
	saneRequestID = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._:/+=-]{0,127}$`)
	traceparent   = regexp.MustCompile(`^([0-9a-f]{2})-([0-9a-f]{32})-([0-9a-f]{16})-[0-9a-f]{2}(-[!-~]{0,200})?$`)
)

type traceparentKey struct{}

// correlate finds or makes the request's ids.
func correlate(r *http.Request) (context.Context, encode.Scope) {
	ctx := r.Context()
	scope := encode.ScopeOf(ctx)
	if !isSane(scope.RequestID) {
		scope.RequestID = r.Header.Get(requestIDHeader)
	}
	if !isSane(scope.RequestID) {
		scope.RequestID = ulid.Make().String()
	}
	parent := r.Header.Get(traceparentHeader)
	if id := traceIDIn(parent); id != "" {
		scope.TraceID = id
		ctx = context.WithValue(ctx, traceparentKey{}, parent)
	}
	return ctx, scope
}

// traceIDIn returns the trace id of a traceparent header, or "" if W3C Trace Context calls the header invalid.
func traceIDIn(header string) string {
	m := traceparent.FindStringSubmatch(header)
	if m == nil {
		return ""
	}
	version, traceID, parentID, moreFields := m[1], m[2], m[3], m[4]
	isZero := func(id string) bool { return strings.Trim(id, "0") == "" }
	if version == "ff" || version == "00" && moreFields != "" || isZero(traceID) || isZero(parentID) {
		return ""
	}
	return traceID
}

// isSane also turns down an id that would be redacted, and so correlate nothing.
func isSane(id string) bool { return saneRequestID.MatchString(id) && redact.Text(id) == id }

// Transport returns a RoundTripper that passes on the request id and the
// traceparent in a request's context, unless the request has its own. A nil
// base means http.DefaultTransport.
func Transport(base http.RoundTripper) http.RoundTripper {
	if base == nil {
		base = http.DefaultTransport
	}
	return transport{base}
}

type transport struct{ base http.RoundTripper }

func (t transport) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context()) // a RoundTripper must not change its argument
	if r.Header == nil {
		r.Header = http.Header{}
	}
	if id := encode.ScopeOf(r.Context()).RequestID; isSane(id) && r.Header.Get(requestIDHeader) == "" {
		r.Header.Set(requestIDHeader, id)
	}
	if parent, ok := r.Context().Value(traceparentKey{}).(string); ok && r.Header.Get(traceparentHeader) == "" {
		r.Header.Set(traceparentHeader, parent)
	}
	return t.base.RoundTrip(r)
}
