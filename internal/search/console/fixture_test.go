package console

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/slogtrail/slogtrail/internal/search/indexdb"
	"github.com/slogtrail/slogtrail/internal/search/token"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/slogaudit"
)

var ctx = context.Background()

// fixture is the console over a real index, which a real shipper fills from a real stream.
type fixture struct {
	t       *testing.T
	url     string
	admin   string
	opts    Options
	client  *Client
	shipper *shipper.Shipper
	run     *Run
}

func newFixture(t *testing.T, noAuth bool) *fixture {
	dir, server := t.TempDir(), NewNATS(t).Start()
	f := &fixture{t: t, client: Connect(t, server.URL), run: NewRun()}
	quiet := slog.New(slog.DiscardHandler)
	f.shipper = Must(shipper.New(f.client.Conn(), shipper.Options{Log: quiet}))
	f.opts = Options{
		Index: Must(indexdb.Open(indexdb.Options{Path: filepath.Join(dir, "index.db")})), IndexName: "index", Shipper: f.shipper,
		Metrics: http.NotFoundHandler(), Tokens: token.Set{Dir: token.Dir(dir)}, NoAuth: noAuth, Log: quiet,
		Audit: Must(slogaudit.New(slogaudit.Options{URL: server.URL, Service: "slogtrail", Coalesce: Coalescing(), OnError: func(error) {}})),
	}
	Check(t, f.opts.Tokens.Dir.EnsureAdmin())
	f.admin = Must(f.opts.Tokens.Admin())
	running, stop := context.WithCancel(ctx)
	done := make(chan error)
	// The console's own events stay out of the index, so that tests can count what is in it.
	route := shipper.Route{Name: "index", Sink: f.opts.Index, Filter: shipper.Filter{Services: []string{"api", "billing", "worker"}}}
	go func() { done <- f.shipper.Run(running, route) }()
	web := httptest.NewServer(New(f.opts))
	f.url = web.URL
	t.Cleanup(func() {
		web.CloseClientConnections()
		web.Close()
		closing, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		_ = f.opts.Audit.Close(closing)
		stop()
		Check(t, <-done)
		f.opts.Index.Close()
	})
	Eventually(t, "the shipper is ready", f.shipper.Ready)
	return f
}

// add returns once the index has the events.
func (f *fixture) add(events ...string) {
	f.client.Send(events...)
	for {
		Check(f.t, f.shipper.Drain(ctx))
		if f.shipper.Ready() {
			return
		}
	}
}

// open leaves the body open until the test ends.
func (f *fixture) open(secret, path string, header ...string) http.Response {
	f.t.Helper()
	r := Must(http.NewRequestWithContext(f.t.Context(), http.MethodGet, f.url+path, nil))
	if secret != "" {
		r.Header.Set("Authorization", "Bearer "+secret)
	}
	for pair := range slices.Chunk(header, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	r.Host = r.Header.Get("Host")
	response, err := http.DefaultClient.Do(r)
	Check(f.t, err)
	f.t.Cleanup(func() { response.Body.Close() })
	return *response
}

func (f *fixture) get(secret, path string, header ...string) (int, string) {
	f.t.Helper()
	response := f.open(secret, path, header...)
	return response.StatusCode, string(Must(io.ReadAll(response.Body)))
}

func (f *fixture) ok(secret, path string) string {
	f.t.Helper()
	status, body := f.get(secret, path)
	if status != http.StatusOK {
		f.t.Fatalf("%s: %d %s", path, status, body)
	}
	return body
}

// redToken is limited to the workspace "red".
func (f *fixture) redToken() string {
	_, secret, err := f.opts.Tokens.Dir.Create("of red", "red")
	Check(f.t, err)
	return secret
}

func (f *fixture) ownEvents() []string {
	Check(f.t, f.opts.Audit.Flush(ctx))
	return Where(f.client.Stored("AUDIT"), "service", "slogtrail")
}
