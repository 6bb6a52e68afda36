package audithttp

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/slogtrail/slogtrail/internal/event/encode"
	"github.com/slogtrail/slogtrail/internal/event/value"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/schema/actions"
)

// exchange is one request and its pending event.
type exchange struct {
	request  *http.Request // as the next handler gets it
	started  time.Time
	response http.ResponseWriter
	routeOf  func(*http.Request) string
	cleaner  *cleaner // nil unless payloads are captured
	// As they arrived; handlers may rewrite the request.
	method, path, ip, userAgent string

	mu      sync.Mutex
	facts   encode.Facts
	route   string
	result  result
	in, out traffic
	ended   bool
}

// result is what decides on the closing event.
type result struct {
	status            int
	bytesIn, bytesOut int64
	details           actions.HTTPRequestDetails
	loggedOutcome     string // of the route's own latest event
	unloggedAction    string // what the route was registered with, until it logs that
}

// begin notes the request as it arrived, and makes the one that the next handler gets.
func (m *middleware) begin(w http.ResponseWriter, r *http.Request) *exchange {
	x := &exchange{
		response: w, started: time.Now(), routeOf: m.Route, cleaner: m.cleaner,
		method: r.Method, path: r.URL.Path, ip: m.address(r), userAgent: r.UserAgent(),
	}
	if strings.Contains(x.path, "?") { // it was %3F, and would be taken for the start of a query
		x.path = r.URL.EscapedPath()
	}
	ctx, scope := correlate(r)
	w.Header().Set(requestIDHeader, scope.RequestID)
	// What outer code knew is a start that inner code can replace.
	x.facts.Subject, x.facts.Workspace = scope.Subject, scope.Workspace
	scope.Subject = slog.Value{}
	scope.Workspace = ""
	scope.Request = x
	x.request = r.WithContext(scope.In(ctx))
	if x.cleaner != nil {
		x.in = traffic{limit: x.cleaner.limit, header: r.Header.Clone(), query: r.URL.RawQuery}
		x.out = traffic{limit: x.cleaner.limit}
	}
	if r.Body != nil && r.Body != http.NoBody {
		x.request.Body = &watchedBody{r.Body, x}
		x.in.open = true
	}
	return x
}

// exchangeOf returns the request that ctx belongs to, or nil.
func exchangeOf(ctx context.Context) *exchange {
	x, _ := encode.ScopeOf(ctx).Request.(*exchange)
	return x
}

// updateExchange runs f under the lock, if ctx belongs to a request.
func updateExchange(ctx context.Context, f func(*exchange)) {
	if x := exchangeOf(ctx); x != nil {
		x.mu.Lock()
		defer x.mu.Unlock()
		f(x)
	}
}

// SetSubject says who makes the request; its later events carry that. Pass a
// verified identity, never a credential. Outside the middleware it does nothing.
func SetSubject(ctx context.Context, subject schema.Subject) {
	updateExchange(ctx, func(x *exchange) { x.facts.Subject = value.Snapshot(subject) })
}

// SetWorkspace is like [SetSubject], for the tenant.
func SetWorkspace(ctx context.Context, id string) {
	updateExchange(ctx, func(x *exchange) { x.facts.Workspace = id })
}

// SetTarget is like [SetSubject], for what the request acts on.
func SetTarget(ctx context.Context, target schema.Target) {
	updateExchange(ctx, func(x *exchange) { x.facts.Target = value.Snapshot(target) })
}

// SetDetails sets those details of the request's http.request event that are not empty.
func SetDetails(ctx context.Context, details actions.HTTPRequestDetails) {
	updateExchange(ctx, func(x *exchange) {
		had := x.result.details
		x.result.details = actions.HTTPRequestDetails{
			EndpointGroup: cmp.Or(details.EndpointGroup, had.EndpointGroup),
			ErrorCategory: cmp.Or(details.ErrorCategory, had.ErrorCategory),
			ErrorMessage:  cmp.Or(details.ErrorMessage, had.ErrorMessage),
			ReplayedFrom:  cmp.Or(details.ReplayedFrom, had.ReplayedFrom),
			Reason:        cmp.Or(details.Reason, had.Reason),
		}
	})
}

// Facts implements encode.Request.
func (x *exchange) Facts() encode.Facts {
	custom := x.customRoute()
	x.mu.Lock()
	defer x.mu.Unlock()
	route := cmp.Or(x.route, custom, x.request.Pattern)
	if _, path, ok := strings.Cut(route, " "); ok { // the method has a key of its own
		route = strings.TrimSpace(path)
	}
	facts := x.facts
	facts.HTTP = []slog.Attr{
		slog.String("method", x.method), slog.String("path", x.path), slog.String("route", route),
		slog.String("ip", x.ip), slog.String("userAgent", x.userAgent),
	}
	if x.cleaner != nil {
		captured := &payload{Request: x.cleaner.message(&x.in)}
		if x.ended {
			captured.Response = x.cleaner.message(&x.out)
		}
		facts.Payload = captured
	}
	return facts
}

func (x *exchange) customRoute() string {
	if x.routeOf == nil {
		return ""
	}
	defer func() { _ = recover() }() // a faulty callback costs the route, not the event
	return x.routeOf(x.request)
}

// Amend implements encode.Request.
func (x *exchange) Amend(change func(*encode.Facts)) {
	x.mu.Lock()
	defer x.mu.Unlock()
	change(&x.facts)
}

// Logged implements encode.Request.
func (x *exchange) Logged(action, outcome string) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.result.loggedOutcome = outcome
	if action == x.result.unloggedAction {
		x.result.unloggedAction = ""
	}
}

// end returns the request's result. If nothing was written, the server sends 200, or nothing after a panic.
func (x *exchange) end(panicked bool) result {
	if panicked {
		x.noteStatus(http.StatusInternalServerError)
	}
	x.noteStatus(http.StatusOK)
	x.mu.Lock()
	defer x.mu.Unlock()
	x.ended = true
	x.result.bytesIn = x.in.size
	x.result.bytesOut = x.out.size
	return x.result
}
