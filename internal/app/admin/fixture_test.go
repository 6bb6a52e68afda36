package admin

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/app/daemon"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/shipper"
)

var ctx = context.Background()

// fixture is an Admin on a fresh data directory, and a real shipper that can be started there.
type fixture struct {
	*Admin
	t        *testing.T
	warnings Log
	stdout   Log
	run      *Run
	client   *Client
	stop     func()
}

// newFixture takes the configuration's "sinks", or "" for the default archive and index.
func newFixture(t *testing.T, sinks string) *fixture {
	for _, name := range []string{"NATS_URL", "SLOGTRAIL_SERVER", "SLOGTRAIL_TOKEN"} {
		t.Setenv(name, "")
	}
	dir := t.TempDir()
	flags := config.Flags{Data: filepath.Join(dir, "data"), NATSListen: FreeAddr(t), HTTP: FreeAddr(t)}
	if sinks != "" {
		flags.File = filepath.Join(dir, "slogtrail.yaml")
		Check(t, os.WriteFile(flags.File, []byte("sinks: "+sinks), 0o600))
	}
	f := &fixture{t: t, run: NewRun()}
	f.Admin = &Admin{
		Config: Must(config.Load(flags)),
		Stdout: &f.stdout,
		Log:    slog.New(slog.DiscardHandler),
		Warn:   func(text string) { fmt.Fprintln(&f.warnings, text) },
	}
	return f
}

// start runs the shipper until stop is called or the test ends.
func (f *fixture) start() *fixture {
	running, cancel := context.WithCancel(ctx)
	done := make(chan error, 1)
	go func() { done <- daemon.Run(running, f.Config, daemon.Options{Stdout: io.Discard, Log: f.Log}) }()
	f.stop = sync.OnceFunc(func() {
		cancel()
		Check(f.t, <-done)
	})
	f.t.Cleanup(f.stop)
	Eventually(f.t, "the shipper runs", func() bool { return daemon.Find(f.Config).NATS != "" })
	f.client = Connect(f.t, daemon.Find(f.Config).NATS)
	return f
}

// ship publishes events, and returns them once every sink has passed them.
func (f *fixture) ship(events ...string) []string {
	f.client.Send(events...)
	stream := Must(f.Connect())
	defer stream.Close()
	Eventually(f.t, "no sink has a backlog", func() bool {
		status, err := stream.Status(ctx, f.Config.SinkNames()...)
		return err == nil && !slices.ContainsFunc(status.Sinks, func(s shipper.SinkStatus) bool { return s.Backlog > 0 })
	})
	return events
}

func (f *fixture) archiveDir() string { return f.Config.InData("archive") }

// find returns the events of the service "api", oldest first, and whether the limit left any out.
func find(t *testing.T, source Finder, limit int) (events []string, more bool) {
	t.Helper()
	query := Must(NewQuery(url.Values{"service": {"api"}, "since": {"24h"}}, true, limit))
	more, err := source.Events(ctx, query, func(page []json.RawMessage) error {
		for _, e := range page {
			events = append(events, string(e))
		}
		return nil
	})
	Check(t, err)
	return events, more
}

// indexed returns the events of the service "api" that the running shipper's index has.
func (f *fixture) indexed() []string {
	events, _ := find(f.t, Must(f.NewAPIClient(APIOptions{})), 0)
	return events
}

// receiver is a webhook's endpoint that refuses each request with "poison" in it, until it is cured.
type receiver struct {
	url   string
	got   Log
	cured atomic.Bool
}

func newReceiver(t *testing.T) *receiver {
	r := &receiver{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		body := Must(io.ReadAll(req.Body))
		if bytes.Contains(body, []byte("poison")) && !r.cured.Load() {
			http.Error(w, "too odd", http.StatusBadRequest)
			return
		}
		Must(r.got.Write(body))
	}))
	t.Cleanup(server.Close)
	r.url = server.URL
	return r
}

func wantUsageError(t *testing.T, err error, part string) {
	t.Helper()
	Fails(t, err, part)
	Equal(t, "is a usage error", IsUsage(err), true)
}
