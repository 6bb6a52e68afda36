// Package console serves the search API, the web page, and the shipper's health and metrics.
package console

import (
	"context"
	"embed"
	"fmt"
	"io/fs"
	"log/slog"
	"net/http"
	"sync"

	"github.com/slogtrail/slogtrail/internal/search/indexdb"
	"github.com/slogtrail/slogtrail/internal/search/token"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/slogaudit"
	"github.com/slogtrail/slogtrail/slogaudit/audithttp"
)

//go:embed web
var embedded embed.FS

// Shipper is what the console shows of the shipper.
type Shipper interface {
	Ready() bool
	Status(ctx context.Context, sinks ...string) (shipper.Status, error)
}

// Options is what the console serves.
type Options struct {
	Index     *indexdb.DB // nil if no index is configured
	IndexName string      // its name as a sink
	Shipper   Shipper
	Metrics   http.Handler
	Tokens    token.Set
	// NoAuth lets anyone on this machine in as an administrator.
	NoAuth bool
	// Audit records who reads the trail.
	Audit *slogaudit.Handler
	Log   *slog.Logger
}

type console struct {
	Options
	audit   *slog.Logger
	tokens  *token.Finder
	turns   *turns
	streams sync.Map // by workspace, a semaphore with a slot for each open export or tail
}

// route is an operation of the API. A test holds web/openapi.yaml to this table.
type route struct {
	pattern  string
	filtered bool     // it takes all of the filter's parameters
	params   []string // its others or, if it is not filtered, those of the filter that it takes
	serve    func(*console, *call) error
}

var routes = []route{
	{"GET /v1/events", true, []string{"limit", "offset", "orderAsc", "cursor"}, (*console).events},
	{"GET /v1/events/{id}", false, []string{"service"}, (*console).event},
	{"GET /v1/requests/{requestId}", false, nil, (*console).request},
	{"GET /v1/export", true, []string{"format", "orderAsc"}, (*console).export},
	{"GET /v1/tail", true, nil, (*console).tail},
	{"GET /v1/stats", true, []string{"top"}, (*console).stats},
	{"GET /v1/integrity", false, []string{"since", "until"}, (*console).integrity},
	{"GET /v1/status", false, nil, (*console).status},
}

// New returns the handler of all routes.
func New(o Options) http.Handler {
	c := &console{Options: o, audit: slog.New(o.Audit), tokens: token.NewFinder(o.Tokens), turns: newTurns()}
	api := http.NewServeMux()
	for _, r := range routes {
		api.HandleFunc(r.pattern, func(w http.ResponseWriter, req *http.Request) { c.dispatch(r, w, req) })
	}
	// The console logs its own events, so the middleware only adds the request's facts.
	facts := audithttp.Middleware(slog.New(slog.DiscardHandler), audithttp.Options{})
	page, _ := fs.Sub(embedded, "web") // the name is valid

	mux := http.NewServeMux()
	mux.Handle("/v1/", facts(c.authenticate(api)))
	mux.Handle("GET /metrics", o.Metrics)
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if !o.Shipper.Ready() {
			http.Error(w, "NATS is unreachable or a sink is not attached", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	mux.HandleFunc("GET /auth", func(w http.ResponseWriter, _ *http.Request) { // tells the page whether to ask for a token
		_ = reply(w, http.StatusOK, map[string]bool{"required": !o.NoAuth})
	})
	files := http.FileServerFS(page)
	mux.Handle("GET /{$}", files)
	mux.Handle("GET /{file}", files)
	return secured(mux)
}

// With Trusted Types and no policy, the browser refuses to parse any string as markup.
const contentSecurityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

func secured(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", contentSecurityPolicy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}
