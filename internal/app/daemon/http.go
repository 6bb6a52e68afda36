package daemon

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/search/console"
	"github.com/slogtrail/slogtrail/internal/search/token"
)

// listen takes the HTTP port early, so that a busy one is found before anything else starts.
func (d *daemon) listen() (net.Listener, error) {
	listener, err := net.Listen("tcp", d.config().HTTP.Listen)
	if err != nil {
		return nil, fmt.Errorf("cannot serve HTTP: %w; choose another address with --http", err)
	}
	d.onStop(func() { _ = listener.Close() })
	return listener, nil
}

// serve starts the HTTP server. Stop may be called more than once, and failed says why the server ended by itself.
func (d *daemon) serve(listener net.Listener) (stop func(), failed <-chan error, err error) {
	secure, err := config.ServerTLS(func() *config.TLS { return d.config().HTTP.TLS })
	if err != nil {
		return nil, nil, err
	}
	scheme := "http://"
	if secure != nil {
		scheme = "https://"
		listener = tls.NewListener(listener, secure)
	}
	d.running.HTTP = scheme + listener.Addr().String()
	d.renewConsole()
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { (*d.console.Load()).ServeHTTP(w, r) })
	requests, endRequests := context.WithCancel(context.Background())
	server := &http.Server{
		Handler: handler, BaseContext: func(net.Listener) context.Context { return requests },
		ErrorLog: slog.NewLogLogger(d.Log.Handler(), slog.LevelDebug),
		// Long replies move their own write deadline on, part by part.
		ReadTimeout: 10 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 32 << 10,
	}
	served := make(chan error, 1)
	go func() { served <- server.Serve(listener) }()
	return sync.OnceFunc(func() {
		endRequests() // a tail never ends by itself
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		if err := server.Shutdown(ctx); err != nil {
			_ = server.Close()
		}
	}), served, nil
}

// renewConsole makes the handler of all routes, for the index that is open now.
func (d *daemon) renewConsole() {
	c := d.config()
	served := cmp.Or(d.firstIndex(), &sink{Sink: &config.Sink{}})
	tokens := token.Set{Dir: token.Dir(c.Data), GivenAdmin: func() string { return d.config().HTTP.AdminToken }}
	if c.HTTP.Tokens == "index" && served.tokens != nil {
		tokens.Shared = served.tokens
	}
	d.console.Store(new(console.New(console.Options{
		Index: served.index, IndexName: served.Name, Shipper: health{d}, Metrics: d.metrics(),
		Tokens: tokens, NoAuth: c.HTTP.NoAuth, Audit: d.handler, Log: d.Log,
	})))
}

// firstIndex returns the sink whose index the API serves, or nil.
func (d *daemon) firstIndex() *sink {
	for _, s := range d.openSinks() {
		if s.index != nil {
			return s
		}
	}
	return nil
}
