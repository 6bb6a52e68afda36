// Package audithttp audits a whole HTTP service: it gives each request an id,
// adds the request's facts to the events that routes log, and logs one event
// itself where a route did not.
package audithttp

import (
	"log/slog"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/encode"
	"github.com/slogtrail/slogtrail/internal/event/value"
	"github.com/slogtrail/slogtrail/schema/actions"
)

// Options configures [Middleware]. With the zero value it records POST, PUT,
// PATCH and DELETE, and any request that ends in 400 or above.
type Options struct {
	// All records successful reads too.
	All bool
	// Skip lists paths that get no generic event, such as health checks. One
	// that ends in a slash covers all below it.
	Skip []string
	// Record, if set, decides in place of the default rule and All.
	Record func(r *http.Request, status int) bool
	// TrustedProxies are the peers whose X-Forwarded-For is trusted.
	TrustedProxies []netip.Prefix
	// Route returns a request's route for a router that does not set Request.Pattern.
	Route func(*http.Request) string
	// Capture, if set, adds the request and the response to events.
	Capture *Capture
}

// Middleware returns middleware that logs through log, which must lead to a
// slogaudit handler. Put it outside authentication, so that it sees denials.
func Middleware(log *slog.Logger, o Options) func(http.Handler) http.Handler {
	m := &middleware{log: log, Options: o}
	if o.Capture != nil {
		m.cleaner = newCleaner(*o.Capture)
	}
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { m.serve(next, w, r) })
	}
}

type middleware struct {
	Options
	log     *slog.Logger
	cleaner *cleaner
}

// serve runs next, and logs the closing event even if it panics.
func (m *middleware) serve(next http.Handler, w http.ResponseWriter, r *http.Request) {
	if exchangeOf(r.Context()) != nil { // an outer one is at work
		next.ServeHTTP(w, r)
		return
	}
	x := m.begin(w, r)
	returned := false
	// No recover: a panic goes on with its own stack.
	defer func() {
		// The server removes a form's temporary files, and outer code reads the
		// pattern, from the request that it knows.
		r.MultipartForm, r.Pattern = x.request.MultipartForm, x.request.Pattern
		m.finish(x, !returned)
	}()
	next.ServeHTTP(x.watch(w), x.request)
	returned = true
}

// finish logs the request's closing event, if it needs one.
func (m *middleware) finish(x *exchange, panicked bool) {
	end := x.end(panicked)
	outcome := event.OutcomeOfStatus(end.status)
	if panicked {
		outcome, end.details.ErrorCategory = event.Failure, "panic"
	}
	scope := encode.ScopeOf(x.request.Context())
	action := actions.HTTPRequest.Name()
	details := value.Snapshot(end.details)
	failed := outcome != event.Success
	routeLogged := end.loggedOutcome != ""
	contradictsRoute := panicked || failed && end.loggedOutcome == event.Success
	switch {
	case end.unloggedAction != "" && !failed:
		// The route succeeded without logging its action, so that is logged for it.
		// A redirect gets only the generic event, since it may lead to a login page.
		if end.status < http.StatusMultipleChoices {
			action = end.unloggedAction
			details = slog.GroupValue()
		}
		scope.Faults = []event.Violation{{Field: "action", Rule: event.Missing}}
	case routeLogged && !contradictsRoute:
		return
	case !routeLogged && !m.wanted(x, end.status, panicked):
		return
	case end.status == http.StatusTooManyRequests && !panicked:
		action = actions.RateLimitDeny.Name()
		details = value.Snapshot(actions.RateLimitDenyDetails{Reason: end.details.Reason})
	}
	level := slog.LevelInfo
	if failed {
		level = slog.LevelWarn
	}
	m.log.LogAttrs(scope.In(x.request.Context()), level, "",
		slog.Bool("audit", true), slog.String("action", action), slog.String("outcome", outcome),
		slog.GroupAttrs("http",
			slog.Int("status", end.status),
			slog.Float64("durationMs", float64(max(time.Since(x.started).Microseconds(), 1))/1000),
			slog.Int64("bytesIn", end.bytesIn), slog.Int64("bytesOut", end.bytesOut)),
		slog.Attr{Key: "details", Value: details},
	)
}

// wanted reports whether the options ask for an event when the route has logged none.
func (m *middleware) wanted(x *exchange, status int, panicked bool) bool {
	skipped := slices.ContainsFunc(m.Skip, func(skip string) bool {
		// A router may resolve /health/../admin to what is not skipped.
		return x.path == skip || strings.HasSuffix(skip, "/") && strings.HasPrefix(x.path, skip) && !strings.Contains(x.path, "/..")
	})
	switch {
	case panicked:
		return true
	case skipped:
		return false
	case m.Record != nil:
		return m.Record(x.request, status)
	}
	return m.All || status >= http.StatusBadRequest || mutates(x.method)
}

func mutates(method string) bool {
	return method == http.MethodPost || method == http.MethodPut || method == http.MethodPatch || method == http.MethodDelete
}

// address returns the peer or, behind trusted proxies, the nearest hop that is not one.
func (m *middleware) address(r *http.Request) string {
	addr, ok := parseAddress(r.RemoteAddr)
	if !ok {
		return r.RemoteAddr
	}
	if len(m.TrustedProxies) == 0 {
		return addr.String()
	}
	for _, hop := range slices.Backward(strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")) {
		claimed, ok := parseAddress(strings.TrimSpace(hop))
		if !ok || !slices.ContainsFunc(m.TrustedProxies, func(p netip.Prefix) bool { return p.Contains(addr) }) {
			break
		}
		addr = claimed
	}
	return addr.String()
}

func parseAddress(s string) (netip.Addr, bool) {
	addr, err := netip.ParseAddr(s)
	if withPort, portErr := netip.ParseAddrPort(s); portErr == nil {
		addr = withPort.Addr()
		err = nil
	}
	return addr.Unmap().WithZone(""), err == nil
}
